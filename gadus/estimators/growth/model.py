"""Von Bertalanffy weights at age by cohort: Cadigan (2016), DFO CSAS Research Document 2016/016.

    w(a) = W∞ {1 - (1 - ρ) exp(-k(a))}^b            eq. 3
    log observed weight ~ Normal(log w(a), σ²)      eq. 4

VonB has k(a) = k a, and VonB2 has k(a) = k1 a + k2 a². Any of W∞, k1 and k2 may follow a lognormal
random walk over cohorts, which fitting.py sets up and integrates out (eq. 5). The curve itself
(eq. 1) is in population/growth.py, and reference.py has the whole likelihood in plain loops.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gadus.core.arrays import Array, Tensor, namespace
from gadus.inference.laplace.model import Model
from gadus.inference.laplace.parameters import ThetaField
from gadus.population.growth import log_relative_length


class Cohort(NamedTuple):
    """One cohort's data. The first step has no weights: it holds the main effects."""

    log_weight: Array  # (ages,)
    observed: Array  # 1 where there is a weight
    age: Array  # at which the weights were taken
    prior_mean: Array  # (states,)
    prior_precision: Array  # 0 except for the main effects


class GrowthTheta(NamedTuple):
    sd_walk: ThetaField  # of log W∞ and of each log rate
    sd_error: ThetaField  # σ


@dataclass(frozen=True)
class GrowthModel(Model):
    """A cohort's state is log W∞, the log of each growth rate, and logit ρ."""

    exponent: float  # b

    def log_weight(self, state: Any, age: Tensor) -> Array:
        """Eq. 3: (..., ages) from states (..., n)."""
        xp = namespace(state)
        log_w_inf, log_rates, logit_rho = state[..., :1], state[..., 1:-1], state[..., -1:]
        rates = [xp.exp(log_rates[..., i, None]) for i in range(log_rates.shape[-1])]
        rho = 1 / (1 + xp.exp(-logit_rho))
        return self.exponent * log_relative_length(age, rho, *rates) + log_w_inf

    def transition(self, state: jax.Array, theta: GrowthTheta, cohort: Cohort) -> jax.Array:
        return state  # the shocks make this a random walk

    def predict(self, state: jax.Array, theta: GrowthTheta, cohort: Cohort) -> tuple[Any, Any]:
        return self.log_weight(state, cohort.age), state

    def neg_log_lik(self, prediction: Any, theta: GrowthTheta, cohort: Cohort) -> Tensor:
        log_weight, state = prediction
        residual = (cohort.log_weight - log_weight) * (1 / theta.sd_error)
        each = 0.5 * residual**2 + jnp.log(np.sqrt(2 * np.pi) * theta.sd_error)  # eq. 4
        return (cohort.observed * each).sum() + neg_log_prior(state, cohort)


def neg_log_prior(state: Tensor, cohort: Cohort) -> Any:
    """Of the main effects. The paper has a prior only on W∞, and only for VonB."""
    return 0.5 * (cohort.prior_precision * (state - cohort.prior_mean) ** 2).sum()
