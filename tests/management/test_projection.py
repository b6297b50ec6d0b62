from dataclasses import replace

import numpy as np
import pytest
from management_builders import MATURITY, SELECTIVITY, WEIGHT, fit_of, steady_fit

from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.management.forecast import Forecast
from gadus.management.options import parse_option
from gadus.management.projection import project
from gadus.population.cohorts import State
from gadus.population.fishing import FishingTarget
from gadus.stocks.stock import Blim


def estimates(projection, option, quantity):
    rows = projection.table.query("option == @option and quantity == @quantity")
    return rows["estimate"].to_numpy()


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_a_stock_at_equilibrium_stays_there_however_its_f_is_named(first_age):
    fit = steady_fit(first_age)
    z = 0.3 * SELECTIVITY + 0.2
    catch = fit.state.numbers[0] * 0.3 * SELECTIVITY / z * (1 - np.exp(-z)) @ (1.2 * WEIGHT)
    options = ["recent", "1x", "0.3", "2002-2004", f"catch={catch}"]
    projection = project(fit, options, years=6, draws=3)
    for option in options:
        ssb = estimates(projection, option, "ssb")
        np.testing.assert_allclose(ssb, fit.series["ssb"].estimate[0], rtol=1e-6)
        np.testing.assert_allclose(estimates(projection, option, "yield"), catch, rtol=1e-6)
        np.testing.assert_allclose(estimates(projection, option, "fbar"), 0.3, rtol=1e-6)


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_recruits_follow_the_ssb_of_their_birth_year(first_age):
    fit = steady_fit(first_age)
    projection, before = project(fit, ["0"], years=6, draws=1), fit.series["ssb"].estimate[0]
    ssb = np.concatenate([np.full(first_age, before), estimates(projection, "0", "ssb")])
    assert ssb[-1] > 1.5 * before
    np.testing.assert_allclose(estimates(projection, "0", "recruitment"), 1000 * ssb[:6] / before)


def test_weights_are_drawn_from_the_last_three_years():
    fit = steady_fit(stock_weight=np.arange(1, 11)[:, None] * WEIGHT)
    forecast = Forecast.of(fit.draw(600, rng_for(0)), fit.stock, True, rng_for(1))
    ssb = forecast.run(FishingTarget("fbar", 0.3), 1).ssb / fit.series["ssb"].estimate[0]
    values, counts = np.unique(ssb.round(6), return_counts=True)
    assert list(values) == [8, 9, 10]
    assert counts.min() > 160


@pytest.mark.slow
def test_a_relative_blim_moves_with_each_draw_and_a_fixed_one_does_not():
    relative = steady_fit(scale_sd=1.0)
    fixed = steady_fit(scale_sd=1.0, blim=Blim(value=relative.series["ssb"].estimate[0]))
    assert estimates(project(relative, ["recent"]), "recent", "p_below_blim").max() == 0
    risk = estimates(project(fixed, ["recent"]), "recent", "p_below_blim")
    np.testing.assert_allclose(risk, 0.5, atol=0.03)


def test_other_options_change_nothing():
    fit = steady_fit(scale_sd=0.3, maturity=np.linspace(0.5, 1, 10)[:, None] * MATURITY)
    alone, among = (project(fit, o, draws=50) for o in (["f0.1"], ["2x", "f0.1"]))
    assert list(estimates(alone, "f0.1", "ssb")) == list(estimates(among, "f0.1", "ssb"))


def test_a_last_year_without_catch_data_is_fished_at_recent_f():
    fit = steady_fit(catch_total=np.append(np.ones(9), np.nan))
    f = fit.state.f.copy()
    f[-1] = 2.0
    stock = replace(fit.stock, f_before_spawning=np.zeros((10, 5)))
    guessed = fit_of(stock, replace(fit.state, f=f), True)
    projection = project(guessed, ["recent"], draws=1)
    ssb = guessed.series["ssb"].estimate[0]
    np.testing.assert_allclose(estimates(projection, "recent", "ssb"), ssb)
    assert any("no catch data for 2010" in note for note in projection.assumptions)


@pytest.mark.parametrize("excess", [0.0, 1e-9, 0.01])
def test_z_barely_over_m_gives_a_sensible_selectivity(excess):
    fit = steady_fit(absolute=False)
    z = fit.state.z.copy()
    z[-3:] = [0.22, 0.2, 0.2 + excess, 0.15, 0.15]
    state = State.from_total_mortality(fit.state.numbers, z, fit.state.m)
    forecast = Forecast.of(fit_of(fit.stock, state, False).draw(1, rng_for(0)), fit.stock, False)
    assert forecast.recent.selectivity[0] @ fit.stock.mean_mortality_weights == pytest.approx(1)
    assert forecast.recent.selectivity.max() < 2
    np.testing.assert_allclose(forecast.recent.f + 0.2, np.maximum(z[-1:], 0.2))


def test_a_survey_only_future_has_the_stated_m_though_z_was_under_it():
    fit = steady_fit(absolute=False)
    assert "under the stated M" not in " ".join(project(fit, ["0"], draws=1).assumptions)
    z = fit.state.z.copy()
    z[-3:] = 0.05
    fit = fit_of(fit.stock, State.from_total_mortality(fit.state.numbers, z, fit.state.m), False)
    forecast = Forecast.of(fit.draw(1, rng_for(0)), fit.stock, False)
    following, _ = forecast.step(FishingTarget("fbar", 0.0))
    assert forecast.numbers[0, 1] == pytest.approx(1000 * np.exp(-0.05))
    assert following.numbers[0, 2] == pytest.approx(1000 * np.exp(-0.05 - 0.2))
    np.testing.assert_allclose(forecast.per_recruit.m, 0.2)
    assert "under the stated M at 5 of 5" in " ".join(project(fit, ["0"], draws=1).assumptions)


def test_a_survey_only_fit_says_that_it_has_no_absolute_yield():
    fit = steady_fit(absolute=False, blim=Blim(value=100.0))
    projection = project(fit, ["0.5x"], draws=1)
    assert any("no absolute scale" in note for note in projection.assumptions)
    assert "p_below_blim" not in set(projection.table["quantity"])
    with pytest.raises(InputError, match="no absolute scale"):
        project(fit, ["catch=10"])


def test_a_catch_that_is_not_there_is_reported():
    projection = project(steady_fit(), ["catch=1e9"], draws=2)
    assert any("cannot be taken" in note for note in projection.assumptions)


def test_a_reference_point_that_does_not_exist_is_not_invented():
    fit = steady_fit(catch_weight=np.ones((10, 5)))
    points = project(fit, ["f0.1"], draws=2).reference_points.set_index("quantity")
    assert np.isnan(points.loc["fmax", "estimate"])
    assert points.loc["fmax", "exists"] == 0
    with pytest.raises(InputError, match="fmax does not exist in 100"):
        project(fit, ["fmax"], draws=2)


@pytest.mark.parametrize("option", ["-0.1", "nan", "inf", "f0.2", "", "5000.5", "f100%", "1e9x"])
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError, match="Fbar option"):
        parse_option(option)


def test_years_outside_the_assessment_are_refused():
    with pytest.raises(InputError, match="covers 2001-2010"):
        project(steady_fit(), ["1995-2003"])


@pytest.mark.parametrize(
    ("levels", "drawn"),
    [([1, 2, 3, 4], [2, 3, 4]), ([1, 2, 3, 3], [1, 2, 3]), ([1, 4, 4, 4], [4, 4, 4])],
)
def test_an_ogive_carried_into_the_last_year_is_not_drawn_twice(levels, drawn):
    fit = steady_fit(maturity=np.array([1] * 6 + levels)[:, None] * np.full(5, 0.25))
    forecast = Forecast.of(fit.draw(1, rng_for(0)), fit.stock, True, rng_for(1))
    assert list(4 * forecast.recent.biology.maturity[:, 0]) == drawn


def test_age_0_spawners_give_the_recruits_of_the_closed_form():
    """R = r (S + c R), where S is the SSB of older fish and c that of one recruit."""
    fit = steady_fit(0, stock_weight=np.ones((10, 5)), maturity=np.tile([1, 0, 0, 0, 0.2], (10, 1)))
    rate = 1000 / fit.series["ssb"].estimate[0]
    alive = np.exp(-0.25 * 0.2)
    older = 0.2 * fit.state.numbers[0, -1] * alive
    projection = project(fit, ["0.3", "0"], years=1, draws=2)
    assert rate * alive > 0.9
    assert estimates(projection, "0.3", "recruitment") == pytest.approx(1000)
    assert estimates(projection, "0", "recruitment") == pytest.approx(
        rate * older / (1 - rate * alive)
    )


def test_age_0_spawners_that_replace_themselves_within_the_year_are_refused():
    fit = steady_fit(0, maturity=np.tile([1, 0, 0, 0, 1e-4], (10, 1)))
    with pytest.raises(InputError, match="no joint solution"):
        project(fit, ["0"], years=1, draws=2)


def test_a_recent_weight_of_0_is_not_carried_into_the_future():
    weight = np.tile(WEIGHT, (10, 1))
    weight[-2, 3] = 0
    fit = steady_fit(stock_weight=weight)
    forecast = Forecast.of(fit.draw(1, rng_for(0)), fit.stock, True)
    np.testing.assert_allclose(forecast.conditions.biology.stock_weight, WEIGHT)


@pytest.mark.parametrize(("cut", "warned"), [(0.9, False), (0.2, True)])
def test_a_recent_f_that_is_unlike_the_last_years_is_pointed_out(cut, warned):
    fit = steady_fit(1)
    f = fit.state.f.copy()
    f[-1] *= cut
    changed = fit_of(fit.stock, State(fit.state.numbers, f, fit.state.m), True)
    notes = " ".join(project(changed, ["recent"], years=1, draws=3).assumptions)
    assert ("If the fishery has changed" in notes) == warned
