"""One-step-ahead residuals, by a Kalman filter on the model made linear at its estimates."""

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.laplace.model import Model, Problem

FLAT_SD = 10.0  # stands in for no density at all, on the log scale of the states
UNPREDICTABLE = 10.0  # the variance that marks a prediction as resting on a flat shock


def one_step_ahead(
    model: Model,
    problem: Problem,
    values: Array,
    shocks: Array,
    jacobian: Array,
    errors: Array,
    slopes: Array,
) -> Array:
    """(T, q) each observation's error given all those before it, over its sd.

    Parameters
    ----------
    values, shocks
        θ, and the shocks at the estimates.
    jacobian
        (T, n, n) derivatives of the next state, there.
    errors, slopes
        (T, q) errors of the observations there, which the model takes to be independent and
        standard normal, and (T, q, n) their derivatives. Both are 0 for what was not observed.

    The result is NaN for those, and where nothing before an observation says what to expect.
    """
    theta = problem.naming.theta(values)
    sd = problem.shock_sds(theta)
    first_sd, later_sd = problem.split(np.where(problem.normal, sd, FLAT_SD * problem.flat))
    # The filter follows the states' distance from their estimates, so shocks count against it.
    pushed = -problem.by_state((shocks * problem.normal)[:, None])[..., 0]
    given = model.correlation(theta)
    correlation = np.eye(later_sd.shape[1]) if given is None else np.asarray(given)

    spread = problem.initial_loading * first_sd
    mean, covariance = pushed[0], spread @ spread.T
    residuals = np.full(errors.shape, np.nan)
    for t in range(len(errors)):
        if t:
            move, spread = jacobian[t - 1], problem.loading * later_sd[t - 1]
            mean = move @ mean + pushed[t]
            covariance = move @ covariance @ move.T + spread @ correlation @ spread.T
        for i in np.flatnonzero(slopes[t].any(axis=1)):
            slope = slopes[t, i]
            shared = covariance @ slope
            surprise, variance = errors[t, i] + slope @ mean, 1 + slope @ shared
            if slope @ shared < UNPREDICTABLE * (slope @ slope):
                residuals[t, i] = surprise / np.sqrt(variance)
            mean = mean - shared * surprise / variance
            covariance = covariance - np.outer(shared, shared) / variance
    return residuals
