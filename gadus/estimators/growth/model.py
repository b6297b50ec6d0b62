"""Von Bertalanffy weights at age by cohort (Cadigan 2016).

    w(a) = W∞ (1 - (1 - ρ) exp(-k1 a - k2 a²))^b

VonB has no k2. Any of W∞, k1 and k2 may follow a lognormal random walk over cohorts.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Cohort(NamedTuple):
    """The first step has no weights: it holds the main effects and their priors."""

    log_weight: Any  # (ages,)
    observed: Any
    age: Any
    prior_mean: Any  # (states,)
    prior_precision: Any


@dataclass(frozen=True)
class Growth:
    """The state is log W∞, the log growth rates, and logit ρ. The last parameter is the error."""

    exponent: float

    def log_weight(self, state: Any, age: Any, xp: Any = jnp) -> Any:
        """(..., ages) from states (..., n)."""
        rates = range(1, state.shape[-1] - 1)
        grown = sum(xp.exp(state[..., power, None]) * age**power for power in rates)
        to_grow = xp.exp(-grown) / (1 + xp.exp(state[..., -1:]))
        return state[..., :1] + self.exponent * xp.log(1 - to_grow)

    def transition(self, state: jax.Array, parameters: jax.Array, step: Cohort) -> jax.Array:
        return state

    def predict(self, state: jax.Array, step: Cohort) -> tuple[jax.Array, jax.Array]:
        return self.log_weight(state, step.age), state

    def cost(self, prediction: Any, parameters: jax.Array, step: Cohort) -> jax.Array:
        log_weight, state = prediction
        residual = (step.log_weight - log_weight) * jnp.exp(-parameters[-1])
        each = 0.5 * residual**2 + parameters[-1] + 0.5 * np.log(2 * np.pi)
        return (step.observed * each).sum() + prior_cost(state, step)

    def log_sds(self, parameters: jax.Array) -> jax.Array:
        return parameters[:-1]


def prior_cost(state: Any, step: Cohort) -> Any:
    return 0.5 * (step.prior_precision * (state - step.prior_mean) ** 2).sum()
