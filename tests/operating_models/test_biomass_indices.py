"""Biomass indices in a truth, in a harvest rule, and in models that cannot use them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from management_builders import play, procedure
from study_builders import exact_fit, model_of, realisation_of

import gadus
from gadus.core.errors import InputError
from gadus.estimators.registry import find_estimator
from gadus.management.rules import IndexTrend, NoAdvice, Status
from gadus.operating_models.true_population import TruePopulation
from gadus.population.fishing import FishingTarget
from gadus.stocks.stock import BiomassIndex


def index_of(values, kind="ssb", name="eggs"):
    return BiomassIndex(name=name, index=values, timing=np.full((len(values), 2), 0.5), kind=kind)


def with_index(values, absolute=True):
    """A fit that does not use its stock's index, which is `values` times SSB."""
    true = realisation_of()
    fit = exact_fit(true, absolute)
    return replace(
        fit, stock=replace(fit.stock, biomass_indices=(index_of(values * true.past_ssb),))
    )


def added(future=0, shared=None, **settings):
    surveys = {"added": {"new": {"sd": 0, **settings}}, **(shared or {})}
    return realisation_of(future=future, surveys=surveys)


@pytest.mark.parametrize(
    "kind", ["ssb", "biomass", "numbers", "exploitable-biomass", "catch", "fbar"]
)
def test_an_added_index_follows_its_kind_in_past_and_future(kind):
    population = TruePopulation(added(3, kind=kind, timing=0.25))
    for fbar in (0.2, 0.0, 0.4):
        population.step(FishingTarget("fbar", fbar))
    data, state = population.observe(2014), population.state
    n, f, z = state.numbers, state.f, state.z
    in_catch = f * n * data.catch_weight
    expected = {
        "ssb": n * data.stock_weight * data.maturity,
        "biomass": n * np.exp(-z / 4) * data.stock_weight,
        "numbers": n * np.exp(-z / 4),
        "exploitable-biomass": in_catch * np.exp(-z / 2) / (f.sum(axis=1, keepdims=True) + 1e-99),
        "catch": in_catch / z * (1 - np.exp(-z)),
        "fbar": f[:, 2:5] / 3,
    }[kind].sum(axis=1)
    (index,) = data.biomass_indices
    assert (index.kind, len(data.surveys)) == (kind, 1)
    assert index.index == pytest.approx(np.where(expected > 0, expected, np.nan), nan_ok=True)


def test_an_index_takes_the_settings_that_need_no_ages():
    shared = {"catchability_factor": {2005: 1, 2006: 2}, "year_effect_sd": 0.5, "ages": [2, 3]}
    true = added(shared=shared, kind="ssb", years=[2002, 2010], missing_years=[2004])
    ratio = true.observe(true.past).biomass_indices[0].index / true.past_ssb
    expected = [np.nan, np.nan, 1, 1, np.nan, 1, 2, 2, 2, 2, 2, np.nan]
    assert ratio == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("setting", [{"year_effect_sd": 0.1}, {"sd": [0.1, 0.2]}, {"ages": [1, 2]}])
def test_an_index_refuses_settings_for_ages(setting):
    with pytest.raises(
        InputError, match=f"'new' has no ages, so it cannot take this {next(iter(setting))}"
    ):
        added(kind="ssb", **setting)


def test_an_index_that_was_not_fitted_is_calibrated_against_the_fit():
    log_errors = np.tile([0.2, -0.2], 6)
    log_errors[4:6] = np.nan
    model = model_of(with_index(7 * np.exp(log_errors)))
    (index,) = model.biomass_indices
    assert index.catchability == pytest.approx([7])
    assert index.sd == pytest.approx([np.nanstd(log_errors, ddof=1)])
    assert any("estimated from 10 years of the index" in note for note in model.assumptions)


def test_an_anchor_keeps_the_level_of_an_index():
    fit = with_index(7, absolute=False)
    anchor = {"stock": fit.stock, "anchor": {"year": 2005, "ssb": 5.0}}
    true = realisation_of(fit=fit, conditioning=anchor, surveys={"named": {"eggs": {"sd": 0}}})
    simulated = true.observe(true.past).biomass_indices[0].index
    assert simulated == pytest.approx(fit.stock.biomass_indices[0].index)


def test_no_real_value_of_an_index_reaches_the_truth_or_the_simulated_stock():
    fit = with_index(np.exp(np.sin(np.arange(12))))
    true = realisation_of(fit=fit, future=2)
    everything = pickle.dumps((true.model, true.observe(true.past)))
    assert not any(value.tobytes() in everything for value in fit.stock.biomass_indices[0].index)


def trend(*indices):
    stock = replace(exact_fit(realisation_of()).stock, surveys=(), biomass_indices=indices)
    known = dict.fromkeys(("previous_advice", "last_open_advice", "starting_catch"), 100.0)
    status = Status(year=2013, ssb_over_blim=np.nan, data=lambda: stock, fbar=float, **known)
    return IndexTrend()(status).value


def test_index_trend_uses_indices_of_the_stock_and_not_those_of_the_fishery():
    rising = np.array([9.0] * 7 + [1, 2, 3, 2, 4])
    assert trend(index_of(rising), index_of(1 / rising, "fbar", "effort")) == pytest.approx(150)
    with pytest.raises(NoAdvice):
        trend(index_of(rising, "catch"))


def test_a_loop_can_be_steered_by_an_index_alone():
    surveys = {"named": {"survey": {"years": [1990, 1995]}}, "added": {"eggs": {"kind": "ssb"}}}
    run = play(procedure("trend", "index-trend", None), surveys=surveys, loop={"years": 4})["trend"]
    assert not run["failed"].any()
    assert np.ptp(run["advice"]) > 0


@pytest.mark.parametrize("model", ["surba", "surba-plus", "bayesian-vpa", "survey-index"])
def test_models_of_surveys_at_age_refuse_a_stock_with_only_an_index(model):
    stock = replace(with_index(1).stock, surveys=())
    with pytest.raises(InputError, match=f"{model} needs a survey at age.*'eggs'.*state-space"):
        find_estimator(model).fit(stock)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surba", "bayesian-vpa", "survey-index"])
def test_models_of_surveys_at_age_say_once_that_they_leave_an_index_out(model):
    stock = replace(gadus.load_stock("cod-3m"), biomass_indices=(index_of(np.ones(20)),))
    notes = find_estimator(model).fit(stock).assumptions
    assert [note for note in notes if "eggs" in note] == [
        f"{model} does not use surveys without ages, so it leaves out 'eggs'."
    ]
