"""A conditioned truth against the fit that it names."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from looped_stocks import YEARS, Life, lives
from study_builders import model_of, realisation_of

from gadus.estimators.specification import EstimatorSpec
from gadus.operating_models.building import random_past_notes
from gadus.operating_models.noise import Noise
from gadus.operating_models.realisation import Realisation
from gadus.operating_models.true_population import TruePopulation
from gadus.population.fishing import FishingTarget
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Blim

NOISE = {"recruit_sd": 0.5, "survival_sd": 0.2}


def drawn(fit, draws, **more):
    return {"stock": fit.stock, "draws": draws, **more}


def future_deviations(life, model, replicate=0):
    """(years, ages after the first) log numbers over survivors, through the whole future."""
    population = TruePopulation(Realisation(model, Noise(1, replicate)))
    while population.year <= model.stock.years[-1]:
        population.step(FishingTarget("fbar", 0.2))
    state = population.state
    left = np.array(
        [life.older(*year) for year in zip(state.numbers, state.f, state.m, strict=True)]
    )
    return np.log(state.numbers[1:, 1:] / left[:-1, 1:])[model.past_years - 1 :]


@given(lives(), st.booleans())
def test_each_past_is_its_draw(life, absolute):
    draws = [life.state(seed, **NOISE) for seed in (1, 2, 3)]
    fit = life.fit(draws, absolute, **NOISE)
    model = model_of(fit, 2, conditioning=drawn(fit, 3))
    for replicate, draw in enumerate(draws):
        true = Realisation(model, Noise(1, replicate))
        np.testing.assert_array_equal(true.past.numbers, draw.numbers)
        np.testing.assert_array_equal(true.past.f, draw.f)
        np.testing.assert_allclose(true.past_ssb, life.ssb(draw))


@given(lives())
def test_a_past_with_another_m_keeps_its_survival_deviations_and_says_how_far_it_moved(life):
    fit = life.fit(**NOISE)
    true = realisation_of(0, fit, natural_mortality={"factor": 1.5})
    expected = life.state(m_factor=1.5, **NOISE)
    np.testing.assert_allclose(true.past.numbers, expected.numbers)
    ratio = life.ssb(expected) / life.ssb(fit.state)
    words = f"SSB is {ratio.min():.2f}-{ratio.max():.2f} times the fit's ({ratio[-1]:.2f} in 2014)"
    assert f"changes the past M of looped, so its true {words}" in " ".join(true.model.assumptions)


@given(lives())
def test_random_changes_in_m_keep_the_survival_deviations_too(life):
    true = realisation_of(0, life.fit(**NOISE), natural_mortality={"sd": 0.3})
    expected = life.state(m_factor=true.past.m / life.m, **NOISE)
    np.testing.assert_allclose(true.past.numbers, expected.numbers)


def test_only_changes_to_the_past_are_reported():
    fit = Life().fit(**NOISE)
    later = model_of(fit, 5, natural_mortality={"factor": {2014: 1, 2015: 2}})
    assert "changes the past" not in " ".join(later.assumptions)
    assert not random_past_notes(later, 1)
    both = model_of(fit, selectivity={"age_50": 3}, recruitment={"factor": 0.5})
    assert "changes the past selectivity and recruitment" in " ".join(both.assumptions)
    (note,) = random_past_notes(model_of(fit, natural_mortality={"sd": 0.3}), 1)
    assert "SSB is 0." in note


def test_empty_cells_of_a_fit_stay_empty_and_fish_that_appear_after_them_stay():
    fit = Life().fit(**NOISE)
    fit.state.numbers[5, [0, 2]] = 0.0
    true = realisation_of(0, fit, 1, natural_mortality={"factor": 1 + 1e-9})
    np.testing.assert_allclose(true.past.numbers, fit.state.numbers, rtol=1e-7)
    assert true.model.survival_sd.max() < 0.4


@given(lives(), st.sampled_from([1.0, 1.7]))
def test_the_anchor_holds_in_the_simulated_past(life, m_factor):
    fit = life.fit([life.state(seed, **NOISE) for seed in (1, 2, 3)], absolute=False)
    conditioning = drawn(fit, 3, anchor={"year": 2012, "ssb": 30_000})
    model = model_of(fit, conditioning=conditioning, natural_mortality={"factor": m_factor})
    ssb = [life.ssb(Realisation(model, Noise(1, i)).past) for i in range(3)]
    assert np.median(ssb, axis=0)[11] == pytest.approx(30_000)


@given(lives(), st.sampled_from(["hockey-stick", "beverton-holt", "ricker"]))
def test_past_recruits_lie_around_the_truths_own_recruitment(life, curve):
    recruitment = {"model": curve, "factor": {2005: 1, 2006: 0.4}}
    changes = {"recruitment": recruitment, "natural_mortality": {"factor": 1.5}}
    true, lag = realisation_of(0, life.fit(**NOISE), **changes), life.first_age
    median = true.model.recruitment.curve_of(0)(life.ssb(true.past)[: YEARS - lag])
    median *= np.where(true.years > 2005, 0.4, 1.0)[lag:]
    assert np.log(true.past.numbers[lag:, 0] / median).mean() == pytest.approx(0, abs=1e-9)


def test_future_survival_error_is_that_of_the_estimates_unless_it_is_set():
    life = Life()
    fit = life.fit(years=60, **NOISE)
    own = model_of(fit, 300)
    deviations = future_deviations(life, own)
    assert deviations.std() == pytest.approx(0.2, rel=0.1)
    assert deviations.mean() == pytest.approx(0, abs=0.02)
    assert "survival of looped has an error of log sd 0." in " ".join(own.assumptions)
    asked = future_deviations(life, model_of(fit, 300, survival={"sd": [3, 0, 0.4]}))
    np.testing.assert_allclose(asked.std(axis=0), [0, 0.4, 0.4, 0.4], rtol=0.15, atol=1e-12)


def test_deviations_of_draws_or_of_the_plus_group_alone_are_not_survival_error():
    life = Life()
    fit = life.fit([life.state(1, **NOISE)])
    assert not model_of(fit, 1, conditioning=drawn(fit, 1)).survival_sd.any()
    fit.state.numbers[::2, -1] *= 0.1
    model = model_of(fit, 3)
    np.testing.assert_allclose(future_deviations(life, model), 0, atol=1e-12)
    assert "Only the plus group departs" in " ".join(model.assumptions)


def test_a_fit_may_state_the_survival_error_of_each_draw():
    life = Life()
    fit = life.fit([life.state()] * 2)
    bank = replace(fit.sampler(2, None), survival_sd=np.array([[0.1] * 5, [0.3] * 5]))
    model = model_of(replace(fit, sampler=lambda n, rng: bank), 200, conditioning=drawn(fit, 2))
    spread = [future_deviations(life, model, replicate).std() for replicate in (0, 1)]
    assert spread == pytest.approx([0.1, 0.3], rel=0.1)


def test_a_life_history_has_survival_error_in_its_past_if_asked():
    life = {"years": [1900, 2019], "ages": [1, 5], "fbar": 0.2}
    past = realisation_of(life_history=life, survival={"sd": 0.2}).past
    logs = np.log(past.numbers[1:, 1:-1] / past.numbers[:-1, :-2]) + past.z[:-1, :-2]
    assert logs.std() == pytest.approx(0.2, rel=0.1)


def test_the_default_blim_sees_a_regime_shift():
    life = {"years": [1990, 2019], "fbar": {1990: 0.2, 2019: 0.15}}
    recruitment = {"factor": {1999: 1, 2000: 0.2, 2007: 0.2, 2008: 1}, "sd": 0}
    true = realisation_of(life_history=life, recruitment=recruitment)
    assert true.stock.blim == Blim(years=(2011, 2011))
    assert TruePopulation(true).blim == pytest.approx(93_418, abs=1)


def test_the_default_blim_of_a_fit_sees_a_change_to_its_past():
    fit = Life().fit()
    fit = replace(fit, stock=replace(fit.stock, blim=Blim()))
    assert "says little" in model_of(fit).warnings[0]
    true = realisation_of(0, fit, natural_mortality={"factor": {2006: 1, 2007: 3, 2008: 1}})
    assert true.stock.blim == Blim(years=(2008, 2008))
    assert not true.model.warnings


@pytest.mark.parametrize("fbar", [0.1, 0.4])
def test_a_life_history_without_a_low_point_has_a_fifth_of_unfished_ssb_as_blim(fbar):
    fished, unfished = (
        realisation_of(life_history={"years": [1990, 2019], "fbar": f}, recruitment={"sd": 0})
        for f in (fbar, 0)
    )
    assert TruePopulation(fished).blim == pytest.approx(0.2 * unfished.past_ssb[0], rel=0.005)
    assert "20% of unfished SSB" in fished.model.assumptions[-1]


@pytest.mark.slow
def test_the_truth_of_3m_cod_keeps_the_plus_group_of_its_vpa():
    stock = load_stock("cod-3m")
    spec = EstimatorSpec.resolve("bayesian-vpa", stock, "run1", {"method": "fast"}, None)
    fit = spec.fit_stock(stock)
    model = model_of(fit, 1, conditioning=drawn(fit, 500))
    ssb = np.median([Realisation(model, Noise(1, i)).past_ssb for i in range(500)], axis=0)
    assert ssb[-2:] == pytest.approx([3907, 7430], rel=0.06)
    assert not model.survival_sd.any()
