"""The loop itself, a replicate at a time."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from management_builders import catch_curves, play, procedure, trial
from scipy.optimize import minimize_scalar

from gadus.core.randomness import rng_for
from gadus.estimators.estimator import Estimator
from gadus.operating_models.noise import Noise

QUIET = {
    "recruitment": {"sd": 0, "steepness": 0.7},
    "surveys": {"timing": 0, "sd": 0, "catchability": 1},
}
NOISY = {
    "implementation": {"sd": 0.2},
    "natural_mortality": {"sd": 0.1},
    "selectivity": {"sd": 0.1},
    "weights": {"sd": 0.05},
    "catch": {"sd": 0.1},
}
MIXED = [
    procedure("refit", "hockey-stick", catch_curves, fbar=0.2),
    procedure("shortcut", "three-zone", "shortcut", fbar="f0.1"),
    procedure("index", "index-trend", None, limits={"max_increase": 0.2}),
]


def equilibrium(model, fbar):
    """SSB and yield by the textbook: a cohort followed for 500 years, and Beverton-Holt."""

    def per_recruit(fbar):
        alive, ssb, catch = 1.0, 0.0, 0.0
        for age in np.minimum(np.arange(500), len(model.stock.ages) - 1):
            f = fbar * model.future_selectivity[0, -1, age]
            ssb += alive * model.stock.stock_weight[-1, age] * model.stock.maturity[-1, age]
            dead = alive * (1 - math.exp(-f - 0.2))
            catch += dead * f / (f + 0.2) * model.stock.catch_weight[-1, age]
            alive -= dead
        return ssb, catch

    (ssb, catch), unfished, h = per_recruit(fbar), per_recruit(0)[0], 0.7
    recruits = 100_000 * (4 * h * ssb - (1 - h) * unfished) / ((5 * h - 1) * ssb)
    return recruits * ssb, recruits * catch


@pytest.mark.slow
def test_constant_f_reaches_the_analytic_equilibrium_and_the_best_f_is_fmsy():
    sections = {**QUIET, "loop": {"years": 200}}
    model = trial(procedure("any", fbar=0), **sections).model
    fmsy = minimize_scalar(lambda f: -equilibrium(model, f)[1], bounds=(0, 0.6)).x
    grid = [round(fmsy * share, 5) for share in (0.3, 0.8, 0.97, 1, 1.03, 1.2, 1.6)]
    named = procedure("named", fbar="fmsy")
    *runs, at_fmsy = play(procedure("f", grid={"fbar": grid}), named, **sections).values()
    for fbar, run in zip(grid, runs, strict=True):
        assert (run["ssb"][-1], run["catch"][-1]) == pytest.approx(equilibrium(model, fbar), 1e-3)
    assert grid[np.argmax([run["catch"][-1] for run in runs])] == pytest.approx(fmsy, abs=1e-5)
    np.testing.assert_allclose(at_fmsy["fbar"], fmsy, rtol=1e-3)


def test_perfect_knowledge_hits_its_fbar_whatever_the_noise():
    run = play(procedure("f", fbar=0.25), **{**NOISY, "implementation": {}})["f"]
    np.testing.assert_allclose(run["fbar"], 0.25, rtol=1e-9)
    np.testing.assert_allclose(run["perceived_ssb_over_blim"], run["ssb_over_blim"])


def test_the_quota_is_caught_whenever_it_can_be_and_f_stops_at_the_ceiling():
    run = play(procedure("c", "constant-catch", None, catch="2x"), implementation={"max_fbar": 1})
    run, short = run["c"], run["c"]["at_ceiling"]
    assert 0 < short.sum() < len(short)
    np.testing.assert_allclose(run["catch"][~short], run["advice"][~short], rtol=1e-9)
    assert (run["catch"][short] < run["advice"][short]).all()
    assert (run["fbar"][short] == 1).all()


@pytest.mark.parametrize(("data_lag", "management_lag"), [(1, 0), (0, 1), (1, 1), (2, 1)])
def test_the_forecast_bridges_the_lag(data_lag, management_lag):
    """Halving F moves the stock quickly, so a forecast that lost a year would miss its Fbar."""
    loop = {"years": 6, "data_lag": data_lag, "management_lag": management_lag}
    run = play(
        procedure("f", assessor="shortcut", settings={"sd": 0}, fbar=0.15), loop=loop, **QUIET
    )
    assert run["f"]["year"][0] == 2010 + management_lag
    np.testing.assert_allclose(run["f"]["fbar"], 0.15, rtol=5e-3)


@dataclass(frozen=True)
class ChangedNoise(Noise):
    from_year: int = 0

    def generator(self, process, year):
        return super().generator(process, year) if year < self.from_year else rng_for(process, year)


@pytest.mark.parametrize(("data_lag", "management_lag"), [(1, 0), (0, 1), (2, 1)])
def test_later_random_numbers_change_no_earlier_advice(data_lag, management_lag):
    loop = {"years": 12, "data_lag": data_lag, "management_lag": management_lag}
    before = play(*MIXED, loop=loop, **NOISY)
    after = play(*MIXED, loop=loop, noise=ChangedNoise(1, 0, from_year=2015), **NOISY)
    for name, run in before.items():
        unaware = run["year"] < 2015 + data_lag + management_lag
        assert not run["failed"].any()
        assert (run["advice"] == after[name]["advice"])[unaware].all()
        assert (run["advice"] != after[name]["advice"])[~unaware].any()


def test_adding_or_reordering_procedures_changes_no_other():
    together = play(*MIXED, **NOISY)
    reordered = play(procedure("extra", fbar=1.0), *reversed(MIXED), **NOISY)
    for table in MIXED:
        np.testing.assert_equal(play(table, **NOISY)[table["name"]], together[table["name"]])
        np.testing.assert_equal(reordered[table["name"]], together[table["name"]])


def test_every_procedure_meets_the_same_luck():
    runs = play(procedure("a", fbar=0.1), procedure("b", fbar=0.4), **NOISY).values()
    np.testing.assert_allclose(*(run["catch_sought"] / run["advice"] for run in runs))


def test_rescaling_the_survey_changes_no_advice():
    surveys = [{"timing": 0, "sd": 0.1, "catchability": q} for q in (1, 1e-4)]
    first, second = (play(*MIXED, surveys=survey) for survey in surveys)
    for name in first:
        np.testing.assert_allclose(first[name]["advice"], second[name]["advice"], rtol=1e-8)


def test_survey_only_advice_takes_its_scale_from_reported_catch():
    table = procedure("f", assessor=catch_curves, fbar=0.15)
    honest, hidden = (play(table, catch={"reported": r}, **QUIET)["f"] for r in (1, 0.5))
    np.testing.assert_allclose(honest["fbar"], 0.15, rtol=0.2)
    assert hidden["advice"][0] == pytest.approx(honest["advice"][0] / 2)


def test_survey_only_advice_reopens_at_the_right_level_after_a_closure():
    def reopening(status):
        return 0.0 if status.year < 2018 else 0.15

    run = play(procedure("f", reopening, catch_curves), **QUIET)["f"]
    assert not run["failed"].any()
    # Two years on, this estimator misses the first year of fishing, and so exp(0.15) - 1 of F.
    np.testing.assert_allclose(run["fbar"][:9], [0] * 7 + [0.15] * 2, rtol=0.01)
    np.testing.assert_allclose(run["fbar"][9:], 0.15, rtol=0.2)


def test_survey_only_advice_is_cautious_when_no_fishing_shows_in_z():
    history = {"years": [1990, 2009], "fbar": 0.005}
    sections = {**QUIET, "life_history": history, "natural_mortality": {"factor": 0.9}}
    run = play(procedure("f", assessor=catch_curves, fbar=0.15), **sections)["f"]
    assert not run["failed"].any()
    assert 0.005 < run["fbar"][0] < 0.15
    assert run["fbar"].max() < 0.3


def test_refits_get_the_same_horizon_and_the_last_good_fit_and_failures_fall_back():
    calls = []

    def function(stock, settings, context):
        year, previous = stock.years[-1], context.previous
        calls.append((year, context.horizon, previous and previous.stock.years[-1]))
        if year == 2011:
            raise FloatingPointError("overflow")
        return replace(catch_curves(stock), converged=year != 2013, message="stuck")

    assessor = Estimator(name="own", function=function)
    table = procedure("f", assessor=assessor, fbar=0.2, interval=2, fallback=0.8)
    run = play(table, loop={"years": 7})["f"]
    assert calls == [(2009, 2015, None), (2011, 2015, 2009), (2013, 2015, 2009), (2015, 2015, 2009)]
    assert list(run["assessed"]) == [True, False] * 3 + [True]
    assert list(run["failure"][run["failed"]]) == ["FloatingPointError('overflow')", "stuck"]
    np.testing.assert_allclose(run["advice"][:6] / run["advice"][0], [1, 1, 0.8, 0.8, 0.64, 0.64])


@pytest.mark.slow
def test_the_shortcut_has_the_error_asked_for():
    settings = {"sd": 0.3, "autocorrelation": 0.7, "bias": 0.1}
    table = procedure("closed", "no-fishing", "shortcut", settings=settings)
    loop = trial(table, loop={"years": 4}, **QUIET)
    runs = [next(loop.run(Noise(1, i))) for i in range(400)]
    errors = np.log([run["perceived_ssb_over_blim"] / run["ssb_over_blim"] for run in runs])
    assert errors.mean() == pytest.approx(np.log(1.1), abs=0.04)
    assert errors.std() == pytest.approx(0.3, rel=0.1)
    assert np.corrcoef(errors[:, 1], errors[:, 2])[0, 1] == pytest.approx(0.7, abs=0.08)


@pytest.mark.parametrize("age_50", [0.01, 0.8])
def test_age_0_spawners_stay_at_equilibrium_and_perfect_knowledge_hits_its_fbar(age_50):
    life = {"years": [1990, 2009], "ages": [0, 4], "fbar": 0.3, "ssb_timing": 0.5}
    growth = {"birth_fraction": 0.5}
    sections = {**QUIET, "life_history": life, "maturity": {"age_50": age_50}, "growth": growth}
    runs = play(procedure("same", fbar=0.3), procedure("other", fbar=0.6), **sections)
    initial = trial(procedure("any", fbar=0), **sections).model.past_numbers[0]
    np.testing.assert_allclose(runs["same"]["recruitment"], initial[0, 0], rtol=1e-8)
    np.testing.assert_allclose(runs["other"]["fbar"], 0.6, rtol=1e-8)
