"""The density that NUTS samples against the paper's equations in plain loops."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.vpa import BAYESIAN_VPA
from gadus.estimators.vpa.approximation import approximate_vpa
from gadus.estimators.vpa.cohorts import rebuild
from gadus.estimators.vpa.model import expected_index, log_posterior
from gadus.estimators.vpa.problem import build_problem
from gadus.estimators.vpa.reference import PaperValues, reference_log_posterior
from gadus.population.cohorts import baranov_catch
from gadus.stocks.loading import load_stock


def paper_values(problem, vector, variances):
    """What a position stands for. Only the unknowns are taken from the fast form."""
    data, real = problem.data, slice(problem.padding, None)
    parameters, parts = problem.structure.split(vector), data.error_model.split(variances)
    cohorts = rebuild(parameters, data.fishery, problem.structure)
    expected = expected_index(parameters, cohorts, data.surveys)
    return PaperValues(
        surv=cohorts.survivors[:, real].T,
        F=(cohorts.f[:-1] * data.fishery.f_is_estimated)[:, real].T,
        M=cohorts.m[0, -1],
        q=np.exp(expected.log_q),
        gamma=expected.gamma,
        psi=np.exp(-2 * parts.log_sd),
        tau=np.exp(parts.log_effect_sd.sum()),
        rho=np.tanh(parts.atanh_correlation.sum()),
    )


@pytest.mark.parametrize(
    ("preset", "year_effects", "horizon"),
    [
        *[(f"run{run}", False, None) for run in range(1, 7)],
        ("run6", False, 2010),
        ("run6", True, None),
        pytest.param("run6", "ar1", None, marks=pytest.mark.slow),
    ],
)
def test_the_log_posterior_equals_the_reference_up_to_a_constant(preset, year_effects, horizon):
    stock, rng = load_stock("cod-3m"), rng_for("reference", preset)
    settings = BAYESIAN_VPA.configure(stock, preset, {"year_effects": year_effects})
    problem = build_problem(stock, settings, horizon)
    gaussian = approximate_vpa(problem, None, FitContext())
    fast, plain = [], []
    for _ in range(4):
        vector = problem.with_unused(rng.normal(gaussian.centre, 0.3))
        variances = rng.normal(gaussian.variances, 0.3)
        with jax.enable_x64(True):
            position = np.r_[vector, variances]
            fast.append(float(log_posterior(position, problem.data, problem.structure)))
        values = paper_values(problem, vector, variances)
        plain.append(reference_log_posterior(values, stock, settings))
    assert np.ptp(plain) > 10
    np.testing.assert_allclose(np.diff(fast), np.diff(plain), rtol=0, atol=1e-6)


@pytest.mark.parametrize("plus_group", [True, False])
def test_rebuilt_cohorts_hold_the_catch_that_their_own_numbers_and_mortality_give(plus_group):
    stock = replace(load_stock("cod-3m"), plus_group=plus_group)
    problem = build_problem(stock, BAYESIAN_VPA.configure(stock), None)
    fishery, size = problem.data.fishery, problem.data.used.size
    parameters = problem.structure.split(rng_for("catch").normal(0, 0.3, size))
    cohorts = rebuild(parameters, fishery, problem.structure, passes=8)
    caught = fishery.catch > 0
    caught[-1] &= not plus_group  # a plus group is carried forward, and need not give its catch
    implied = baranov_catch(cohorts.numbers, cohorts.f, cohorts.m)[caught]
    assert cohorts.catch[caught] == pytest.approx(implied, rel=1e-6)
    assert cohorts.catch[caught] != pytest.approx(fishery.catch[caught], rel=0.01)
