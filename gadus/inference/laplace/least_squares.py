"""Penalised least squares: the joint mode, with one variance that scales every term."""

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.fitting import MarginalFit, Restart
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import find_mode
from gadus.inference.laplace.riccati import Factor, covariances
from gadus.inference.laplace.uncertainty import Uncertainty
from gadus.inference.precision import double_precision


@double_precision()
def fit_least_squares(
    model: Model, problem: Problem, parameters: Array, shocks: Array, observations: float
) -> MarginalFit:
    """Minimise a model whose cost is half a sum of squares; `values` holds the residual sd."""
    mode = find_mode(model, problem, parameters, shocks, 1e-6)
    squares = 2 * mode.value - mode.decrement
    sd = np.sqrt(max(squares / observations, 1e-24))
    if not mode.converged:
        message = "no unique minimum was found, so the data and penalties do not fix every effect"
        return MarginalFit(mode.states, np.array([sd]), message)
    covariance = sd**2 * np.asarray(_covariance(mode.factor))
    states = mode.states
    return MarginalFit(
        states=states,
        values=np.array([sd]),
        neg_log_likelihood=observations * (np.log(sd) + 0.5 * (1 + np.log(2 * np.pi))),
        std_errors=np.array([sd / np.sqrt(2 * observations)]),
        uncertainty=Uncertainty(states, covariance, np.zeros((*states.shape, 0)), mode.factor, sd),
        restart=Restart(mode.shocks, np.zeros(0), np.zeros((0, 0))),
        diagnostics={"newton_decrement": mode.decrement},
    )


@compiled()
def _covariance(factor: Factor) -> jax.Array:
    return covariances(factor)[0]
