"""The growth models against table 3 of Cadigan (2016), and on real weights."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from separable_stocks import fitted

from gadus.core.errors import InputError
from gadus.estimators.estimator import FitContext
from gadus.estimators.growth import VONB, VONB2
from gadus.stocks.loading import load_stock

pytestmark = pytest.mark.slow
TABLE_FILE = Path(__file__).parents[1] / "data/vonb2_weights.csv"
TABLE = pd.read_csv(TABLE_FILE, index_col="year").loc[:2014, "2":"14"].to_numpy()
seeds = st.integers(0, 10**6)
few = settings(max_examples=8)


def sampled(seed, sd=0.164):
    stock = load_stock({"stock_weight": str(TABLE_FILE), "years": [1983, 2014], "ages": [2, 14]})
    noise = sd * np.random.default_rng(seed).standard_normal(TABLE.shape)
    return replace(stock, stock_weight=TABLE * np.exp(noise))


def error(fit):
    return np.sqrt(np.mean(np.log(fit.weight[0.0].estimate[:32] / TABLE) ** 2))


@few
@given(seeds)
def test_vonb2_recovers_the_papers_table_and_better_with_less_noise(seed):
    fit = fitted(VONB2, sampled(seed))
    assert fit.converged
    assert error(fit) < 0.05
    assert error(fitted(VONB2, sampled(seed, 0.02))) < error(fit) / 2


@pytest.mark.parametrize("stock", ["cod-3ps", "cod-3m"])
@pytest.mark.parametrize("priors", [True, False])
@pytest.mark.parametrize(
    ("model", "effects"),
    [
        *((VONB, effects) for effects in ([], ["w_inf", "k"], ["w_inf"])),
        *((VONB2, effects) for effects in ([], ["w_inf", "k1", "k2"], ["k1", "k2"])),
    ],
)
def test_all_six_formulations_converge_on_real_weights(stock, priors, model, effects):
    fit = fitted(model, load_stock(stock), cohort_effects=effects, priors=priors)
    assert fit.converged, fit.message
    assert fit.diagnostics["parameters"] == (4 if model is VONB else 5) + len(effects)
    weights = fit.summary
    assert ((weights.lower < weights.estimate) & (weights.estimate < weights.upper)).all()


def test_without_cohort_effects_the_fit_is_nonlinear_least_squares():
    stock = replace(sampled(1), sampled_weight=sampled(1).stock_weight, sampled_weight_timing=0.8)
    fit = fitted(VONB, stock, cohort_effects=[], priors=False)

    def curve(age, w_inf, k, rho):
        return np.log(w_inf * (1 - (1 - rho) * np.exp(-k * age)) ** 3.0879)

    age, y = np.tile(stock.ages + 0.8, 32), np.log(stock.sampled_weight).ravel()
    best, _ = optimize.curve_fit(curve, age, y, [40, 0.07, 0.01], bounds=(0, [500, 1, 1]))
    deviance = y.size * (1 + np.log(2 * np.pi * np.mean((y - curve(age, *best)) ** 2)))
    assert fit.diagnostics["aic"] == pytest.approx(deviance + 8, abs=1e-3)
    assert fit.diagnostics["bic"] == pytest.approx(deviance + 4 * np.log(y.size), abs=1e-3)
    middle = np.exp(curve(stock.ages + 0.5, *best))
    assert fit.weight[0.5].estimate[0] == pytest.approx(middle, rel=1e-3)


def test_a_prior_holds_w_inf():
    table = fitted(VONB, sampled(1), w_inf_prior=[40, 0.001]).make_tables()["parameters"]
    assert table.set_index("parameter").estimate["w_inf"] == pytest.approx(40, rel=0.005)


def test_forecasts_and_unsampled_ages_are_less_certain():
    fit = fitted(VONB2, sampled(1), ages=[2, 20])
    spread = fit.weight[0.0].log_std_error
    assert (fit.years[-1], fit.ages[-1]) == (2017, 20)
    assert (spread[-1, 3:10] > spread[-4, 3:10]).all()
    assert spread[0, -1] > spread[0, 12]


@few
@given(seeds, st.floats(-7, 7), st.integers(-1000, 500))
def test_units_year_labels_and_masked_years_change_nothing(seed, log_factor, shift):
    stock = sampled(seed)
    changed = replace(
        stock, years=stock.years + shift, stock_weight=stock.stock_weight * np.exp(log_factor)
    )
    one = fitted(VONB2, stock).weight[0.5]
    other = fitted(VONB2, changed, context=FitContext(horizon=2016 + shift)).weight[0.5]
    assert other.estimate == pytest.approx(one.estimate * np.exp(log_factor), rel=1e-5)
    assert other.log_std_error == pytest.approx(one.log_std_error, rel=1e-4)


def test_too_few_weights_are_refused():
    with pytest.raises(InputError, match="too few"):
        fitted(VONB2, sampled(1).between(1983, 1983))
