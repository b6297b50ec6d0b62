"""Cohorts and surveys as a state-space model.

    log N[y, a]    = log N[y-1, a-1] - Z[y-1, a-1]
    log I[y, s, a] = log q[s, a] + log N[y, a] - t Z[y, a] + year effect[y, s] + error[y, s, a]

The state holds log N, whatever determines log Z, the year effects, and the estimated log q.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

# The logistic curve that lies closest to the normal one. Its lighter penalty far out keeps a zero
# that is really a gap in sampling from dragging the whole cohort down.
LOGISTIC_SLOPE = 1.702


class Mortality(Hashable, Protocol):
    """How log Z varies. Both functions are linear in the mortality states (..., size)."""

    @property
    def size(self) -> int: ...

    def log_z(self, state: Any, step: Any) -> Any:
        """(..., ages), for NumPy as well as JAX arrays."""

    def advance(self, state: jax.Array, step: Any) -> jax.Array:
        """The year's mortality states before their shocks."""


class Step(NamedTuple):
    """One year's data; tables are (surveys, ages)."""

    log_index: Any
    root_weight: Any
    zero_weight: Any
    linked: Any  # 1 where this age and the one before it both have a positive index
    timing: Any  # (surveys, 2)
    recruits: Any  # the guess at log recruitment, which the year's shock corrects
    mortality: Any
    last_mortality: Any


class Errors(NamedTuple):
    """The parameter vector by name; sds are logarithms."""

    sd_index: Any  # (surveys,)
    sd_year: Any  # (surveys,)
    year_correlation: Any
    age_correlation: Any
    sd_mortality: Any  # (groups,)


@dataclass(frozen=True)
class SurveyModel:
    """`catchability`: for each survey and age in turn, which estimated log q applies, or -1."""

    ages: int
    surveys: int
    plus_group: bool
    mortality: Mortality
    catchability: tuple[int, ...]
    normalised: bool = True  # if not, the cost is just half the sum of squares

    def parts(self, state: Any) -> tuple[Any, Any, Any, Any]:
        """Log numbers, mortality states, year effects and log catchabilities."""
        a, b, c = np.cumsum([self.ages, self.mortality.size, self.surveys]).tolist()
        return state[..., :a], state[..., a:b], state[..., b:c], state[..., c:]

    def errors(self, parameters: Any) -> Errors:
        s = self.surveys
        rest = parameters[2 * s :]
        return Errors(parameters[:s], parameters[s : 2 * s], rest[0], rest[1], rest[2:])

    def transition(self, state: jax.Array, parameters: jax.Array, step: Step) -> jax.Array:
        log_n, mortality, year_effects, log_q = self.parts(state)
        alive = log_n - jnp.exp(self.mortality.log_z(mortality, step.last_mortality))
        oldest = jnp.logaddexp(alive[-2:-1], alive[-1:]) if self.plus_group else alive[-2:-1]
        return jnp.concatenate(
            [
                step.recruits[None],
                alive[:-2],
                oldest,
                self.mortality.advance(mortality, step.mortality),
                self.errors(parameters).year_correlation * year_effects,
                log_q,
            ]
        )

    def predict(self, state: jax.Array, step: Step) -> jax.Array:
        log_n, mortality, year_effects, log_q = self.parts(state)
        z = jnp.exp(self.mortality.log_z(mortality, step.mortality))
        expected = log_n + log_survival(z, step.timing) + year_effects[:, None]
        if log_q.size:
            expected += (self.catchability_design @ log_q).reshape(expected.shape)
        return expected

    def cost(self, prediction: jax.Array, parameters: jax.Array, step: Step) -> jax.Array:
        residual = step.log_index - prediction
        if not self.normalised:
            return 0.5 * ((step.root_weight * residual) ** 2).sum()

        errors = self.errors(parameters)
        log_sd, correlation = errors.sd_index[:, None], errors.age_correlation * step.linked
        residual *= jnp.exp(-log_sd)
        weighted = step.root_weight * residual
        innovation = weighted - correlation * jnp.pad(weighted[:, :-1], ((0, 0), (1, 0)))
        unexplained = 1 - correlation**2
        positives = 0.5 * (innovation**2 / unexplained + jnp.log(unexplained))
        positives += step.root_weight**2 * (log_sd + 0.5 * np.log(2 * np.pi))
        zeros = step.zero_weight * jax.nn.softplus(-LOGISTIC_SLOPE * residual)
        return (positives + zeros).sum()

    def log_sds(self, parameters: jax.Array) -> jax.Array:
        """First year effects, later ones, the mortality groups, and the surveys' mean error."""
        errors = self.errors(parameters)
        innovation = errors.sd_year + 0.5 * jnp.log1p(-(errors.year_correlation**2))
        typical = errors.sd_index.mean(keepdims=True)
        return jnp.concatenate([errors.sd_year, innovation, errors.sd_mortality, typical])

    @property
    def catchability_design(self) -> Any:
        return 1.0 * (np.array(self.catchability)[:, None] == np.arange(max(self.catchability) + 1))


def log_survival(z: Any, timing: Any) -> Any:
    """Log of the mean fraction alive during a survey: z (..., ages), timing (..., 2)."""
    start, end = timing[..., :1], timing[..., 1:]
    half = (0.5 * (end - start) * z) ** 2
    # A Padé form of log(sinh x / x) that is smooth at 0; off by under 1e-4 up to Z = 1.5 a window.
    return -0.5 * (start + end) * z + half / (6 + half / 5)
