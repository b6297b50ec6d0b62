"""Cohorts and surveys, which SURBA (Cadigan 2010) and SURBA+ (Cadigan 2013) share.

    N[y, a]        = N[y-1, a-1] exp(-Z[y-1, a-1])              SURBA eq. 1, SURBA+ eq. 1
    log I[y, s, a] = log q[s, a] + log N[y, a] - t Z[y, a] + e   SURBA eq. 4, SURBA+ eq. 7

SURBA's eq. 3 and SURBA+'s eq. 2 are eq. 1 applied again and again along a cohort.

In the papers the errors e are independent and normal. Our defaults add a year effect that is AR(1)
over years, errors that are AR(1) over ages, and zeros that are censored. With their sd, correlation
and weight at 0, the equations below are the papers'.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from gadus.core.arrays import Array, Tensor
from gadus.estimators.likelihood import censored_neg_log_lik
from gadus.inference.laplace.model import Model, StepData
from gadus.inference.laplace.parameters import ThetaField
from gadus.population.cohorts import log_survival_to_survey, one_year_older


class Mortality(Hashable, Protocol):
    """How log Z varies. Both functions are linear in the mortality states (..., size)."""

    @property
    def size(self) -> int: ...

    def log_z(self, state: Tensor, year: StepData) -> Tensor:
        """(..., ages), for NumPy as well as JAX arrays."""

    def advance(self, state: jax.Array, year: StepData) -> jax.Array:
        """The year's mortality states before their shocks, given the last year's."""


class SurveyYear(NamedTuple):
    """One year's data; tables are (surveys, ages)."""

    log_index: Array  # less the log q that is given
    sqrt_weight: Array  # of the positive indices, and 0 elsewhere
    zero_weight: Array  # of the censored zeros, whose `log_index` is their upper limit
    follows_positive: Array  # 1 where this age and the one before it both have a positive index
    timing: Array  # (surveys, 2): start and end
    log_recruits: Array  # a guess, which the year's shock corrects
    mortality: StepData
    last_mortality: StepData


class SurveyTheta(NamedTuple):
    """The parameters θ."""

    sd_index: ThetaField  # σ, (surveys,)
    sd_year: ThetaField  # of the year effects, (surveys,)
    year_correlation: ThetaField
    age_correlation: ThetaField
    sd_mortality: ThetaField  # one for each kind of step in log Z

    @property
    def sd_year_innovation(self) -> jax.Array:
        return self.sd_year * jnp.sqrt(1 - self.year_correlation**2)

    @property
    def sd_index_typical(self) -> jax.Array:
        return jnp.exp(jnp.log(self.sd_index).mean())


class SurveyState(NamedTuple):
    """The parts of one year's state."""

    log_n: Any  # (ages,)
    mortality: Any  # whatever determines log Z
    year_effects: Any  # (surveys,)
    log_q: Any  # the estimated ones


@dataclass(frozen=True)
class SurveyOnlyModel(Model):
    """The equations above, as the Laplace engine takes them."""

    ages: int
    surveys: int
    plus_group: bool
    mortality: Mortality
    which_q: tuple[int, ...]  # for each survey and age in turn, the estimated log q, or -1
    has_windows: bool  # whether any survey ends later than it starts
    least_squares: bool  # whether σ is left out, for laplace/least_squares.py to find afterwards

    def parts(self, state: Tensor) -> SurveyState:
        a, b, c = accumulate([self.ages, self.mortality.size, self.surveys])
        return SurveyState(state[..., :a], state[..., a:b], state[..., b:c], state[..., c:])

    def transition(self, state: jax.Array, theta: SurveyTheta, year: SurveyYear) -> jax.Array:
        last = self.parts(state)
        z = jnp.exp(self.mortality.log_z(last.mortality, year.last_mortality))
        log_survivors = one_year_older(last.log_n - z, self.plus_group, jnp.logaddexp)  # eq. 1
        mortality = self.mortality.advance(last.mortality, year.mortality)
        year_effects = theta.year_correlation * last.year_effects
        return jnp.hstack([year.log_recruits, log_survivors, mortality, year_effects, last.log_q])

    def predict(self, state: jax.Array, theta: SurveyTheta, year: SurveyYear) -> jax.Array:
        """The expected log index: SURBA eq. 4 and SURBA+ eq. 7, with year effects.

        It leaves out the given log q and any offset, which indices.py takes from the data instead.
        """
        now = self.parts(state)
        z = jnp.exp(self.mortality.log_z(now.mortality, year.mortality))
        start, end = year.timing[:, :1], year.timing[:, 1:] if self.has_windows else None
        log_index = now.log_n + log_survival_to_survey(z, start, end) + now.year_effects[:, None]
        if now.log_q.size:
            design = 1.0 * np.equal.outer(self.which_q, range(now.log_q.size))
            log_index += (design @ now.log_q).reshape(log_index.shape)
        return log_index

    def neg_log_lik(self, prediction: jax.Array, theta: SurveyTheta, year: SurveyYear) -> Tensor:
        residual = year.log_index - prediction
        if self.least_squares:
            return 0.5 * ((year.sqrt_weight * residual) ** 2).sum()  # SURBA eq. 5

        sd, correlation = theta.sd_index[:, None], theta.age_correlation * year.follows_positive
        residual *= 1 / sd
        weighted = year.sqrt_weight * residual
        innovation = weighted - correlation * jnp.pad(weighted[:, :-1], ((0, 0), (1, 0)))
        unexplained = 1 - correlation**2
        positives = 0.5 * (innovation**2 / unexplained + jnp.log(unexplained))
        positives += year.sqrt_weight**2 * jnp.log(np.sqrt(2 * np.pi) * sd)
        zeros = year.zero_weight * censored_neg_log_lik(residual)
        return (positives + zeros).sum()
