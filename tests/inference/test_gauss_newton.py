"""The Gaussian approximation and its error model, against dense algebra and closed forms."""

import jax
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from gadus.core.randomness import rng_for
from gadus.inference.gauss_newton.approximation import approximate
from gadus.inference.gauss_newton.error_model import (
    ErrorModel,
    Variances,
    dense_log_gain,
    kalman_log_gain,
    lags_between,
)
from gadus.inference.gauss_newton.mixed_model import MixedModel
from gadus.inference.gauss_newton.priors import NormalPrior, PrecisionPrior

ROWS, TIMES = 3, 25
LAGS = lags_between(np.arange(TIMES))
ERROR_MODEL = ErrorModel(
    likelihood_weight=np.ones((ROWS, TIMES)),
    groups=np.ones((1, ROWS)),
    precision_prior=PrecisionPrior(2.0, 0.1),
    log_effect_sd_prior=NormalPrior(-1.0, 1.5),
    atanh_correlation_prior=NormalPrior(0.5, 2.0),
)


def covariances(variances):
    """Those of the flattened table's effects, and of its errors with the effects."""
    *log_sd, log_tau, atanh_rho = variances
    effects = np.kron(np.ones((ROWS, ROWS)), np.exp(2 * log_tau) * np.tanh(atanh_rho) ** LAGS)
    return effects, effects + np.diag(np.repeat(np.exp(2 * np.array(log_sd)), TIMES))


@pytest.mark.parametrize(
    "rho", [None, *(pytest.param(rho, marks=pytest.mark.slow) for rho in (-0.6, 0.0, 0.95))]
)
def test_the_kalman_filter_and_the_dense_form_give_the_same_gain(rho):
    rng = rng_for("gain")
    precision = rng.gamma(2, 10, (2, TIMES)) * (rng.random((2, TIMES)) > 0.2)
    score, log_tau = precision * rng.normal(0, 0.5, (2, TIMES)), np.array([-2.0, 0.3])
    atanh_rho = np.zeros(0) if rho is None else np.full(2, np.arctanh(rho))
    with jax.enable_x64(True):
        kalman = float(
            kalman_log_gain(precision, score, Variances(np.zeros(2), log_tau, atanh_rho))
        )
    correlations = (rho or 0.0) ** LAGS[None]
    dense = [
        dense_log_gain(np.diag(precision[g]), score[g], correlations, log_tau[[g]]) for g in (0, 1)
    ]
    assert kalman == pytest.approx(np.sum(dense), rel=1e-10)


def test_effects_are_the_conditional_means_of_the_joint_normal():
    errors, variances = rng_for("effects").normal(size=(ROWS, TIMES)), np.r_[-1, 0, -2, -0.5, 0.7]
    effects, total = covariances(variances)
    expected = effects[:TIMES] @ np.linalg.solve(total, errors.ravel())
    np.testing.assert_allclose(
        ERROR_MODEL.effects(errors, ERROR_MODEL.split(variances), 0), expected
    )


def test_a_shared_term_is_standardised_as_in_a_multivariate_normal():
    sd, values = np.array([0.2, 0.5, 1.5]), np.array([0.3, 2.0, -1.0])
    exact = multivariate_normal(np.ones(3), np.diag(sd**2) + 0.7**2)
    ours = NormalPrior(1.0, 1 / sd, shared_sd=0.7).log_kernel(values).sum()
    assert ours == pytest.approx(exact.logpdf(values) - exact.logpdf(np.ones(3)))


@pytest.mark.slow
def test_a_linear_model_gets_the_reml_variances_and_nearly_the_gls_estimates():
    rng = rng_for("linear")
    design = np.c_[np.repeat(np.eye(ROWS), TIMES, axis=0), rng.normal(size=ROWS * TIMES)]
    noise = rng.multivariate_normal(np.zeros(ROWS * TIMES), covariances([-1, -2, -1.5, -1, 0.5])[1])
    observed = design @ [1.0, 2.0, 3.0, 0.5] + noise

    def least_squares(covariance):
        inverse = np.linalg.inv(covariance)
        information = design.T @ inverse @ design + np.eye(4) / 10**2
        return np.linalg.solve(information, design.T @ inverse @ observed), information

    def negative_log_marginal(variances):
        *log_sd, log_tau, atanh_rho = variances
        precision = np.exp(-2 * np.array(log_sd))
        prior = (2 * np.log(precision) - 0.1 * precision).sum()
        prior -= ((1.5 * (log_tau + 1)) ** 2 + (2 * (atanh_rho - 0.5)) ** 2) / 2
        covariance = covariances(variances)[1] + 10**2 * design @ design.T
        return -multivariate_normal.logpdf(observed, cov=covariance) - prior

    def residuals(points):
        return (observed - points @ design.T).reshape(-1, ROWS, TIMES), [points / 10]

    start = ERROR_MODEL.starting_variances(correlated=True)
    result = approximate(MixedModel(residuals, ERROR_MODEL, 4), np.zeros(4), start, slice(0, 1))
    reml = minimize(negative_log_marginal, start, options={"eps": 1e-5, "gtol": 1e-2}).x
    estimate, information = least_squares(covariances(reml)[1])
    sd = np.sqrt(np.diag(np.linalg.inv(information)))
    assert result.converged
    np.testing.assert_allclose(result.variances, reml, atol=0.02)
    assert (np.abs(result.centre - estimate) < 0.1 * sd).all()

    # The covariance is that of least squares under the errors' posterior mean covariance, which
    # is found here by importance sampling.
    normals = rng.standard_normal((1500, len(reml)))
    draws = reml + 1.4 * normals @ result.variance_factor.T
    log_mass = (normals**2).sum(axis=1) / 2 - [negative_log_marginal(draw) for draw in draws]
    totals = [covariances(draw)[1] for draw in draws]
    mean = np.average(totals, axis=0, weights=np.exp(log_mass - log_mass.max()))
    expected = np.sqrt(np.diag(np.linalg.inv(least_squares(mean)[1])))
    assert (expected > sd).all()
    np.testing.assert_allclose(np.sqrt(np.diag(result.covariance)), expected, rtol=0.05)
