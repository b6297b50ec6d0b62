"""The Laplace approximation to the marginal likelihood, and its exact gradient."""

from typing import Any, NamedTuple

import numpy as np

from gadus.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.derivatives import Expansion, log_det_slopes, parameter_slope
from gadus.inference.elimination import Factor, covariances, solve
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
    change, gradient, multipliers, covariance = _laplace(
        model, problem, parameters, mode.expansion, mode.factor
    )
    value = mode.value + mode.decrement / 2 + float(np.asarray(change))
    return Marginal(value, np.asarray(gradient), np.asarray(multipliers), covariance)


@compiled(static=1)
def _laplace(
    model: Model, problem: Problem, parameters: Any, here: Expansion, factor: Factor
) -> tuple[Any, ...]:
    point = (parameters, here.states, here.multipliers)
    covariance, sensitivity, variance = covariances(factor)
    direct, by_state, by_multiplier = log_det_slopes(model, problem, point, covariance, sensitivity)
    move = solve(factor, by_state, here.gradient, by_multiplier)
    gradient = direct + parameter_slope(model, problem, point, here.standardised, variance, move)
    volume = factor.half_log_det - 0.5 * np.log(2 * np.pi) * problem.flat.sum()
    return volume + here.gradient @ move[0], gradient, here.multipliers + move[2], covariance
