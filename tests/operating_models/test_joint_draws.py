"""Truths whose draws each have their own parameters of surveys and catches."""

from dataclasses import replace

import numpy as np
import pytest
from state_space_stocks import state_space_stock
from study_builders import model_of

from gadus.estimators.fit import CatchFit, Fit, IndexFit, JointDraws, SurveyFit
from gadus.operating_models.noise import Noise
from gadus.operating_models.realisation import Realisation
from gadus.operating_models.true_population import TruePopulation
from gadus.population.cohorts import State
from gadus.population.fishing import FishingTarget
from gadus.scenarios.disclosure import GIVEN, HIDDEN, disclose
from gadus.stocks.stock import BiomassIndex

SIZES, Q, POWER, SD = np.array([[1.0, 3.0], [0.02, 0.005], [1.0, 0.8], [0.1, 0.4]])
SCALING, SCALED = np.array([1.5, 2.0]), slice(4, 7)
EXACT = {"surveys": {"sd": 0}, "catch": {"sd": 0}}


def joint_fit(relative_sd=None):
    """Two draws. The first age is not fished, 2010 is closed, 2015 has only a total catch, and
    the last year has no catch. The autumn survey's last age is its own plus group.
    """
    stock, n, f = state_space_stock(0)
    f[:, 0] = f[10] = 0.0
    caught, total = stock.catch_numbers * (f > 0), np.full(25, np.nan)
    caught[[15, -1]], total[15] = np.nan, 1e4
    eggs = BiomassIndex(name="eggs", index=np.ones(25), timing=np.zeros((25, 2)), kind="ssb")
    stock = replace(
        stock,
        surveys=stock.surveys[1:],
        biomass_indices=(eggs,),
        catch_numbers=caught,
        catch_total=total,
    )
    m, seen, fished = stock.natural_mortality, np.array([1, 1, 1, 1, np.nan]), 1.0 * (f[0] > 0)
    scaling = np.ones((2, 25, 5))
    scaling[:, SCALED] = SCALING[:, None, None]
    draws = JointDraws(
        SIZES[:, None, None] * n,
        np.array([f, f]),
        np.array([m, m]),
        catch_sd=np.outer(SD, fished),
        catch_scaling=scaling,
        catchability={"autumn": np.outer(Q, seen), "eggs": Q},
        power={"autumn": np.outer(POWER, np.ones(5)), "eggs": POWER},
        survey_sd={"autumn": np.outer(SD, seen), "eggs": SD},
    )
    survey = SurveyFit(
        name="autumn",
        predicted=n,
        catchability=0.01 * seen,
        power=np.ones(5),
        sd=0.2 * seen,
        plus_group=True,
        relative_sd=relative_sd,
    )
    return Fit(
        stock=stock,
        series={},
        absolute=True,
        state=State(n, f, m),
        sampler=lambda count, rng: draws,
        surveys=(survey,),
        biomass_indices=(
            IndexFit(name="eggs", kind="ssb", catchability=0.01, power=1, sd=0.2, predicted=total),
        ),
        catch=CatchFit(
            predicted=caught, scaling=scaling[0], sd=0.2 * fished, age_correlation=0.5, total_sd=0.1
        ),
    )


def truth(fit=None, draws=2, **sections):
    fit = fit or joint_fit()
    return model_of(fit, 3, conditioning={"stock": fit.stock, "draws": draws}, **sections)


def lived(model, replicate):
    """The true state and the data, over the past and three more years."""
    population = TruePopulation(Realisation(model, Noise(1, replicate)))
    for _ in range(3):
        population.step(FishingTarget("fbar", 0.3))
    return population.state, population.observe(population.year - 1)


@pytest.mark.parametrize("draw", [0, 1])
def test_each_replicate_is_observed_with_the_parameters_of_its_own_draw(draw):
    state, data = lived(truth(**EXACT), 2 + draw)
    assert state.numbers[:25] == pytest.approx(SIZES[draw] * joint_fit().state.numbers)
    alive = state.numbers * np.exp(-0.8 * state.z)
    seen = np.column_stack([alive[:, :3], alive[:, 3] + alive[:, 4]])
    assert data.surveys[0].index[:, :4] == pytest.approx(Q[draw] * seen ** POWER[draw])
    ssb = (state.numbers * data.stock_weight * data.maturity).sum(axis=1)
    assert data.biomass_indices[0].index == pytest.approx(Q[draw] * ssb ** POWER[draw])

    reported = state.numbers * state.f / state.z * (1 - np.exp(-state.z))
    reported[SCALED] /= SCALING[draw]
    reported[[15, 24]] = np.nan
    assert data.catch_numbers == pytest.approx(reported, nan_ok=True)
    assert (data.catch_numbers[-3:, 0] == 0).all()
    assert data.catch_total[10] == 0
    assert data.catch_total[15] > 0
    assert np.isnan(data.catch_total[24])


@pytest.mark.slow
@pytest.mark.parametrize("draw", [0, 1])
def test_errors_have_the_sd_of_the_draw_and_the_correlation_of_the_fit(draw):
    noisy, exact = truth(), truth(surveys={"sd": 0}, catch={"sd": 0, "total_sd": 0})
    pairs = [(lived(noisy, r)[1], lived(exact, r)[1]) for r in range(draw, 120, 2)]

    def errors(part):
        return np.log([part(a) / part(b) for a, b in pairs])

    catch = errors(lambda data: data.catch_numbers[16:24, 1:])
    assert catch.std() == pytest.approx(SD[draw], rel=0.08)
    assert (catch[..., 1:] * catch[..., :-1]).mean() / catch.var() == pytest.approx(0.5, abs=0.08)
    for part in (lambda d: d.surveys[0].index[:, :4], lambda d: d.biomass_indices[0].index):
        assert errors(part).std() == pytest.approx(SD[draw], rel=0.08)
    assert errors(lambda data: data.catch_total[15]).std() == pytest.approx(0.1, rel=0.3)


def test_a_power_that_the_scenario_sets_keeps_the_level_of_each_draw():
    _, drawn = lived(truth(**EXACT), 1)
    _, changed = lived(truth(surveys={"sd": 0, "power": 0.9}), 1)
    for part in (lambda d: d.surveys[0].index[:, 0], lambda d: d.biomass_indices[0].index):
        ratio = (part(changed) / part(drawn))[:25]
        assert np.median(ratio) == pytest.approx(SIZES[1] ** 0.1)


def test_single_observations_keep_the_sd_that_the_fit_gave_them():
    relative = np.ones((25, 5))
    relative[3], relative[-3:] = 4.0, [[2.0], [3.0], [9.0]]
    (survey,) = truth(joint_fit(relative)).surveys
    assert survey.of_draw(1).sd[[0, 3, 24, 25], 0] == pytest.approx(SD[1] * np.array([1, 4, 9, 3]))


def test_without_draws_the_estimates_are_used():
    state, data = lived(truth(draws=0, **EXACT), 1)
    alive = state.numbers[:, 0] * np.exp(-0.8 * state.z[:, 0])
    assert data.surveys[0].index[:, 0] == pytest.approx(0.01 * alive)


def test_what_was_used_is_printed_and_disclosed():
    model = truth()
    notes = " ".join(model.assumptions)
    assert "the catchability and sd of its own draw" in notes
    assert "log sd 0.25 (each replicate has that of its own draw), correlation 0.50" in notes
    assert "In 2004-2006 the reported catch of generated is the removals over each draw's" in notes
    facts = disclose(model.settings, model)
    hidden = " ".join(facts[HIDDEN])
    assert "its oldest age holds all older fish" in hidden
    assert "makes reported catch 0.57 times the removals" in hidden
    assert {"The ages of the catch in 2015.", "The catch of 2024."} <= set(facts[HIDDEN])
    assert "Survey 'eggs' has errors of log sd 0.25." in facts[HIDDEN]
    assert "The exact catches." not in facts[GIVEN]


def test_a_fit_without_catch_errors_keeps_exact_catches():
    model = truth(replace(joint_fit(), catch=None))
    assert "The exact catches." in disclose(model.settings, model)[GIVEN]
