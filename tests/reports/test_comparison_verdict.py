from dataclasses import replace

import numpy as np
import pytest
from toy_estimators import GROWTH

import gadus

COD = gadus.load_stock("cod-3ps")


def status(ratio, error=0.1, converged=True):
    ones = np.ones(COD.years.size)
    series = {"ssb_over_blim": gadus.Series(ratio * ones, error and error * ones)}
    return gadus.fit(lambda stock: gadus.Fit(stock=stock, series=series, converged=converged), COD)


def growth(aic, stock=COD, converged=True):
    def function(*arguments):
        return replace(GROWTH.function(*arguments), diagnostics={"aic": aic}, converged=converged)

    return gadus.fit(replace(GROWTH, function=function), stock)


def verdict(*fits):
    return gadus.compare(dict(zip("abc", fits, strict=False))).verdict


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ((1.5,), "All 2 estimates are at or above Blim, and no 95% interval includes Blim."),
        ((1.1,), "above Blim, but Blim is within the 95% interval of b."),
        ((1.5, None), "above Blim, but there is no interval for b."),
        ((0.5,), "disagree on status: 1 of 2 are below Blim"),
    ],
)
def test_agreement_on_status_allows_for_the_intervals(second, words):
    assert words in verdict(status(2.0), status(*second))


def test_a_fit_that_did_not_converge_has_no_say_on_status():
    found = verdict(status(0.5), status(0.6), status(9.0, converged=False))
    assert "All 2 estimates are below" in found and "leaves out c" in found


def test_aic_names_a_winner_only_by_a_clear_margin_among_converged_fits():
    assert "b has the lowest AIC, 5.0 below a" in verdict(growth(15), growth(10))
    assert "does not choose between b and a," in verdict(growth(11), growth(10), growth(30))
    failed = growth(0, converged=False)
    assert "b has the lowest AIC among the converged" in verdict(growth(15), growth(10), failed)
    assert "fewer than two converged" in verdict(growth(15), failed)


def test_aic_does_not_rank_fits_to_other_weights_under_the_same_name():
    other = replace(COD, stock_weight=2 * COD.stock_weight, sampled_weight=None)
    assert "not fitted to the same observations" in verdict(growth(15), growth(10, other))
