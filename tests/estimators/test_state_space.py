"""Properties of the state-space model with its defaults, on stocks whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from separable_stocks import assert_within_a_twentieth_of_a_standard_error, fitted, with_survey
from state_space_stocks import state_space_stock, true_ssb

from gadus.estimators.estimator import FitContext
from gadus.estimators.state_space import STATE_SPACE
from gadus.inference.laplace.fitting import fit_marginal
from gadus.population.cohorts import stock_quantities
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Blim

pytestmark = pytest.mark.slow
seeds, few = st.integers(0, 10**6), settings(max_examples=6)


def fit(stock, **changes):
    return fitted(STATE_SPACE, stock, **changes)


def assert_same(one, other, rel=1e-5, ssb_factor=1.0):
    assert one.converged and other.converged
    for name, factor in (("ssb", ssb_factor), ("fbar", 1.0), ("ssb_over_blim", 1.0)):
        first, second = (each.series[name].quantiles([0.025, 0.5]) for each in (one, other))
        assert factor * first == pytest.approx(second, rel=rel)


@few
@given(seeds, st.floats(-15, 15), st.floats(-15, 15), st.floats(-7, 7))
def test_units_change_only_the_units_of_the_results(seed, of_index, of_catch, of_weight):
    stock, _, _ = state_space_stock(seed)
    scaled = replace(
        with_survey(stock, index=stock.surveys[0].index * np.exp(of_index)),
        catch_numbers=stock.catch_numbers * np.exp(of_catch),
        stock_weight=stock.stock_weight * np.exp(of_weight),
    )
    assert_same(fit(stock), fit(scaled), ssb_factor=np.exp(of_catch + of_weight))


@few
@given(seeds, st.integers(-1500, 500))
def test_year_labels_and_the_order_of_surveys_change_nothing(seed, shift):
    stock, _, _ = state_space_stock(seed)
    blim = Blim(years=(2001 + shift, 2003 + shift))
    moved = replace(stock, years=stock.years + shift, blim=blim, surveys=stock.surveys[::-1])
    assert_same(fit(stock), fit(moved))


@few
@given(seeds)
def test_masked_years_change_nothing(seed):
    stock = state_space_stock(seed)[0].between(2000, 2022)
    plain, masked = fit(stock), fit(stock, context=FitContext(horizon=2024))
    assert_same(plain, masked)
    assert masked.neg_log_likelihood == pytest.approx(plain.neg_log_likelihood, abs=1e-6)


@few
@given(seeds)
def test_the_error_shrinks_with_the_noise(seed):
    errors = []
    for noise in (1.5, 0.1):
        stock, n, _ = state_space_stock(seed, noise=noise)
        ssb = fit(stock).series["ssb"].estimate
        errors.append(np.sqrt(np.mean(np.log(ssb / true_ssb(stock, n)) ** 2)))
    assert errors[1] < min(errors[0] / 2, 0.04)


def test_warm_and_jittered_starts_reach_the_cold_starts_answer():
    stock, _, _ = state_space_stock(1)
    before = fit(stock.between(2000, 2023), context=FitContext(horizon=2024))
    warm, cold = fit(stock, context=FitContext(horizon=2024, previous=before)), fit(stock)
    assert_same(warm, cold, rel=1e-3)
    assert warm.diagnostics["gradient_evaluations"] < cold.diagnostics["gradient_evaluations"]
    assert_same(cold, fit(stock, context=FitContext(jitter=0.5, seed=1)), rel=1e-3)


def test_joint_draws_have_the_spread_of_the_delta_method_and_tie_catchability_to_numbers():
    stock, _, _ = state_space_stock(2)
    found = fit(stock)
    draws = found.draw(20_000, np.random.default_rng(0))
    quantities = stock_quantities(draws, stock)
    quantities["ssb_over_blim"] = quantities["ssb"] / quantities["ssb"][:, 1:4].mean(1)[:, None]
    for name, series in found.series.items():
        assert np.log(quantities[name]).std(axis=0) == pytest.approx(series.log_std_error, rel=0.05)
    log_q = np.log(draws.catchability["spring"][:, 0])
    row = found.make_tables()["parameters"].set_index("parameter").loc["log_q[spring, age 1]"]
    assert (log_q.mean(), log_q.std()) == pytest.approx((row.estimate, row.std_error), rel=0.03)
    assert np.corrcoef(log_q, np.log(draws.numbers[:, :, 0]).mean(axis=1))[0, 1] < -0.3


def test_both_kinds_of_residual_are_standard_normal_and_show_a_change_in_catchability():
    tables = [fit(state_space_stock(seed)[0]).make_tables() for seed in range(8)]
    for name in ("one_step_residuals", "process_residuals"):
        residuals = pd.concat(each[name] for each in tables).residual
        assert abs(residuals.mean()) < 0.1
        assert residuals.std() == pytest.approx(1, abs=0.07)
        assert abs(residuals.autocorr()) < 0.1
    stock, _, _ = state_space_stock(0)
    index = stock.surveys[1].index * np.where(stock.years[:, None] >= 2015, 3, 1)
    table = fit(with_survey(stock, 1, index=index), year_effects=True).make_tables()
    autumn = table["one_step_residuals"].query("fleet == 'autumn' and age == 1")
    assert (
        autumn.query("year >= 2015").residual.mean()
        > autumn.query("year < 2015").residual.mean() + 1
    )


def test_year_effects_are_found_and_widen_the_interval():
    stock, _, _ = state_space_stock(3)
    effects = 0.5 * np.random.default_rng(0).standard_normal((2, 25, 1))
    surveys = [
        replace(s, index=s.index * np.exp(e)) for s, e in zip(stock.surveys, effects, strict=True)
    ]
    quiet, noisy = fit(stock), fit(replace(stock, surveys=tuple(surveys)))
    assert np.corrcoef(noisy.surveys[0].year_effects, effects[0, :, 0])[0, 1] > 0.85
    assert noisy.series["ssb"].log_std_error[-1] > 1.2 * quiet.series["ssb"].log_std_error[-1]


def test_censored_zeros_leave_catchability_nearer_the_truth_than_missing_ones():
    errors = {"censored": [], "missing": []}
    for seed in range(4):
        stock, _, _ = state_space_stock(seed, noise=2)
        index = stock.surveys[0].index.copy()
        index[index[:, 0] < np.quantile(index[:, 0], 0.6), 0] = 0
        whole = fit(stock).surveys[0].catchability[0]
        sparse = {"censored": index, "missing": np.where(index == 0, np.nan, index)}
        for name, values in sparse.items():
            q = fit(with_survey(stock, index=values)).surveys[0].catchability[0]
            errors[name].append(np.log(q / whole))
    assert abs(np.mean(errors["censored"])) < abs(np.mean(errors["missing"])) / 2


def test_a_closed_year_has_no_f_and_a_last_year_without_catch_is_less_certain():
    stock, _, _ = state_space_stock(4)
    catch = stock.catch_numbers.copy()
    catch[10], catch[-1] = 0, np.nan
    whole, gaps = fit(stock), fit(replace(stock, catch_numbers=catch))
    assert gaps.converged
    assert gaps.series["fbar"].estimate[10] == 0
    assert gaps.series["fbar"].log_std_error[-1] > 1.1 * whole.series["fbar"].log_std_error[-1]
    notes = " ".join(gaps.assumptions)
    assert "Nothing was caught in 2010" in notes and "No catch is fitted in 2024" in notes


def test_3m_cod_converges_and_follows_its_total_catches():
    stock = load_stock("cod-3m")
    found = fit(stock)
    assert found.converged, found.message
    table = found.make_tables()["total_catch"]
    totals_only = table[np.isnan(stock.catch_numbers).all(axis=1)]
    assert len(totals_only) >= 4
    assert np.abs(np.log(totals_only.estimate / totals_only.reported)).max() < 0.2


def test_a_refit_for_estimates_alone_is_the_full_fit_without_its_standard_errors():
    stock, _, _ = state_space_stock(1)
    before = fit(stock.between(2000, 2023), context=FitContext(horizon=2024))
    context = FitContext(horizon=2024, previous=before)
    full, quick = (fit(stock, context=replace(context, estimates_only=x)) for x in (False, True))
    assert_within_a_twentieth_of_a_standard_error(quick, full)


def test_a_loop_shares_a_first_fit_only_between_equal_data_and_leaves_it_unchanged():
    stock, _, _ = state_space_stock(1)
    past, context = stock.between(2000, 2023), FitContext(horizon=2024, estimates_only=True)

    def two_years(past):
        first = fit(past, context=context)
        return first, fit(stock, context=replace(context, previous=first))

    (first, second), (again, second_again) = two_years(past), two_years(past)
    assert again.warm_start.result is first.warm_start.result
    assert np.array_equal(second.state.numbers, second_again.state.numbers)
    alone = fit(past, context=replace(context, estimates_only=False))
    assert again.state.numbers == pytest.approx(alone.state.numbers, rel=1e-9)

    index = past.surveys[0].index.copy()
    index[-1] *= 1.5
    other = fit(with_survey(past, index=index), context=context)
    assert other.series["ssb"].estimate[-1] > 1.01 * first.series["ssb"].estimate[-1]


def test_the_expected_information_rescues_a_fit_and_says_so(monkeypatch):
    stock, _, _ = state_space_stock(1)
    usual = fit(stock)

    def without_usual_optimum(*arguments, **options):
        result = fit_marginal(*arguments, **options)
        return result if options["expected_information"] else replace(result, message="no optimum")

    monkeypatch.setattr("gadus.estimators.state_space.fitting.fit_marginal", without_usual_optimum)
    rescued = fit(stock)
    assert rescued.converged and "expected information" in " ".join(rescued.assumptions)
    gap = np.log(rescued.series["ssb"].estimate / usual.series["ssb"].estimate)
    assert (np.abs(gap) < 0.5 * usual.series["ssb"].log_std_error).all()
    assert not fit(stock, priors=False).converged
