"""The Laplace approximation to the marginal likelihood, and its exact gradient.

With `expected_information`, that stands in for the Hessian. Where two modes are about to part, the
Hessian is nearly singular and the usual approximation shows an optimum that is not there; the
expected information is always positive definite. Equation numbers are those of docs/engine.md.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.derivatives import (
    Expansion,
    Point,
    log_det_slopes,
    parameter_slope,
)
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import Mode, expected_factor
from gadus.inference.laplace.riccati import Factor, covariances, solve, solve_many


class Marginal(NamedTuple):
    value: float  # negative log likelihood, with the normal and flat shocks integrated out
    gradient: Array  # with respect to θ
    multipliers: Array  # (T, n); `Problem.by_shock` turns them into the gradient for fixed shocks
    covariance: jax.Array  # (T, n, n) of each state, given θ and the fixed shocks
    factor: Factor  # of the Hessian that the approximation uses
    log_det_slopes: jax.Array | None  # (2, T, n) in states and multipliers, where `skew` needs them

    @property
    def skew(self) -> Array | float:
        """(T, n) from the mode half way to the mean, as the median lies between (eq. 9); or 0."""
        if self.log_det_slopes is None:
            return 0.0
        return solve_many(self.factor, *np.asarray(self.log_det_slopes)[..., None])[0][..., 0] / 2


def laplace(
    model: Model, problem: Problem, values: Array, mode: Mode, expected_information: bool = False
) -> Marginal:
    """The marginal likelihood (eq. 3) and its gradient (eq. 8) at a converged mode.

    The mode moves with θ. One adjoint solve accounts for that, and also corrects value and
    gradient for the Newton step that was not taken.
    """
    expected = expected_factor(model, problem, values, mode) if expected_information else None
    volume, gradient, multipliers, covariance, slopes = _laplace(
        model, problem, values, mode.expansion, mode.factor, expected, mode.direction
    )
    # The step that was not taken lowers J by half the decrement. `volume` holds the whole fall.
    value = mode.value + mode.decrement / 2 + float(np.asarray(volume))
    factor = expected or mode.factor
    return Marginal(
        value, np.asarray(gradient), np.asarray(multipliers), covariance, factor, slopes
    )


@compiled(static=1)
def _laplace(
    model: Model,
    problem: Problem,
    values: jax.Array,
    here: Expansion,
    exact: Factor,
    information: Factor | None,
    newton_step: jax.Array,
) -> tuple[Any, ...]:
    point = Point(values, here.states, here.multipliers)
    factor, expected = information or exact, information is not None
    inverse = covariances(factor)
    # Eq. 7, and then v of eq. 8 together with the Newton step.
    slopes = log_det_slopes(model, problem, point, inverse.states, inverse.sensitivity, expected)
    shock_move, *move = solve(exact, slopes.states, here.gradient, slopes.multipliers)

    # The expected z², to first order in v. The Newton step is added to z before squaring, because
    # with a tiny sd it can be as large as z itself.
    z, adjoint = here.standardised + newton_step, shock_move - newton_step
    squares, products = inverse.shock_variances + z * (z + 2 * adjoint), None
    if model.correlation(problem.naming.theta(values)) is not None:
        cross = problem.split(z)[1][:, None] * problem.split(z / 2 + adjoint)[1][..., None]
        products = inverse.innovations + cross + cross.mT
    direct = parameter_slope(model, problem, point, (move[0], move[1]), squares, products)

    volume = factor.half_log_det - 0.5 * np.log(2 * np.pi) * problem.flat.sum()  # eq. 3
    for_skew = jnp.stack([slopes.states, slopes.multipliers]) if expected else None
    value = volume + here.gradient @ shock_move
    return value, slopes.values + direct, here.multipliers + move[1], inverse.states, for_skew
