"""The VPA's arithmetic, invariances and handling of gaps, in its fast mode."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vpa_builders import caught, fished_stock, fit_vpa

from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.survey_index import SURVEY_INDEX
from gadus.estimators.vpa.approximation import approximate_vpa
from gadus.estimators.vpa.problem import build_problem
from gadus.estimators.vpa.results import states
from gadus.estimators.vpa.settings import VpaSettings
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Blim

seeds = st.integers(0, 1000)
factors = st.floats(-12, 12).map(np.exp)
LEVELS = [0.025, 0.5, 0.975]


def with_gaps(stock):
    """One year with only a total catch, and one with no catch data."""
    catch = stock.catch_numbers.copy()
    total = (catch * stock.stock_weight).sum(axis=1)
    catch[[5, 9]], total[9] = np.nan, np.nan
    return replace(stock, catch_numbers=catch, catch_total=total)


def with_indices(stock, change):
    surveys = tuple(replace(s, index=change(s.index.copy())) for s in stock.surveys)
    return replace(stock, surveys=surveys)


def assert_same(first, second, names=("ssb_over_blim", "zbar"), factor=1.0, rtol=1e-5):
    for name in names:
        expected = factor * first.series[name].quantiles(LEVELS)
        np.testing.assert_allclose(second.series[name].quantiles(LEVELS), expected, rtol=rtol)


def log_error(fit, ssb):
    return np.abs(np.log(fit.series["ssb"].estimate / ssb))


@given(seeds, st.integers(8, 25), st.integers(4, 9), st.booleans())
def test_cohorts_never_grow_in_any_draw(seed, years, ages, plus_group):
    stock, _ = fished_stock(seed, max(years, 11), ages, plus_group=plus_group)
    state = fit_vpa(with_gaps(stock), m_cv=0.2, draws=50).draw(20, rng_for(seed))
    left = (state.numbers * np.exp(-state.z))[:, :-1]
    if plus_group:
        left[..., -2] += left[..., -1]
    assert (state.f >= 0).all() and (state.numbers > 0).all()
    np.testing.assert_allclose(state.numbers[:, 1:, 1:], left[..., :-1], rtol=1e-9)


@given(seeds, st.floats(0.05, 0.8))
def test_catches_are_reproduced_by_baranovs_equation(seed, m):
    stock = with_gaps(fished_stock(seed, m=m)[0])
    state = fit_vpa(stock, draws=50).state
    fitted, aged = caught(state.numbers, state.f, state.m), np.isfinite(stock.catch_numbers[:, 0])
    np.testing.assert_allclose(fitted[aged, :-1], stock.catch_numbers[aged, :-1], rtol=1e-5)
    assert fitted[5] @ stock.stock_weight[5] == pytest.approx(stock.catch_total[5], rel=0.05)


@given(seeds)
def test_the_papers_equations_reproduce_catches_by_popes_rule(seed):
    stock, _ = fished_stock(seed)
    state = fit_vpa(stock, catch_equation="pope", plus_group="catch", draws=50).state
    removed = (state.numbers * -np.expm1(-state.f) * np.exp(-state.m / 2))[:, :-1]
    np.testing.assert_allclose(removed, stock.catch_numbers[:, :-1], rtol=1e-9)
    plus = caught(state.numbers, state.f, state.m)[:, -1]
    np.testing.assert_allclose(plus, stock.catch_numbers[:, -1], rtol=1e-8)


@pytest.mark.slow
@given(seeds, factors, factors, factors)
def test_a_change_of_units_changes_nothing(seed, fish, weight, index):
    stock = with_gaps(fished_stock(seed)[0])
    other = replace(
        with_indices(stock, lambda table: table * index),
        catch_numbers=stock.catch_numbers * fish,
        stock_weight=stock.stock_weight * weight,
        catch_total=stock.catch_total * fish * weight,
    )
    first, second = (fit_vpa(s, power_ages=[1], draws=100) for s in (stock, other))
    assert_same(first, second)
    assert_same(first, second, ["ssb"], fish * weight)


@pytest.mark.slow
@given(seeds, st.integers(-500, 500))
def test_year_labels_and_the_order_of_surveys_change_nothing(seed, shift):
    stock = with_gaps(fished_stock(seed)[0])
    other = replace(stock, years=stock.years + shift, surveys=stock.surveys[::-1])
    assert_same(fit_vpa(stock, draws=100), fit_vpa(other, draws=100), ["ssb", "fbar"])


@pytest.mark.slow
@given(seeds, st.integers(1, 12), st.sampled_from(["survivors", "catch"]))
def test_padding_with_masked_years_changes_nothing(seed, extra, plus_group):
    stock, drawn = with_gaps(fished_stock(seed)[0]), []
    for horizon in (None, stock.years[-1] + extra):
        problem = build_problem(stock, VpaSettings(plus_group=plus_group), horizon)
        used = approximate_vpa(problem, None, FitContext()).draw(10, rng_for(1))
        drawn.append(states(problem, problem.with_unused(used), rng_for(2)))
    np.testing.assert_allclose(drawn[0].numbers, drawn[1].numbers, rtol=1e-5)


@pytest.mark.slow
@given(seeds)
def test_the_error_shrinks_with_the_noise(seed):
    errors = []
    for noise in (0.5, 0.005):
        stock, ssb = fished_stock(seed, noise=noise)
        errors.append(log_error(fit_vpa(stock, draws=200), ssb).max())
    assert errors[1] < min(errors[0], 0.03)


def test_warm_and_jittered_starts_reach_the_same_answer():
    stock = with_gaps(fished_stock()[0])
    cold = fit_vpa(stock)
    shorter = fit_vpa(stock.between(2000, 2016))
    warm = fit_vpa(stock, context=FitContext(previous=shorter))
    peeled = fit_vpa(stock.between(2000, 2016), context=FitContext(previous=cold, horizon=2017))
    assert warm.diagnostics["steps"] < cold.diagnostics["steps"]
    assert_same(cold, warm, rtol=0.005)
    assert_same(shorter, peeled, rtol=0.005)
    assert_same(cold, fit_vpa(stock, context=FitContext(jitter=0.5)), rtol=0.005)


def test_year_effects_are_recovered():
    stock, _ = fished_stock(years=30, noise=0.1)
    effects = rng_for("effects").normal(0, 0.4, 30)
    first = replace(stock.surveys[0], index=stock.surveys[0].index * np.exp(effects)[:, None])
    fitted = fit_vpa(replace(stock, surveys=(first, stock.surveys[1])), year_effects=True).surveys
    assert np.corrcoef(fitted[0].year_effects, effects)[0, 1] > 0.97
    assert fitted[0].year_effect_sd == pytest.approx(effects.std(), rel=0.15)
    assert fitted[1].year_effect_sd < 0.1
    assert np.isnan(fitted[1].catchability[-2:]).all()


def test_catch_error_is_judged_from_the_catches_and_widens_early_intervals():
    stock, _ = fished_stock(years=30)
    errors = rng_for("catch").lognormal(0, 0.15, stock.catch_numbers.shape)
    exact, noisy = (
        fit_vpa(stock),
        fit_vpa(replace(stock, catch_numbers=stock.catch_numbers * errors)),
    )
    assert exact.diagnostics["catch_sd"] < 0.02
    assert noisy.diagnostics["catch_sd"] == pytest.approx(0.15, rel=0.3)
    shared = fit_vpa(stock, catch_year_sd=0.15)
    widths = [
        np.ptp(np.log(f.series["recruitment"].quantiles(LEVELS)[:, 5]))
        for f in (exact, noisy, shared)
    ]
    assert min(widths[1:]) > 2 * widths[0]


def test_m_can_be_uncertain_as_one_or_by_age():
    stock, _ = fished_stock()
    for by_age, rank in ((False, 1), (True, 6)):
        m = fit_vpa(stock, m_cv=0.2, m_by_age=by_age).draw(100, rng_for(1)).m
        assert np.linalg.matrix_rank(np.log(m[:, 0] / 0.2), tol=1e-8) == rank


ALL = slice(None)


@pytest.mark.parametrize("settings", [{}, {"survivor_prior": "independent", "plus_group": "catch"}])
@pytest.mark.parametrize(
    ("table", "cells", "value"),
    [
        ("catch", 0, np.nan),
        ("catch", -1, np.nan),
        ("catch", (7, 2), np.nan),
        ("catch", (ALL, 0), np.nan),
        ("catch", (ALL, 0), 0),
        ("catch", (ALL, -1), 0),
        ("catch", (slice(0, None, 3), -2), 0),
        ("catch", (-1, slice(0, 2)), 0),
        ("index", 0, np.nan),
        ("index", -1, np.nan),
        ("index", (slice(0, None, 2), 0), 0),
        ("index", (ALL, 0), 0),
    ],
)
def test_zeros_and_gaps_give_sensible_results(table, cells, value, settings):
    stock, ssb = fished_stock(3)

    def damaged(values):
        values[cells] = value
        return values

    if table == "catch":
        stock = replace(stock, catch_numbers=damaged(stock.catch_numbers.copy()))
    else:
        stock = with_indices(stock, damaged)
    fit = fit_vpa(stock, **settings)
    assert fit.converged
    assert np.isfinite(fit.summary[["estimate", "lower", "upper"]]).all(axis=None)
    assert np.median(log_error(fit, ssb)) < 0.2


def test_a_short_list_by_age_repeats_its_last_value():
    m = fit_vpa(fished_stock()[0], m_median=[0.5, 0.3], draws=50).state.m
    np.testing.assert_array_equal(m[0], [0.5, 0.3, 0.3, 0.3, 0.3, 0.3])


def test_status_is_given_only_if_the_fit_has_all_the_years_of_blim():
    stock = replace(fished_stock()[0], blim=Blim(years=(2010, 2015), fraction=0.5))
    series = fit_vpa(stock, draws=50).series
    np.testing.assert_allclose(series["ssb_over_blim"].draws[:, 10:16].mean(axis=1), 2.0)
    assert "ssb_over_blim" not in fit_vpa(stock.between(2000, 2012), draws=50).series


def test_a_closed_fishery_has_no_f():
    stock, _ = fished_stock()
    catch = stock.catch_numbers.copy()
    catch[-3:] = 0
    fit = fit_vpa(replace(stock, catch_numbers=catch))
    assert fit.converged and (fit.series["fbar"].estimate[-3:] == 0).all()


def test_total_catches_alone_are_enough():
    stock, ssb = fished_stock(noise=0.1)
    total = (stock.catch_numbers * stock.stock_weight).sum(axis=1)
    fit = fit_vpa(replace(stock, catch_numbers=None, catch_total=total))
    lower, upper = fit.series["ssb"].quantiles([0.025, 0.975])
    assert fit.converged and ((lower < ssb) & (ssb < upper)).all()
    assert "Only the total catch is fitted in 2000-2017." in fit.assumptions


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        (lambda s: replace(s, catch_numbers=None), {}, "needs catches"),
        (lambda s: replace(s, catch_numbers=0 * s.catch_numbers), {}, "none above zero"),
        (lambda s: with_indices(s, lambda index: 0 * index), {}, "needs a survey"),
        (lambda s: s.between(2000, 2002), {}, "too short"),
        (lambda s: s, {"power_ages": [9]}, "power_ages names age 9"),
        (lambda s: s, {"m_median": [0.2] * 7}, "m_median: 7 values for the 6 ages 1-6"),
        (lambda s: s, {"survivor_cv": 2}, "only with survivor_prior"),
        (lambda s: s, {"ignore_catch_at_age": [1066]}, "names 1066"),
    ],
)
def test_what_rules_the_model_out_is_named(change, settings, words):
    with pytest.raises(InputError, match=words):
        fit_vpa(change(fished_stock()[0]), **settings)


def test_prior_and_posterior_densities_each_hold_their_mass():
    tables = fit_vpa(load_stock("cod-3m"), "run6").make_tables()
    assert tables["parameters"].parameter.is_unique
    for _, curve in tables["priors"].groupby("parameter"):
        assert 0.93 < np.trapezoid(curve.prior, curve.value) < 1.03
        assert 0.95 < np.trapezoid(curve.posterior, curve.value) < 1.1


@pytest.mark.slow
def test_the_fast_mode_does_not_import_jax():
    code = (
        "import sys, gadus.estimators.vpa as v, gadus.stocks.loading as s;"
        "m = v.BAYESIAN_VPA; m.fit(s.load_stock('cod-3m'), m.settings(method='fast'));"
        "sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "name", ["gomcod-default", "mack-notags", "nscod-default", "nsher-shipped"]
)
def test_default_ssb_is_near_sams_in_most_years(shared_data, name):
    folder = shared_data / "sam" / name
    fit = fit_vpa(load_stock(folder))
    sams = pd.read_csv(folder / "reference" / "summary.csv").set_index("year").ssb
    ratios = pd.Series(fit.series["ssb"].estimate, fit.stock.years) / sams
    assert np.log(ratios).abs().median() < np.log(1.2)


MACKEREL_JUMP = pytest.mark.xfail(
    strict=True, reason="its survey rises by 75% in one year, and the median ratio is 1.54"
)


@pytest.mark.parametrize(
    "name", ["gomcod", pytest.param("mack", marks=MACKEREL_JUMP), "nscod", "nsher"]
)
def test_defaults_follow_the_surveys_of_ices_stocks(shared_data, name):
    stock = load_stock(shared_data / "lowestoft" / name)
    fit = fit_vpa(stock)
    assert fit.converged and 0.1 < np.median(fit.series["fbar"].estimate) < 1.2
    baseline = SURVEY_INDEX.fit(stock)
    ours = fit.series["ssb"].estimate[np.isin(stock.years, baseline.stock.years)]
    assert np.median(np.abs(np.log(ours / baseline.series["ssb"].estimate))) < np.log(1.5)


def test_a_survey_that_parts_from_the_other_data_is_named():
    def conflicts(stock):
        return [note for note in fit_vpa(stock, method="fast").assumptions if "disagree" in note]

    steady = fished_stock(years=24)[0]
    risen = with_indices(steady, lambda index: index * np.where(np.arange(24) > 15, 6, 1)[:, None])
    one_risen = replace(steady, surveys=(steady.surveys[0], risen.surveys[1]))
    assert conflicts(one_risen)
    assert not conflicts(steady)


def test_the_fast_mode_says_where_it_should_not_be_trusted():
    def doubted(stock):
        return any('"nuts"' in note for note in fit_vpa(stock, method="fast").assumptions)

    assert doubted(load_stock("cod-3m"))
    assert not doubted(fished_stock(years=24)[0])
