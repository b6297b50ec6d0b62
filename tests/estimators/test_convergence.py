"""Fallback starts, and estimates that no converged fit may have."""

from dataclasses import replace

import numpy as np
import pytest
from separable_stocks import fitted, separable_stock
from vpa_builders import fished_stock, fit_vpa

import gadus
from gadus.estimators.convergence import FALLBACK_FAILED, FALLBACK_USED
from gadus.estimators.growth import VONB2
from gadus.estimators.growth import fitting as growth_fitting
from gadus.estimators.surba import fitting as surba_fitting
from gadus.estimators.surba.surba import SURBA
from gadus.estimators.surba.surba_plus import SURBA_PLUS
from gadus.estimators.survey_index import SURVEY_INDEX
from gadus.estimators.vpa import approximation


def fail_first(monkeypatch, module, name, times=1, **failure):
    """Make the first searches of `module.name` report failure. Gives the arguments of each."""
    search, calls = getattr(module, name), []

    def failing(*arguments, **keywords):
        calls.append(arguments)
        result = search(*arguments, **keywords)
        return replace(result, **failure) if len(calls) <= times else result

    monkeypatch.setattr(module, name, failing)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings", "search"),
    [
        (SURBA, {}, "fit_marginal"),
        (SURBA, {"smoothing": "fixed"}, "fit_least_squares"),
        (SURBA_PLUS, {}, "fit_marginal"),
    ],
)
def test_the_fallback_of_a_survey_only_model_reaches_the_same_optimum(
    model, settings, search, monkeypatch
):
    stock, _, _ = separable_stock(1)
    usual = fitted(model, stock, **settings)
    calls = fail_first(monkeypatch, surba_fitting, search, message="it failed")
    second = fitted(model, stock, **settings)
    assert list(calls[0][2]) != list(calls[1][2])
    assert second.converged and second.assumptions == (*usual.assumptions, FALLBACK_USED)
    assert second.series["ssb"].estimate == pytest.approx(usual.series["ssb"].estimate, rel=2e-3)


@pytest.mark.slow
def test_the_fallback_of_a_growth_model_keeps_its_priors(monkeypatch):
    stock = gadus.load_stock("cod-3ps")
    usual = fitted(VONB2, stock)
    calls = fail_first(monkeypatch, growth_fitting, "fit_marginal", message="it failed")
    second = fitted(VONB2, stock)
    assert not np.allclose(calls[0][1].origin, calls[1][1].origin)
    assert second.converged and second.assumptions == (*usual.assumptions, FALLBACK_USED)
    assert second.weight[0].estimate == pytest.approx(usual.weight[0].estimate, rel=2e-3)


@pytest.mark.slow
def test_if_both_starts_fail_the_fit_says_so(monkeypatch):
    fail_first(monkeypatch, surba_fitting, "fit_marginal", times=2, message="it failed")
    fit = fitted(SURBA, separable_stock(1)[0])
    assert not fit.converged and fit.message == "it failed"
    assert FALLBACK_FAILED in fit.assumptions


@pytest.mark.parametrize(
    "fit",
    [
        fit_vpa,
        SURVEY_INDEX.fit,
        pytest.param(lambda stock: fit_vpa(stock, method="nuts"), marks=pytest.mark.slow),
    ],
    ids=["fast", "survey-index", "nuts"],
)
def test_the_fallback_of_the_vpa_finds_the_true_ssb(fit, monkeypatch):
    stock, truth = fished_stock(noise=0.05)
    calls = fail_first(monkeypatch, approximation, "approximate", converged=False)
    second = fit(stock)
    assert not np.allclose(calls[0][1], calls[1][1])
    assert second.converged and any("fallback start" in note for note in second.assumptions)
    assert second.series["ssb"].estimate == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("ssb", 0.0, "ssb is not above 0 in 1990"),
        ("ssb", -1.0, "ssb is not above 0 in 1990"),
        ("ssb", np.inf, "ssb is not finite in 1990"),
        ("fbar", np.nan, "fbar is not finite in 1990"),
        ("fbar", 0.0, ""),
        ("recruitment", 0.0, ""),
    ],
)
def test_a_plugin_with_an_impossible_estimate_has_not_converged(name, value, reason):
    def plugin(stock):
        series = gadus.Series(np.where(stock.years == 1990, value, 1.0))
        return gadus.Fit(stock=stock, series={name: series})

    fit = gadus.fit(plugin, "cod-3m")
    assert fit.converged == (not reason)
    assert reason in fit.verdict
