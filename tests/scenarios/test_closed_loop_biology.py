"""The loop's biology and bookkeeping, on fits that plain loops have made."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from looped_stocks import RECRUITS, YEARS, Life, lives
from management_builders import play, procedure, trial
from study_builders import realisation_of

import gadus
from gadus.core.errors import InputError
from gadus.management.forecast import Forecast
from gadus.management.projection import project
from gadus.operating_models.noise import Noise
from gadus.operating_models.true_population import TruePopulation
from gadus.population.fishing import FishingTarget
from gadus.storage.files import read_json

NOISE = {"recruit_sd": 0.5, "survival_sd": 0.2}
CURVES = st.sampled_from(["hockey-stick", "beverton-holt", "ricker"])
LIMITS = {"max_increase": 0.2, "max_decrease": 0.2}


def on(fit, years=4, **sections):
    """The sections of a short loop that is conditioned on a fit."""
    truth = {"life_history": None, "blim": None, "conditioning": {"stock": fit.stock}}
    return {"fit": fit, **truth, "loop": {"years": years}, **sections}


def details_of(folder, fit, *procedures, **sections):
    """What a run on a user's estimator notes for its report."""
    conditioning = {"stock": fit.stock, "model": lambda stock: fit}
    scenario = {"conditioning": conditioning, "procedures": list(procedures), "loop": {"years": 3}}
    gadus.run(scenario | sections, replicates=2, workers=0, out=folder)
    return read_json(folder / "manifest.json")["details"]


def steady_recruits(ssb, year):
    return RECRUITS


def broken(status):
    raise RuntimeError("stands in for an assessment that does not converge")


@given(lives(closures=False), CURVES)
def test_a_stock_in_equilibrium_stays_there_under_its_own_f(life, curve):
    fit = life.fit()
    ssb = life.ssb(fit.state)[0]
    run = play(procedure("f", fbar=life.fbar), **on(fit, 8, recruitment={"model": curve}))["f"]
    np.testing.assert_allclose(run["recruitment"], RECRUITS, rtol=1e-6)
    np.testing.assert_allclose(run["ssb"], ssb, rtol=1e-6)
    rng = np.random.default_rng(1)
    forecast = Forecast.of(fit.draw(2, rng), fit.stock, True, rng)
    projected = forecast.run(FishingTarget("fbar", life.fbar), 8)
    np.testing.assert_allclose(projected.recruitment, RECRUITS, rtol=1e-6)
    np.testing.assert_allclose(projected.ssb, ssb, rtol=1e-6)
    settled = forecast.per_recruit.equilibrium(life.fbar, forecast.fitted_curve("beverton-holt"))
    np.testing.assert_allclose(settled, [[ssb] * 2, [run["catch"][0]] * 2], rtol=1e-6)


@given(lives(), st.floats(0, 1.5))
def test_without_noise_forecast_and_truth_agree(life, fbar):
    fit, target = life.fit(), FishingTarget("fbar", fbar)
    quiet = {"model": steady_recruits, "sd": 0}
    population = TruePopulation(realisation_of(0, fit, 5, recruitment=quiet))
    catches = [population.step(target).catch for _ in range(5)]
    projected = Forecast.of(fit.draw(1, None), fit.stock, True).run(target, 5)
    np.testing.assert_allclose(projected.catch[0], catches)
    np.testing.assert_allclose(projected.ssb[0], life.ssb(population.state)[YEARS:])
    table = procedure("f", assessor="shortcut", settings={"sd": 0}, fbar=fbar)
    run = play(table, **on(fit, recruitment=quiet))["f"]
    np.testing.assert_allclose(run["fbar"], fbar, atol=1e-7)
    np.testing.assert_allclose(run["perceived_ssb_over_blim"], run["ssb_over_blim"], rtol=1e-7)


@given(lives(), st.floats(0.01, 1), st.floats(1, 5), CURVES)
def test_the_perfect_assessor_realises_its_target_and_knows_the_ssb(life, fbar, trigger, curve):
    rule = {"rule": "hockey-stick", "fbar": fbar, "trigger": trigger}
    tables = procedure("free", **rule), procedure("limited", **rule, limits={"max_increase": 0.1})
    runs = play(*tables, **on(life.fit(**NOISE), recruitment={"model": curve}))
    for run in runs.values():
        np.testing.assert_allclose(run["perceived_ssb_over_blim"], run["ssb_over_blim"], rtol=1e-6)
    target = fbar * np.minimum(runs["free"]["ssb_over_blim"] / trigger, 1)
    np.testing.assert_allclose(runs["free"]["fbar"], target, rtol=1e-6)


@given(lives(), st.floats(0, 1.5), st.floats(0.01, 1))
def test_more_f_never_leaves_more_fish(life, fbar, more):
    realisation = realisation_of(0, life.fit(**NOISE), 1)
    light, heavy = TruePopulation(realisation), TruePopulation(realisation)
    light.step(FishingTarget("fbar", fbar))
    heavy.step(FishingTarget("fbar", fbar + more))
    assert (heavy.older[1:] < light.older[1:]).all()


@given(lives(), st.floats(0.3, 0.95), st.booleans())
def test_more_hidden_catch_never_leaves_more_fish(life, reported, in_the_past_too):
    tables = (
        procedure("quota", "constant-catch", None, catch="0.5x"),
        procedure("perfect", fbar=0.2),
        procedure("shortcut", assessor="shortcut", fbar=0.2),
    )
    path = reported if in_the_past_too else {2014: 1, 2015: reported}
    honest, hidden = (
        play(*tables, **on(life.fit(**NOISE), 2, catch={"reported": r})) for r in (1, path)
    )
    for name, run in hidden.items():
        assert run["fbar"][0] >= honest[name]["fbar"][0] * (1 - 1e-9)
        assert run["ssb"][1] <= honest[name]["ssb"][1] * (1 + 1e-9)
        assert run["catch_sought"][0] == pytest.approx(run["advice"][0] / reported)


def test_a_quota_set_from_half_reported_catches_takes_the_same_true_catch():
    table = procedure("c", "constant-catch", None, catch="1.1x")
    honest, hidden = (play(table, catch={"reported": r})["c"] for r in (1, 0.5))
    np.testing.assert_allclose(hidden["advice"], honest["advice"] / 2)
    np.testing.assert_allclose(hidden["catch"], honest["catch"])


@pytest.mark.parametrize("closed_years", [1, 6])
@pytest.mark.parametrize("data_lag", [1, 2])
def test_neither_a_limit_nor_a_failure_reopens_a_closed_fishery(closed_years, data_lag):
    life = Life(closed=tuple(range(YEARS - closed_years, YEARS)))
    tables = (
        procedure("free", fbar=0.05),
        procedure("limited", fbar=0.05, limits=LIMITS),
        procedure("failing", broken, None),
    )
    recruitment, loop = {"model": steady_recruits, "sd": 0}, {"years": 4, "data_lag": data_lag}
    runs = play(*tables, **on(life.fit(), loop=loop, recruitment=recruitment))
    assert runs["limited"]["advice"][0] == runs["free"]["advice"][0] > 0
    assert not runs["failing"]["catch"].any()
    unfished = replace(life, closed=tuple(range(YEARS - closed_years, YEARS + 5)))
    expected = life.ssb(unfished.state(years=YEARS + 5))[-4:]
    np.testing.assert_allclose(runs["failing"]["ssb"], expected)


def test_after_a_reopening_previous_advice_leaves_out_the_catches_before_the_closure():
    fit = Life(closed=(10, 11, 12)).fit()
    fit.state.f[-1] /= 10
    n, f, z = fit.state.numbers[-1], fit.state.f[-1], fit.state.z[-1]
    catch = n * f / z * (1 - np.exp(-z)) @ fit.stock.catch_weight[-1]
    run = play(procedure("failing", broken, None), **on(fit))["failing"]
    np.testing.assert_allclose(run["advice"], catch)


LATE_SPAWNER = {
    "life_history": {"years": [1990, 2019], "fbar": {1990: 0.2, 2019: 1.0}, "ssb_timing": 0.67},
    "recruitment": {"sd": 0},
    "blim": {"years": [2015, 2015], "fraction": 0.35},
    "loop": {"years": 1, "management_lag": 0},
}


def test_a_rule_for_a_late_spawner_is_told_the_ssb_that_its_own_advice_leaves():
    table = procedure("ices", "hockey-stick", fbar=0.25, trigger=1.4, close_below=1.0)
    run = play(table, **LATE_SPAWNER)["ices"]
    found = [run[name][0] for name in ("fbar", "ssb_over_blim", "catch")]
    assert found == pytest.approx([0.214, 1.197, 613], rel=0.002)


def test_a_rule_closes_where_its_own_fishing_would_take_ssb_under_its_step():
    table = procedure("ices", "hockey-stick", fbar=0.25, trigger=1.4, close_below=1.3)
    run = play(table, **LATE_SPAWNER)["ices"]
    assert run["advice"][0] == 0
    assert run["perceived_ssb_over_blim"][0] == pytest.approx(1.3)


def test_the_true_fmsy_follows_a_regime_shift():
    """Halving the slope of a Beverton-Holt curve turns a steepness of 0.75 into 0.6."""
    shifted, weaker = (
        next(trial(procedure("f", fbar="fmsy"), recruitment=r).run(Noise(1, 0)))["named_fbar"][0]
        for r in ({"steepness": 0.75, "factor": {2009: 1, 2010: 0.5}}, {"steepness": 0.6})
    )
    assert shifted == pytest.approx(weaker, rel=1e-4)


def declining_fit():
    """Recruits are proportional to SSB, and just replace it at an Fbar of 0.3."""
    life = Life()
    fit = life.fit()
    numbers, f, m = fit.state.numbers, fit.state.f, fit.state.m
    per_spawner = RECRUITS / life.ssb(fit.state)[0]
    f *= 1.5
    for y in range(1, YEARS):
        numbers[y] = life.older(numbers[y - 1], f[y - 1], m[y - 1])
        numbers[y, 0] = per_spawner * life.ssb(fit.state)[y - 1]
    return replace(fit, series={"ssb": gadus.Series(life.ssb(fit.state))})


@pytest.mark.slow
def test_a_run_gives_the_value_of_fmsy_and_warns_that_it_is_the_crash_f(tmp_path):
    tables = procedure("msy", fbar="fmsy"), procedure("low", fbar="f0.1")
    details = details_of(tmp_path, declining_fit(), *tables, catch={"reported": 0.5})
    (warning,) = details["warnings"]
    assert "fmsy is 0.300 (median). In 100% of decisions Fmsy is the crash F" in warning
    notes = " ".join(details["assumptions"])
    assert "For low, f0.1 is 0." in notes
    assert "is 0.50 times the true catch" in notes
    assert "unreported catch comes on top" in notes
    assert "start from a previous advice of " in notes


def test_a_projection_warns_of_an_fmsy_at_the_crash_f():
    fit = declining_fit()
    (warning,) = project(fit, ["fmsy"], draws=2, curve="hockey-stick").details["warnings"]
    assert "Fmsy is the crash F" in warning
    assert not project(fit, ["fmsy"], draws=2).details["warnings"]


def test_a_short_series_says_that_its_pairs_are_too_few_for_fmsy():
    fit = Life(first_age=2).fit(years=6)
    fit = replace(fit, series={"ssb": gadus.Series(np.ones(6))})
    reason = "4 stock-recruit pairs, and 5 are needed"
    with pytest.raises(InputError, match=reason):
        gadus.project(lambda stock: fit, fit.stock, fbar="fmsy", draws=2)
    recruitment = {"model": "resampled"}
    run = play(
        procedure("f", fbar="fmsy"),
        **on(fit, 1, recruitment=recruitment, loop={"management_lag": 0}),
    )
    assert reason in run["f"]["failure"][0]


@pytest.mark.slow
def test_a_plain_function_with_an_absolute_scale_may_have_catches_in_weight(tmp_path):
    fit = declining_fit()
    summary = gadus.project(lambda stock: fit, fit.stock, fbar="catch=30", draws=2).summary
    np.testing.assert_allclose(summary.query("quantity == 'yield'")["estimate"], 30)
    quota = procedure("c", "constant-catch", None, catch=30)
    assert all(details_of(tmp_path / "a", fit, quota)["absolute"].values())
    relative = replace(fit, absolute=False)
    with pytest.raises(InputError, match="no absolute scale"):
        gadus.project(lambda stock: relative, fit.stock, fbar="catch=30", draws=2)
    with pytest.raises(InputError, match="no absolute scale"):
        details_of(tmp_path / "b", relative, quota)
