"""The joint Gaussian approximation to the states: the delta method, and draws."""

from dataclasses import dataclass

import jax
import numpy as np

from gadus.arrays import Array
from gadus.inference.elimination import Factor, solve_numpy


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

    def covariance_with(self, gradient: Array) -> Array:
        """(T, n) covariance of the states with one function of them all, of gradient (T, n)."""
        later = self.factor.later.gain.shape
        pull = np.zeros(self.factor.root.gain.shape[0] + later[0] * later[1])
        _, given, _ = solve_numpy(self.factor, -gradient, pull, np.zeros_like(gradient))
        passed_on = self.spread @ np.einsum("tn,tnp->p", gradient, self.spread)
        return self.scale**2 * given + passed_on

    def draw(self, n: int, rng: np.random.Generator, steps: int | None = None) -> Array:
        """(steps, states, n) joint draws of the first `steps` states."""
        root, later, jacobian, _ = jax.tree.map(np.asarray, self.factor)
        steps = steps or len(self.states)
        errors = self.spread[:steps] @ rng.standard_normal((self.spread.shape[-1], n))
        noise = rng.standard_normal((len(root.gain), n))
        state = root.loading @ root.root_covariance.T @ noise
        errors[0] += self.scale * state
        closed = jacobian - later.loading @ (later.gain @ jacobian)
        spread = later.loading @ later.root_covariance.transpose(0, 2, 1)
        for t in range(steps - 1):
            state = closed[t] @ state + spread[t] @ rng.standard_normal((spread.shape[-1], n))
            errors[t + 1] += self.scale * state
        return self.states[:steps, :, None] + errors
