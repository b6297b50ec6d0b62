"""The equations of the state-space model (Nielsen and Berg 2014; Berg and Nielsen 2016).

The states of year y are log N at each age a, and log F for each group of ages. With Z = F + M:

    log N[y, a]  = log N[y-1, a-1] - Z[y-1, a-1] + survival error                      (1)
                   where a plus group also keeps its own survivors
    log N[y, a0] = last year's, a mean, or a curve of SSB[y - a0], + recruitment error  (2)
    log F[y]     = log F[y-1] + trend[y-1] + steps that are correlated over ages        (3)
                   where the trend is AR(1), or 0 as in SAM

The observations of each fleet f are normal on the log scale, about

    log C[y, a]    = log(N F (1 - exp(-Z)) / Z) - log scaling[y, a]                     (4)
    log I[y, f, a] = log q[f, a] + b[f, a] log(N exp(-τ Z)) + year effect[y, f]         (5)
    log B[y, f]    = log q[f] + b[f] log(SSB, biomass or the like)                      (6)

with sds (7) and correlations over ages (8). The numbers are those of docs/state-space.md. The
shocks of (1) to (3) are declared in fitting.py.

Every method takes one year's JAX arrays. All but the likelihood also take NumPy arrays with leading
axes of years and draws.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gadus.core.arrays import Array, Tensor, namespace
from gadus.estimators.likelihood import censored_neg_log_lik
from gadus.estimators.state_space.settings import Recruitment
from gadus.inference.laplace.model import Model
from gadus.inference.laplace.parameters import ThetaField
from gadus.population.cohorts import (
    Biology,
    log_survival_to_survey,
    mean_survival,
    one_year_older,
    spawning_biomass,
)
from gadus.population.indices import indexed_quantity
from gadus.stocks.stock import IndexKind

CURVES = ("ricker", "beverton-holt", "hockey-stick")
HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
TREND_PERSISTENCE = 0.8  # the share of a trend in log F that is left after a year
NONE = -1  # the key of an age that has no such parameter

# For each age, or each fleet and age, its position in a vector of parameters or states.
Keys = tuple[Any, ...]


class StateSpaceTheta(NamedTuple):
    """The parameters θ. Each but the two correlations is a vector."""

    log_q: ThetaField
    power: ThetaField  # b
    log_scaling: ThetaField
    recruitment: ThetaField  # the log means, or the two parameters of a curve
    sd_f: ThetaField
    f_correlation: ThetaField
    sd_numbers: ThetaField  # of recruitment and of survival
    sd_observation: ThetaField
    extra_sd: ThetaField
    neighbour_correlation: ThetaField
    unstructured: ThetaField
    sd_year: ThetaField
    year_correlation: ThetaField
    sd_f_trend: ThetaField

    @property
    def sd_f_trend_innovation(self) -> jax.Array:
        return self.sd_f_trend * (1 - TREND_PERSISTENCE**2) ** 0.5

    @property
    def sd_year_innovation(self) -> jax.Array:
        return self.sd_year * (1 - self.year_correlation**2) ** 0.5


class YearConditions(NamedTuple):
    """What is known of the population in one year, by age."""

    m: Array
    fished: Array  # 0 where F is known to be 0, and otherwise 1
    biology: Biology


class RecruitmentYear(NamedTuple):
    period: Array  # (periods,) 1 for the year's own mean
    parents: Array  # (first age + 1,) 1 for how many years back the parents' SSB lies
    on_curve: Array  # 1 where the curve applies: after the first year, up to the last
    padding: Array  # 1 in the years after the last, which only keep the arrays' shape
    log_typical: Array  # (2,) SSB and recruits, about which the curve is written


class Observations(NamedTuple):
    """One year's data as tables of fleets by ages: the catch, the surveys, the biomass indices.

    A biomass index is in the first column.
    """

    log_value: Array  # for a censored zero, its upper limit
    observed: Array  # 1 for a positive value
    censored: Array  # 1 for a zero that is censored
    sd_factor: Array  # 1 / √weight, or 0 where the sd is fixed
    fixed_sd: Array
    extra_sd: Array  # (fleets, ages, parameters) 1 where a parameter multiplies the sd
    scaling: Array  # (ages, parameters) likewise for the catch
    previous: Array  # (fleets, ages, ages) 1 for the last observed age before each, under AR
    timing: Array  # (fleets, 2)
    total: Array  # (2,) the log of the total catch, and 1 / its sd if it is used


class StateSpaceYear(NamedTuple):
    now: YearConditions
    before: YearConditions
    recruitment: RecruitmentYear
    data: Observations


class StateParts(NamedTuple):
    log_n: Any  # (ages,)
    log_f: Any  # one for each group of ages
    past_log_ssb: Any  # of the years back to the recruits' birth, if there is a curve
    year_effects: Any  # one for each survey at age, if the model has them
    f_trend: Any  # (1,), if the model has one


class Prediction(NamedTuple):
    log_value: Any  # (fleets, ages)
    log_total: Any
    off_curve: Any  # log recruits less the curve's


@dataclass(frozen=True, kw_only=True)
class CatchAtAgeModel(Model):
    first_age: int
    plus_group: bool
    fbar_weights: tuple[float, ...]
    recruitment: Recruitment
    f_correlation: str
    f_keys: Keys
    numbers_sd_keys: Keys
    q_keys: Keys
    power_keys: Keys
    sd_keys: Keys
    neighbour_keys: Keys  # of the correlation of each age with the next
    unstructured: tuple[tuple[int, int, int], ...]  # a fleet, and the start and stop of its ages
    summed_from: Keys  # for each survey at age, the age that also holds all older fish
    index_kinds: tuple[IndexKind, ...]
    year_effects: bool
    f_trend: bool
    has_censored: bool
    has_totals: bool

    # The population

    def parts(self, state: Tensor) -> StateParts:
        lags = self.first_age if self.recruitment in CURVES else 0
        a, b, c = accumulate([len(self.f_keys), max(self.f_keys) + 1, lags])
        edges = [0, a, b, c, state.shape[-1] - self.f_trend, None]
        return StateParts(*(state[..., start:end] for start, end in pairwise(edges)))

    def log_f(self, state: StateParts) -> Array:
        """By age. It means nothing where `fished` is 0."""
        return by_key(state.log_f, self.f_keys)

    def f(self, state: StateParts, year: YearConditions) -> Array:
        return namespace(state.log_f).exp(self.log_f(state)) * year.fished

    def log_ssb(self, state: StateParts, year: YearConditions) -> Array:
        xp = namespace(state.log_n)
        ssb = spawning_biomass(xp.exp(state.log_n), self.f(state, year), year.m, year.biology)
        return xp.log(ssb)[..., None]

    def transition(self, state: Tensor, theta: StateSpaceTheta, year: StateSpaceYear) -> Array:
        xp, last = namespace(state), self.parts(state)
        z = self.f(last, year.before) + year.before.m
        log_survivors = one_year_older(last.log_n - z, self.plus_group, xp.logaddexp)  # (1)

        log_recruits, past_log_ssb = last.log_n[..., :1], last.past_log_ssb  # (2), a random walk
        if self.recruitment == "mean":
            log_recruits = (year.recruitment.period @ theta.recruitment)[..., None]
        elif self.recruitment in CURVES:
            # Recruits of age 0 come from this year's SSB, so a curve is no step from last year's
            # state. The recruits are left free here, and `neg_log_lik` holds them to the curve.
            log_recruits = 0 * log_recruits
            known = [self.log_ssb(last, year.before), past_log_ssb]
            past_log_ssb = xp.concatenate(known, axis=-1)[..., : self.first_age]

        year_effects = theta.year_correlation * last.year_effects
        log_f = last.log_f + last.f_trend if self.f_trend else last.log_f  # (3)
        f_trend = TREND_PERSISTENCE * last.f_trend
        parts = [log_recruits, log_survivors, log_f, past_log_ssb, year_effects, f_trend]
        return xp.concatenate(parts, axis=-1)

    def correlation(self, theta: StateSpaceTheta) -> Any:
        """Of all the year's shocks. Only the steps in log F are correlated (3)."""
        if self.f_correlation == "none":
            return None
        steps = np.arange(max(self.f_keys) + 1)
        apart = np.abs(steps[:, None] - steps)
        powers = apart if self.f_correlation == "ar" else np.minimum(apart, 1)
        between = sum(theta.f_correlation**k * (powers == k) for k in range(1, powers.max() + 1))
        around = (len(self.f_keys), self.year_effects * len(self.summed_from) + self.f_trend)
        return np.eye(steps.size + sum(around)) + namespace(between).pad(between, around)

    def log_recruits(self, log_ssb: Tensor, theta: StateSpaceTheta, year: RecruitmentYear) -> Array:
        """The curve of (2). Its parameters have no units, and its limits are ordinary values."""
        xp = namespace(log_ssb)
        level, shape = theta.recruitment[0], theta.recruitment[1]
        s = log_ssb - year.log_typical[..., 0]
        if self.recruitment == "ricker":  # a shape of 0 makes recruits proportional to SSB
            relative = s - shape * (xp.exp(s) - 1)
        elif self.recruitment == "beverton-holt":  # and here a shape of 1 makes them constant
            relative = s - xp.log(1 - shape + shape * xp.exp(s))
        else:  # the shape is the log of the break over the typical SSB
            relative = xp.minimum(s - shape, 0.0)
        return year.log_typical[..., 1] + level + relative

    # The observations

    def predict(self, state: Tensor, theta: StateSpaceTheta, year: StateSpaceYear) -> Prediction:
        xp, now, data = namespace(state), self.parts(state), year.data
        f, m, biology = self.f(now, year.now), year.now.m, year.now.biology
        z, surveys = f + m, len(self.summed_from)

        log_catch = (
            now.log_n + self.log_f(now) + xp.log(mean_survival(z))
        )  # (4), Baranov's equation
        log_catch -= (data.scaling * theta.log_scaling).sum(axis=-1)

        tau = data.timing[..., 1 : 1 + surveys, :].mean(axis=-1, keepdims=True)
        log_seen = now.log_n[..., None, :] + log_survival_to_survey(z[..., None, :], tau)  # (5)
        if max(self.summed_from, default=NONE) != NONE:
            ages, start = np.arange(len(self.f_keys)), np.array(self.summed_from)[:, None]
            older = (xp.exp(log_seen) * (ages >= start)).sum(axis=-1, keepdims=True)
            log_seen = xp.where(ages == start, xp.log(older), log_seen)

        rows = [log_catch[..., None, :], log_seen]
        for row, kind in enumerate(self.index_kinds, start=1 + surveys):  # (6)
            timing, weights = data.timing[..., row, :], np.array(self.fbar_weights)
            quantity = indexed_quantity(kind, xp.exp(now.log_n), f, m, biology, timing, weights)
            quantity = xp.where(quantity > 0, quantity, 1.0)  # it is not observed in a closure
            rows.append(xp.log(quantity)[..., None, None] + np.zeros((1, len(weights))))
        log_value = by_key(theta.log_q, self.q_keys) + self.power(theta) * xp.concatenate(
            rows, axis=-2
        )
        if self.year_effects:
            of_fleet = (NONE, *range(surveys), *[NONE] * len(self.index_kinds))
            log_value += by_key(now.year_effects, of_fleet)[..., None]

        log_total = off_curve = 0.0
        if self.has_totals:
            caught = xp.exp(log_catch) * biology.catch_weight * (np.array(self.f_keys) != NONE)
            log_total = xp.log(caught.sum(axis=-1))
        if self.recruitment in CURVES:
            when = year.recruitment
            known = xp.concatenate([self.log_ssb(now, year.now), now.past_log_ssb], axis=-1)
            curve = self.log_recruits((when.parents * known).sum(axis=-1), theta, when)
            off_curve = now.log_n[..., 0] - xp.where(when.padding, when.log_typical[..., 1], curve)
        return Prediction(log_value, log_total, off_curve)

    def power(self, theta: StateSpaceTheta) -> Array:
        """b, which is 1 where it is not estimated."""
        return 1 + by_key(theta.power - 1, self.power_keys)

    def sd(self, theta: StateSpaceTheta, data: Observations) -> Array:
        """(7): the sd of each observation."""
        extra = 1 + (data.extra_sd * (theta.extra_sd - 1)).sum(axis=-1)
        return by_key(theta.sd_observation, self.sd_keys) * data.sd_factor * extra + data.fixed_sd

    def innovations(
        self, log_value: jax.Array, theta: StateSpaceTheta, data: Observations
    ) -> tuple[jax.Array, jax.Array]:
        """(8): each error given those of the younger ages, over its sd; and the log of that sd."""
        sd = self.sd(theta, data)
        errors, log_sd = (data.log_value - log_value) * (data.observed / sd), jnp.log(sd)
        if theta.neighbour_correlation.size:
            # The correlation of two ages is the product of those of the neighbours between them.
            steps = by_key(jnp.log(theta.neighbour_correlation), self.neighbour_keys)
            place = jnp.cumsum(steps, axis=1) - steps
            r = (data.previous * jnp.exp(-jnp.abs(place[:, :, None] - place[:, None]))).sum(axis=-1)
            before, unexplained = (data.previous * errors[:, None]).sum(axis=-1), 1 - r**2
            errors = (errors - r * before) * unexplained**-0.5
            log_sd += 0.5 * jnp.log(unexplained)
        for (fleet, start, stop), matrix in zip(
            self.unstructured, self.unstructured_correlations(theta), strict=True
        ):
            seen = data.observed[fleet, start:stop]
            lower = jnp.linalg.cholesky(matrix * (seen[:, None] * seen) + jnp.diag(1 - seen))
            inverse = jax.scipy.linalg.solve_triangular(lower, jnp.eye(seen.size), lower=True)
            errors = errors.at[fleet, start:stop].set(inverse @ errors[fleet, start:stop])
            log_sd = log_sd.at[fleet, start:stop].add(jnp.log(jnp.diag(lower)))
        return errors, log_sd

    def unstructured_correlations(self, theta: StateSpaceTheta) -> list[Array]:
        """L L' scaled to a correlation, where θ fills the unit lower-triangular L by rows."""
        matrices, used = [], 0
        for _, start, stop in self.unstructured:
            below = np.tri(stop - start, k=-1, dtype=bool)
            keys = np.where(below, used + below.cumsum().reshape(below.shape) - 1, NONE)
            lower = np.eye(stop - start) + by_key(theta.unstructured, keys)
            lower /= (lower**2).sum(axis=1, keepdims=True) ** 0.5
            matrices.append(lower @ lower.T)
            used += below.sum()
        return matrices

    def neg_log_lik(self, mean: Prediction, theta: StateSpaceTheta, year: StateSpaceYear) -> Tensor:
        data = year.data
        errors, log_sd = self.innovations(mean.log_value, theta, data)
        nll = (0.5 * errors**2 + data.observed * (log_sd + HALF_LOG_2PI)).sum()
        if self.has_censored:
            to_limit = (data.log_value - mean.log_value) * (1 / self.sd(theta, data))
            nll += (data.censored * censored_neg_log_lik(to_limit)).sum()
        if self.has_totals:
            log_total, precision = data.total
            constant = jnp.where(precision > 0, HALF_LOG_2PI - jnp.log(precision), 0.0)
            nll += 0.5 * (precision * (log_total - mean.log_total)) ** 2 + constant
        if self.recruitment in CURVES:  # (2)
            sd = theta.sd_numbers[self.numbers_sd_keys[0]]
            density = 0.5 * (mean.off_curve / sd) ** 2 + jnp.log(sd) + HALF_LOG_2PI
            nll += (year.recruitment.on_curve + year.recruitment.padding) * density
        return nll


def by_key(values: Tensor, keys: Keys | Array) -> Array:
    """The member of `values` (..., count) that each key names, or 0 for NONE."""
    shape, count = np.shape(keys), values.shape[-1]
    chosen = 1.0 * np.equal.outer(np.arange(count), np.ravel(keys))
    return (values @ chosen).reshape(*values.shape[:-1], *shape)
