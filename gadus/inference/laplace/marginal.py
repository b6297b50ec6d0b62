"""The Laplace approximation to the marginal likelihood, and its exact gradient.

With `fisher`, the expected information stands in for the Hessian. Where two modes are about to
part, the Hessian is nearly singular and the usual approximation shows an optimum that is not
there; the expected information is always positive definite.
"""

from typing import Any, NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.derivatives import (
    Expansion,
    factor_at,
    log_det_slopes,
    parameter_slope,
)
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import Mode
from gadus.inference.laplace.riccati import Factor, covariances, solve


class Marginal(NamedTuple):
    value: float  # negative log likelihood, with the normal and flat shocks integrated out
    gradient: Array  # by the parameters
    multipliers: Array  # (T, n); `Problem.by_shock` turns them into the gradient by held shocks
    covariance: Any  # (T, n, n) of each state, given the parameters and held shocks
    factor: Factor  # of the Hessian that the approximation uses
    skew: Any  # (T, n) with `fisher`: from the mode to the centre of the probability mass


def laplace(
    model: Model, problem: Problem, parameters: Array, mode: Mode, fisher: bool = False
) -> Marginal:
    """The marginal likelihood at a converged mode.

    The mode moves with the parameters. One adjoint solve accounts for that, and also corrects
    value and gradient for the Newton step that was not taken.
    """
    change, gradient, multipliers, covariance, own = _laplace(
        model, fisher, problem, parameters, mode.expansion, mode.factor, mode.direction
    )
    value = mode.value + mode.decrement / 2 + float(np.asarray(change))
    factor, skew = own or (mode.factor, 0.0)
    return Marginal(value, np.asarray(gradient), np.asarray(multipliers), covariance, factor, skew)


@compiled(static=2)
def _laplace(
    model: Model,
    fisher: bool,
    problem: Problem,
    parameters: Any,
    here: Expansion,
    exact: Factor,
    newton: Any,
) -> tuple[Any, ...]:
    point = (parameters, here.states, here.multipliers)
    factor = factor_at(model, problem, parameters, here, 0.0, True) if fisher else exact
    covariance, sensitivity, variance = covariances(factor)
    slopes = log_det_slopes(model, problem, point, covariance, sensitivity, fisher)
    direct, by_state, by_multiplier = slopes
    move = solve(exact, by_state, here.gradient, by_multiplier)
    # A tiny sd can make the Newton step as large as the shock, so it is squared with it.
    shocks = here.standardised + newton
    mean_square = variance + shocks * (shocks + 2 * (move[0] - newton))
    gradient = direct + parameter_slope(model, problem, point, mean_square, move[1:])
    volume = factor.half_log_det - 0.5 * np.log(2 * np.pi) * problem.flat.sum()
    own = (factor, solve(factor, by_state, None, by_multiplier)[1]) if fisher else None
    return volume + here.gradient @ move[0], gradient, here.multipliers + move[2], covariance, own
