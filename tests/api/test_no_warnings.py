"""A failed fit explains itself in its verdict, and never through NumPy's warnings."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from separable_stocks import separable_stock, with_survey
from toy_estimators import GROWTH, TOY

import gadus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def spoilt(estimator, value):
    """The estimator, with `value` as the last year of everything that it estimates."""

    def last(table):
        return np.concatenate([table[:-1], np.full(table[-1:].shape, value)])

    def each(series):
        return {k: gadus.Series(last(s.estimate), last(s.log_std_error)) for k, s in series.items()}

    def function(stock, settings, context):
        fit = estimator.function(stock, settings, context)
        if estimator.kind == "growth":
            return replace(fit, weight=each(fit.weight))
        return replace(
            fit,
            series=each(fit.series),
            state=replace(fit.state, numbers=last(fit.state.numbers), f=last(fit.state.f)),
            surveys=tuple(replace(s, predicted=last(s.predicted)) for s in fit.surveys),
        )

    return replace(estimator, function=function)


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.0, np.inf, np.nan])
@pytest.mark.parametrize("estimator", [TOY, GROWTH], ids=lambda estimator: estimator.name)
def test_a_failed_fit_is_refitted_reported_and_projected_quietly(estimator, value, tmp_path):
    fit = gadus.fit(spoilt(estimator, value), "cod-3m")
    assert not fit.converged and not fit.jitter(1).converged.any()
    assert (fit.save(tmp_path / "fit") / "report.html").exists()
    with suppress(gadus.InputError):
        assert not fit.project(draws=100).converged


def test_a_projection_that_overflows_is_quiet():
    assert len(gadus.project(spoilt(TOY, 1e300), "cod-3m", draws=100).summary)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surba", "surba-plus", "survey-index"])
def test_absurd_indices_give_no_warning_and_leave_numpy_as_it_was(model):
    stock, _, _ = separable_stock(0)
    noise = np.random.default_rng(0).normal(0, 60, stock.maturity.shape)
    before = np.geterr()
    fit = gadus.fit(model, with_survey(stock, index=np.exp(noise)))
    assert "at_age" in fit.tables and fit.verdict
    assert np.geterr() == before


def test_a_plugins_own_warning_is_not_hidden():
    def careless(stock):
        return gadus.Fit(stock=stock, series={"ssb": gadus.Series(stock.years / 0)})

    with pytest.warns(RuntimeWarning, match="divide by zero"):
        assert not gadus.fit(careless, "cod-3m").converged
