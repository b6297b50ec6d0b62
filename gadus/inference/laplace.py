"""The Laplace approximation to the marginal likelihood, and its exact gradient."""

from typing import Any, NamedTuple

import numpy as np

from gadus.arrays import Array
from gadus.inference.derivatives import log_det_slopes, parameter_slope
from gadus.inference.elimination import covariances, solve_compiled
from gadus.inference.newton import Mode
from gadus.inference.state_space import Model, Problem


class Marginal(NamedTuple):
    value: float  # negative log likelihood, with the normal and flat shocks integrated out
    gradient: Array  # by the parameters
    multipliers: Array  # (T, n); `Problem.by_shock` turns them into the gradient by held shocks
    covariance: Any  # (T, n, n) of each state, given the parameters and held shocks


def laplace(model: Model, problem: Problem, parameters: Array, mode: Mode) -> Marginal:
    """The marginal likelihood at a converged mode.

    The mode moves with the parameters. One adjoint solve accounts for that, and also corrects
    value and gradient for the Newton step that was not taken.
    """
    here, factor = mode.expansion, mode.factor
    assert factor is not None
    point = (parameters, here.states, here.multipliers)
    covariance, sensitivity, variance = covariances(factor)
    direct, by_state, by_multiplier = log_det_slopes(model, problem, point, covariance, sensitivity)
    move = solve_compiled(factor, by_state, here.gradient, by_multiplier)
    slope = parameter_slope(model, problem, point, here.standardised, variance, move)

    correction = np.asarray(here.gradient) @ np.asarray(move[0]) + mode.decrement / 2
    flat_volume = 0.5 * np.log(2 * np.pi) * np.count_nonzero(np.asarray(problem.flat))
    return Marginal(
        value=float(here.value) + float(factor.half_log_det) - flat_volume + correction,
        gradient=np.asarray(direct) + np.asarray(slope),
        multipliers=np.asarray(here.multipliers) + np.asarray(move[2]),
        covariance=covariance,
    )
