"""Penalised least squares: the joint mode, with one variance that scales every term."""

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import find_mode
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.result import LaplaceFit, Restart
from gadus.inference.laplace.riccati import Factor, covariances
from gadus.inference.laplace.uncertainty import Uncertainty
from gadus.inference.precision import double_precision


@double_precision()
def fit_least_squares(
    model: Model, problem: Problem, values: Array, shocks: Array, observations: float, name: str
) -> LaplaceFit:
    """Minimise a J that is half a sum of squares at the `values` of θ.

    The fit's one parameter is the residual sd, called `name`.
    """
    mode = find_mode(model, problem, values, shocks, 1e-6)
    sd = np.sqrt(max((2 * mode.value - mode.decrement) / observations, 1e-24))
    estimates = mode.states, [Parameter(name, 1.0)], np.array([sd])
    if not mode.converged:
        message = "no unique minimum was found, so the data and penalties do not fix every effect"
        return LaplaceFit(*estimates, message)
    return LaplaceFit(
        *estimates,
        neg_log_likelihood=observations * (np.log(sd) + 0.5 * (1 + np.log(2 * np.pi))),
        std_errors=np.array([sd / np.sqrt(2 * observations)]),
        uncertainty=Uncertainty(
            model=model,
            naming=problem.naming,
            states=mode.states,
            values=values,
            covariance=sd**2 * np.asarray(_covariance(mode.factor)),
            spread=np.zeros((*mode.states.shape, 0)),
            value_spread=np.zeros((values.size, 0)),
            values_at=lambda errors: np.tile(values[:, None], errors.shape[1]),
            factor=mode.factor,
            scale=sd,
        ),
        restart=Restart(mode.shocks, np.zeros(0), np.zeros((0, 0))),
        diagnostics={"newton_decrement": mode.decrement},
    )


@compiled()
def _covariance(factor: Factor) -> jax.Array:
    return covariances(factor).states
