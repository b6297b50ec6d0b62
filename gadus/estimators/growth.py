"""Von Bertalanffy weights at age by cohort (Cadigan 2016).

    w(a) = W∞ (1 - (1 - ρ) exp(-k1 a - k2 a²))^b

VonB has no k2. Any of W∞, k1 and k2 may follow a lognormal random walk over cohorts.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PositiveFloat

from gadus.arrays import Array
from gadus.errors import InputError
from gadus.estimators.estimator import Estimator, FitContext
from gadus.estimators.fit import GrowthFit, interval_columns
from gadus.estimators.likelihood import information_criteria, parameter_rows, zero_variances
from gadus.estimators.series import Series
from gadus.inference.blocks import FLAT, Block, Shocks, assemble
from gadus.inference.marginal_fit import MarginalFit, fit_marginal
from gadus.inference.parameters import Parameter, jittered
from gadus.randomness import keyed
from gadus.settings import Settings, listed
from gadus.stocks.stock import Stock

# Weak priors. On the main effects, the sd about their first guesses, on the log or logit scale;
# on the random walks, (median, sd of the logarithm).
MAIN_EFFECT_SD = {"w_inf": 1.0, "k": 2.0, "k1": 2.0, "k2": 1.5, "rho": 1.5}
WALK_PRIOR = {"w_inf": (0.05, 1.0), "k": (0.03, 1.0), "k1": (0.03, 1.0), "k2": (0.2, 1.0)}
MIN_AGES, MIN_WEIGHTS = 4, 16

Age = Annotated[int, Field(ge=0, le=200)]


class _GrowthSettings(Settings):
    exponent: float = Field(3.0879, ge=1, le=5)
    w_inf_prior: tuple[PositiveFloat, PositiveFloat] | None = None
    priors: bool = True
    forecast_years: int = Field(3, ge=0, le=50)
    ages: tuple[Age, Age] | None = None


class VonBSettings(_GrowthSettings):
    cohort_effects: Annotated[tuple[Literal["w_inf", "k"], ...], BeforeValidator(listed)] = (
        "w_inf",
    )


class VonB2Settings(_GrowthSettings):
    cohort_effects: Annotated[tuple[Literal["w_inf", "k1", "k2"], ...], BeforeValidator(listed)] = (
        "k1",
        "k2",
    )


class _Cohort(NamedTuple):
    """The first step has no weights: it holds the main effects and their priors."""

    log_weight: Any  # (ages,)
    observed: Any
    age: Any
    prior_mean: Any  # (states,)
    prior_precision: Any


@dataclass(frozen=True)
class _Growth:
    """The state is log W∞, the log growth rates, and logit ρ. The last parameter is the error."""

    exponent: float

    def log_weight(self, state: Any, age: Any, xp: Any = jnp) -> Any:
        """(..., ages) from states (..., n)."""
        rates = range(1, state.shape[-1] - 1)
        grown = sum(xp.exp(state[..., power, None]) * age**power for power in rates)
        to_grow = xp.exp(-grown) / (1 + xp.exp(state[..., -1:]))
        return state[..., :1] + self.exponent * xp.log(1 - to_grow)

    def transition(self, state: jax.Array, parameters: jax.Array, step: _Cohort) -> jax.Array:
        return state

    def predict(self, state: jax.Array, step: _Cohort) -> tuple[jax.Array, jax.Array]:
        return self.log_weight(state, step.age), state

    def cost(self, prediction: Any, parameters: jax.Array, step: _Cohort) -> jax.Array:
        log_weight, state = prediction
        residual = (step.log_weight - log_weight) * jnp.exp(-parameters[-1])
        each = 0.5 * residual**2 + parameters[-1] + 0.5 * np.log(2 * np.pi)
        return (step.observed * each).sum() + _prior_cost(state, step)

    def log_sds(self, parameters: jax.Array) -> jax.Array:
        return parameters[:-1]


def _prior_cost(state: Any, step: _Cohort) -> Any:
    return 0.5 * (step.prior_precision * (state - step.prior_mean) ** 2).sum()


def fit_growth(
    stock: Stock, settings: VonBSettings | VonB2Settings, context: FitContext
) -> GrowthFit:
    """Fit by marginal maximum likelihood."""
    names = (
        ["w_inf", "k", "rho"]
        if isinstance(settings, VonBSettings)
        else ["w_inf", "k1", "k2", "rho"]
    )
    weights, timing, notes = _observed_weights(stock)
    first_age, last_age = settings.ages or (stock.ages[0], stock.ages[-1])
    if first_age > last_age:
        raise InputError(f"ages = [{first_age}, {last_age}] is backwards. Write [first, last].")
    ages = np.arange(first_age, last_age + 1)
    years = np.arange(stock.years[0], stock.years[-1] + settings.forecast_years + 1)

    seen = np.isfinite(weights)
    born = stock.years[:, None] - stock.ages
    last_year = max(stock.years[-1], context.horizon or 0) + settings.forecast_years
    cohorts = np.arange(born[seen].min() - 1, last_year - min(first_age, stock.ages[0]) + 1)
    log_weight = np.full((cohorts.size, stock.ages.size), np.nan)
    log_weight[born[seen] - cohorts[0], np.nonzero(seen)[1]] = np.log(weights[seen])

    model = _Growth(settings.exponent)
    guess = _first_guess(weights, stock.ages + timing, settings.exponent, len(names) == 4)
    prior_mean = np.tile(guess, (cohorts.size, 1))
    prior_precision = np.zeros_like(prior_mean)
    if settings.priors:
        prior_precision[0] = [MAIN_EFFECT_SD[name] ** -2 for name in names]
    if settings.w_inf_prior:
        prior_mean[0, 0] = np.log(settings.w_inf_prior[0])
        prior_precision[0, 0] = settings.w_inf_prior[1] ** -2
    steps = _Cohort(
        log_weight=np.nan_to_num(log_weight),
        observed=1.0 * np.isfinite(log_weight),
        age=np.tile(stock.ages + timing, (cohorts.size, 1)),
        prior_mean=prior_mean,
        prior_precision=prior_precision,
    )

    walking = np.array([name in settings.cohort_effects for name in names[:-1]])
    parameters = [
        Parameter(
            f"sd_{name}",
            WALK_PRIOR[name][0],
            "sd",
            bool(walks),
            WALK_PRIOR[name] if settings.priors else None,
        )
        for name, walks in zip(names, walking, strict=False)
    ]
    parameters.append(Parameter("sd_error", 0.15, information=1.8 * seen.sum()))
    if context.jitter:
        parameters = jittered(parameters, context.jitter, keyed(context.seed, "jitter"))
    unit = np.eye(len(names))
    block = Block(
        guess, Shocks(unit, FLAT), Shocks(unit[:, :-1], 1.0 * walking, np.arange(walking.size))
    )
    problem, _ = assemble([block], steps, cohorts.size, walking.size)
    result = fit_marginal(model, problem, parameters, np.zeros(problem.sd.size), problem.flat)

    # Likelihood and information criteria leave the priors out, so that formulations compare.
    neg_log_likelihood = result.neg_log_likelihood - _prior_cost(result.states, steps)
    count = len(names) + sum(parameter.estimated for parameter in parameters)
    curves = _Curves(model, cohorts, result, np.append(walking * result.values[:-1], 0.0))
    predicted = np.exp(
        model.log_weight(result.states[curves.step(born)], (stock.ages + timing)[:, None], np)[
            ..., 0
        ]
    )
    residual = np.log(weights / predicted)
    fitted = {
        "year": np.broadcast_to(stock.years[:, None], seen.shape)[seen],
        "age": np.broadcast_to(stock.ages, seen.shape)[seen],
        "observed": weights[seen],
        "predicted": predicted[seen],
        "residual": residual[seen],
    }
    return GrowthFit(
        stock=stock,
        converged=not result.message,
        message=result.message or zero_variances(parameters, result),
        neg_log_likelihood=neg_log_likelihood,
        diagnostics={
            "observations": int(seen.sum()),
            "mse": float(np.mean(residual[seen] ** 2)),
            **information_criteria(neg_log_likelihood, count, int(seen.sum())),
            **result.diagnostics,
        },
        assumptions=tuple(notes),
        make_tables=lambda: {
            **curves.tables(names, parameters, years[-1] - ages[0]),
            "fitted": pd.DataFrame(fitted),
        },
        years=years,
        ages=ages,
        weight={t: curves.weights(years, ages, t) for t in (0.0, 0.5)},
    )


@dataclass(frozen=True, eq=False)
class _Curves:
    """The fitted curve of each cohort; `walk_sd` is by state."""

    model: _Growth
    cohorts: Array
    result: MarginalFit
    walk_sd: Array

    def step(self, born: Array) -> Array:
        """Cohorts older than any that were weighed take the curve of the oldest that was."""
        return np.maximum(born - self.cohorts[0], 1)

    def weights(self, years: Array, ages: Array, timing: float) -> Series:
        states, uncertainty = self.result.states, self.result.uncertainty
        # A complex step gives derivatives to full precision without another compilation.
        stepped = states[:, None] + 1e-20j * np.eye(states.shape[1])
        log_weight = self.model.log_weight(stepped, ages + timing, np)
        gradients = log_weight.imag.transpose(0, 2, 1) * 1e20
        variance = uncertainty.variance(gradients) if uncertainty else np.nan * gradients[..., 0]
        born = years[:, None] - ages
        cells = self.step(born), np.arange(ages.size)
        earlier = np.maximum(self.cohorts[1] - born, 0) * (gradients**2 @ self.walk_sd**2)[cells]
        return Series(np.exp(log_weight.real[:, 0][cells]), np.sqrt(variance[cells] + earlier))

    def tables(
        self, names: list[str], parameters: list[Parameter], last: int
    ) -> dict[str, pd.DataFrame]:
        states, uncertainty = self.result.states, self.result.uncertainty
        errors = (
            np.sqrt(uncertainty.variance(np.eye(len(names)))) if uncertainty else np.nan * states
        )
        main = np.exp(states[0])
        main[-1] /= 1 + main[-1]
        main_errors = main * errors[0] * np.append(np.ones(main.size - 1), 1 - main[-1])
        rows = [
            *zip(names, main, main_errors, strict=True),
            *parameter_rows(parameters, self.result),
        ]
        shown = slice(1, last - self.cohorts[0] + 1)
        by_cohort = [
            pd.DataFrame(
                {
                    "parameter": name,
                    "cohort": self.cohorts[shown],
                    **interval_columns(Series(np.exp(states[shown, i]), errors[shown, i])),
                }
            )
            for i, name in enumerate(names[:-1])
        ]
        return {
            "parameters": pd.DataFrame(rows, columns=["parameter", "estimate", "std_error"]),
            "cohorts": pd.concat(by_cohort, ignore_index=True),
        }


def _observed_weights(stock: Stock) -> tuple[Array, float, list[str]]:
    """Weights (years, ages) with NaN where missing, when in the year they were taken, and notes."""
    if stock.sampled_weight is None:
        table, timing = stock.stock_weight, 0.0
        notes = ["The stock weights are fitted as weights at the start of the year."]
    else:
        table, timing, notes = stock.sampled_weight, stock.sampled_weight_timing, []
    weights = np.where(table > 0, table, np.nan)
    if zeros := np.count_nonzero(table == 0):
        notes.append(f"Weights of 0 ({zeros}) are taken as missing.")
    if stock.plus_group:
        weights[:, -1] = np.nan
        notes.append(
            f"The plus group mixes ages, so its weights are not fitted; those given for age "
            f"{stock.ages[-1]} are for that age alone."
        )
    seen = np.isfinite(weights)
    if seen.any(axis=0).sum() < MIN_AGES or seen.sum() < MIN_WEIGHTS:
        raise InputError(
            f"'{stock.name}' has {seen.sum()} positive weights at {seen.any(axis=0).sum()} true "
            f"age(s), too few for a growth curve. Give at least {MIN_WEIGHTS}, at {MIN_AGES} or "
            "more ages."
        )
    return weights, timing, notes


def _first_guess(weights: Array, age: Array, exponent: float, quadratic: bool) -> Array:
    """A curve through the mean weights that levels off at three times the largest of them."""
    has = np.isfinite(weights).any(axis=0)
    mean, age = np.exp(np.nanmean(np.log(weights[:, has]), axis=0)), age[has]
    w_inf = 3 * mean.max()
    grown = -np.log1p(-((mean / w_inf) ** (1 / exponent)))
    rate = grown @ age / (age @ age)
    rates = [0.8 * rate, 0.2 * rate / age.max()] if quadratic else [rate]
    return np.log([w_inf, *rates, np.clip(grown[0] - rate * age[0], 0.02, 0.5)])


VONB = Estimator(name="vonb", function=fit_growth, settings=VonBSettings, kind="growth")
VONB2 = replace(VONB, name="vonb2", settings=VonB2Settings)
