"""The joint Gaussian approximation to the states: the delta method, and draws."""

from dataclasses import dataclass

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.riccati import Factor, Stage, solve
from gadus.inference.precision import double_precision


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Uncertainty given the parameters, plus that which their own errors pass on (TMB's sdreport).

    states: (T, n) estimates. covariance: (T, n, n), given the parameters.
    spread: (T, n, p), the move in the states for one standard error in each independent direction
    of the parameters.
    scale: the sd that multiplies the inverse of `factor`.
    """

    states: Array
    covariance: Array
    spread: Array
    factor: Factor
    scale: float = 1.0

    def variance(self, gradients: Array) -> Array:
        """(T, q) variances of q functions of each step's state, from their gradients (T, q, n)."""
        given = ((gradients @ self.covariance) * gradients).sum(axis=-1)
        return np.maximum(given, 0.0) + ((gradients @ self.spread) ** 2).sum(axis=-1)

    @double_precision()
    def covariance_with(self, gradient: Array) -> Array:
        """(T, n) covariance of the states with one function of them all, of gradient (T, n)."""
        given = np.asarray(_inverse_times(self.factor, gradient))
        passed_on = self.spread @ np.einsum("tn,tnp->p", gradient, self.spread)
        return self.scale**2 * given + passed_on

    def draw(self, n: int, rng: np.random.Generator, steps: int | None = None) -> Array:
        """(steps, states, n) joint draws of the first `steps` states."""
        root, later, _, passing, _ = jax.tree.map(np.asarray, self.factor)
        steps = steps or len(self.states)

        def fresh(stage: Stage, count: int) -> Array:
            spread = self.scale * stage.loading[:count] @ stage.root_covariance[:count].mT
            return spread @ rng.standard_normal((count, spread.shape[-1], n))

        passed_on = self.spread[:steps] @ rng.standard_normal((self.spread.shape[-1], n))
        errors = np.concatenate([fresh(root, 1), fresh(later, steps - 1)])
        for t in range(steps - 1):
            errors[t + 1] += passing[t] @ errors[t]
        return self.states[:steps, :, None] + passed_on + errors


@compiled()
def _inverse_times(factor: Factor, gradient: jax.Array) -> jax.Array:
    return solve(factor, -gradient, None, None)[1]
