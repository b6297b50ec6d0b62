from dataclasses import replace

import numpy as np
import pytest

from gadus.core.errors import InputError
from gadus.core.settings import Settings
from gadus.diagnostics.refits import jittered_starts, leave_one_survey_out
from gadus.diagnostics.residuals import residuals
from gadus.diagnostics.retrospective import retrospective
from gadus.estimators.estimator import Estimator
from gadus.estimators.fit import Fit, SurveyFit
from gadus.estimators.series import Series
from gadus.estimators.specification import EstimatorSpec
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Blim

COD = load_stock("cod-3m")


def toy(ssb_of, absolute=False):
    def function(stock, settings, context):
        ssb = ssb_of(stock, context)
        series = {name: Series(ssb) for name in ("ssb", "ssb_over_blim", "fbar")}
        return Fit(stock=stock, series=series, absolute=absolute, converged=bool(ssb.all()))

    return Estimator(name="toy", function=function)


def by_last_year(terminal):
    """SSB is 100 in every year but the last, which `terminal` may give."""

    def ssb(stock, context):
        return np.append(np.full(len(stock.years) - 1, 100.0), terminal.get(stock.years[-1], 100))

    return toy(ssb)


def peel(estimator, stock, peels):
    return retrospective(EstimatorSpec(estimator, Settings()), estimator.fit(stock), peels)


def test_mohns_rho_matches_a_hand_calculation():
    result = peel(by_last_year({2007: 500, 2006: 130, 2005: 90, 2004: 125}), COD, 3)
    assert result.rho["ssb"] == pytest.approx((0.30 - 0.10 + 0.25) / 3)
    assert result.table.groupby("peel").year.max().tolist() == [2007, 2006, 2005, 2004]


def test_a_failed_peel_is_reported_and_left_out_of_rho():
    result = peel(by_last_year({2006: 130, 2005: 0}), COD, 2)
    assert list(result.failures) == [2] and result.rho["ssb"] == pytest.approx(0.3)
    assert not result.table.query("peel == 2").converged.any()


def test_a_peel_that_cuts_into_blims_years_has_no_ssb_over_blim():
    stock = replace(COD, blim=Blim(years=(2000, 2006)))
    result = peel(by_last_year({2006: 130, 2005: 150}), stock, 2)
    assert result.rho["ssb"] == pytest.approx(0.4)
    assert result.rho["ssb_over_blim"] == pytest.approx(0.3)


def test_a_peel_without_the_lowest_ssb_has_no_ssb_over_the_default_blim():
    estimator = toy(lambda stock, _: np.where(stock.years == 2006, 50.0, 100.0))
    result = peel(estimator, replace(COD, blim=Blim()), 2)
    assert ["ssb_over_blim" in fit.series for fit in result.peels.values()] == [True, False]


def test_peels_keep_the_catches_a_year_behind_the_surveys():
    numbers, total = COD.catch_numbers.copy(), COD.catch_total.copy()
    numbers[-1], total[-1] = np.nan, np.nan
    stock = replace(COD, catch_numbers=numbers, catch_total=total)
    estimator = toy(lambda data, _: np.append(np.ones(len(data.years) - 2), [2, 5]), absolute=True)
    result = peel(estimator, stock, 2)
    assert np.isnan(result.peels[2].stock.catch_total).tolist() == [False] * 17 + [True]
    assert result.rho["fbar"] == pytest.approx(2 / 1 - 1)
    assert result.rho["ssb"] == pytest.approx((5 / 2 + 5 / 1) / 2 - 1)


def test_peels_keep_the_catches_two_years_behind_the_surveys():
    numbers, total = COD.catch_numbers.copy(), COD.catch_total.copy()
    numbers[-2:], total[-2:] = np.nan, np.nan
    stock = replace(COD, catch_numbers=numbers, catch_total=total)
    ending = [2, 5, 7]
    estimator = toy(lambda data, _: np.append(np.ones(len(data.years) - 3), ending), absolute=True)
    result = peel(estimator, stock, 1)
    assert np.isnan(result.peels[1].stock.catch_total).tolist() == [False] * 17 + [True] * 2
    assert result.rho["fbar"] == pytest.approx(2 / 1 - 1)


@pytest.mark.parametrize("peels", [0, 18])
def test_an_impossible_number_of_peels_is_refused(peels):
    with pytest.raises(InputError, match="Ask for 1 to 17"):
        peel(by_last_year({}), COD, peels)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("surba", {}),
        ("surba", {"smoothing": "fixed"}),
        ("surba-plus", {}),
    ],
)
def test_peeling_by_mask_equals_fitting_the_truncated_data(model, changes):
    spec = EstimatorSpec.resolve(model, COD, None, changes)
    masked = retrospective(spec, spec.fit(COD), 2, COD).peels[2]
    truncated = spec.fit(COD.between(1988, 2005))
    assert masked.converged and truncated.converged
    columns = ["year", "estimate", "lower", "upper"]
    np.testing.assert_allclose(
        masked.summary[columns], truncated.summary[columns], rtol=1e-3, atol=1e-4
    )


def survey_fit(survey, catchability=2.0, **more):
    ones = np.ones(8)
    look = {"catchability": catchability * ones, "power": ones, "sd": 0.5 * ones}
    return SurveyFit(name=survey.name, predicted=survey.index / np.e, **look, **more)


def test_residuals_are_by_cohort_and_standardized_without_the_year_effect():
    weight = np.full((20, 8), 4.0)
    weight[0] = 0
    survey = replace(COD.surveys[0], weight=weight)
    fitted = survey_fit(survey, year_effects=np.full(20, 0.25))
    table = residuals(Fit(stock=replace(COD, surveys=(survey,)), series={}, surveys=(fitted,)))
    assert len(table) == (survey.index[1:] > 0).sum()
    assert table.iloc[0][["year", "age", "cohort"]].tolist() == [1989, 1, 1988]
    np.testing.assert_allclose(table.residual, 1)
    np.testing.assert_allclose(table.standardized, (1 - 0.25) / (0.5 / 2))


def test_without_the_only_assumed_catchability_a_refit_stays_in_the_same_units():
    def function(stock, settings, context):
        anchor = next(survey for survey in stock.surveys if survey.catchability is not None)
        numbers = anchor.index[:, 2] / anchor.catchability[2]
        fits = tuple(survey_fit(s, (s.index[:, 2] / numbers).mean()) for s in stock.surveys)
        return Fit(stock=stock, series={"ssb": Series(numbers)}, surveys=fits)

    (first,) = COD.surveys
    second = replace(first, name="second", index=1000 * first.index, catchability=None)
    spec = EstimatorSpec(Estimator(name="toy", function=function), Settings())
    refits = leave_one_survey_out(spec, replace(COD, surveys=(first, second)))
    assert [s.name for s in refits.fits["EU survey"].stock.surveys] == ["second"]
    ssb = refits.table.pivot(index="year", columns="without", values="estimate")
    np.testing.assert_allclose(ssb["EU survey"], ssb["second"])
    with pytest.raises(InputError, match="at least two surveys"):
        leave_one_survey_out(spec, COD)


def test_jittered_starts_show_a_result_that_depends_on_the_start():
    estimator = toy(lambda _, context: np.full(20, 150.0 if context.seed == 2 else 100.0))
    table = jittered_starts(EstimatorSpec(estimator, Settings()), estimator.fit(COD), 3)
    assert table.largest_change.tolist() == [0, 0, 0.5, 0]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surba", "surba-plus"])
def test_jittered_starts_find_the_same_optimum_on_real_data(model):
    spec = EstimatorSpec.resolve(model, COD, None, {})
    table = jittered_starts(spec, spec.fit(COD), 3, COD)
    assert table.converged.all() and 0 < table.largest_change.max() < 0.01
