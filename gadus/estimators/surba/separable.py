"""SURBA (Cadigan 2010): total mortality that separates into age and year effects.

log Z[y, a] = f[y] + s[a],  with s = 0 at a reference age and equal at the two oldest ages.

The paper penalises steps in f and s by set weights. By default they are random walks instead,
whose variances are estimated.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import Integers
from gadus.estimators.estimator import Estimator
from gadus.estimators.surba.assessment import assess
from gadus.estimators.surba.fitting import MortalityModel
from gadus.estimators.surba.indices import Indices
from gadus.estimators.surba.settings import BREAK_SD, SurveyOnlySettings, years_within
from gadus.inference.laplace.blocks import FLAT, HELD, NO_GROUP, Block, Shocks
from gadus.inference.laplace.parameters import Parameter
from gadus.stocks.stock import Stock

YEAR_STEP_PRIOR = (0.25, 0.4)
AGE_STEP_PRIOR = (0.3, 0.5)
LEVEL_SD = 1.0  # of log Z about the catch curve at the start
LAGS = 3


class SurbaSettings(SurveyOnlySettings):
    published_when = ("smoothing", "fixed")

    smoothing: Literal["estimated", "fixed"] = "estimated"
    year_penalty: float = Field(0.1, ge=0)
    age_penalty: float = Field(0.01, ge=0)
    age_effect_blocks: Integers = ()
    reference_age: int | None = None

    @model_validator(mode="after")
    def _penalties_are_used(self) -> Self:
        for name in ("year_penalty", "age_penalty"):
            changed = getattr(self, name) != type(self).model_fields[name].default
            if changed and self.smoothing != "fixed":
                raise ValueError(f'{name} has no effect unless you also set smoothing = "fixed".')
        return self


class _Year(NamedTuple):
    block: Any  # (blocks,) 1 for the year's block of age effects
    memory: Any  # (LAGS,) weights on the last three year effects


@dataclass(frozen=True)
class Separable:
    """The states are f in this year and the two before, then s for each block of years."""

    ages: int
    blocks: int

    @property
    def size(self) -> int:
        return LAGS + self.blocks * self.ages

    def log_z(self, state: Any, step: _Year) -> Any:
        age_effects = state[..., LAGS:].reshape(*state.shape[:-1], self.blocks, self.ages)
        return state[..., :1] + (step.block[..., None] * age_effects).sum(axis=-2)

    def advance(self, state: jax.Array, step: _Year) -> jax.Array:
        year_effect = (step.memory * state[:LAGS]).sum(keepdims=True)
        return jnp.concatenate([year_effect, state[: LAGS - 1], state[LAGS:]])


def describe(stock: Stock, indices: Indices, settings: SurbaSettings) -> MortalityModel:
    """SURBA's mortality for this stock."""
    years, ages, fixed = indices.years, stock.ages.size, settings.smoothing == "fixed"
    notes: list[str] = []
    breaks = settings.breaks(stock, years, indices.last, notes)
    starts = years_within(
        settings.age_effect_blocks, "age_effect_blocks", years, indices.last, notes
    )
    equations = Separable(ages, len(starts) + 1)
    penalised = fixed and not (
        settings.year_effects or settings.age_correlation or settings.zeros == "censored"
    )

    if fixed:
        # Each penalty sits inside every observation's term, and so is divided by their variance.
        penalties = indices.weight.sum() * np.array([settings.year_penalty, settings.age_penalty])
        year_sd, age_sd = (penalty**-0.5 if penalty else FLAT for penalty in penalties)
        year_group, age_group = 2, 2
    else:
        year_sd, age_sd, year_group, age_group = 1.0, 1.0, 0, 1
    level_sd = LEVEL_SD if settings.priors and not penalised else FLAT
    is_break = np.isin(years, breaks)
    step_sd = np.where(is_break, FLAT if penalised else BREAK_SD, year_sd)
    # The last year's Z is hardly seen, so the paper takes the mean of the three before it.
    averaged = fixed & (np.arange(years.size) >= indices.last)
    step_sd[averaged] = HELD

    reference = _reference_age(stock, settings)
    age_steps = np.kron(np.eye(equations.blocks), _age_steps(ages, reference))
    root_loading = np.zeros((equations.size, 1 + age_steps.shape[1]))
    root_loading[:LAGS, 0], root_loading[LAGS:, 1:] = 1, age_steps
    is_level = np.arange(root_loading.shape[1]) == 0
    block = Block(
        origin=np.log(indices.z_guess) * root_loading[:, 0],
        root=Shocks(
            root_loading,
            np.where(is_level, level_sd, age_sd),
            np.where(is_level, NO_GROUP, age_group),
        ),
        later=Shocks(
            np.eye(equations.size, 1),
            step_sd[1:, None],
            np.where(is_break, NO_GROUP, year_group)[1:, None],
        ),
    )
    steps = _Year(
        block=np.eye(equations.blocks)[np.searchsorted(starts, years, side="right")],
        memory=np.where(averaged[:, None], 1 / LAGS, np.eye(1, LAGS)),
    )
    walks = [("year", YEAR_STEP_PRIOR, indices.last), ("age", AGE_STEP_PRIOR, ages)]
    parameters = [
        Parameter(
            f"sd_{name}_step",
            prior[0],
            "sd",
            not fixed,
            prior if settings.priors else None,
            4 + size / 3,
        )
        for name, prior, size in walks
    ]
    return MortalityModel(
        equations=equations,
        block=block,
        steps=steps,
        parameters=parameters,
        notes=notes,
        effects=partial(_effects, stock, starts),
        tie_oldest=fixed and ages > 3 and not stock.plus_group,
        penalised=penalised,
    )


def _reference_age(stock: Stock, settings: SurbaSettings) -> int:
    """Its position among the ages. With one block of age effects the choice only relabels them."""
    if settings.reference_age is None:
        return int(stock.mean_mortality_ages[0] - stock.ages[0])
    if settings.reference_age not in stock.ages:
        raise InputError(
            f"reference_age = {settings.reference_age} is not a surveyed age of '{stock.name}'. "
            f"Choose one from {stock.ages[0]} to {stock.ages[-1]}."
        )
    return int(settings.reference_age - stock.ages[0])


def _age_steps(ages: int, reference: int) -> Array:
    """(ages, ages - 2): s from its steps. There is no step into the oldest age."""
    walk = np.tri(ages, ages - 2, -1)
    return walk - walk[reference]


def _effects(
    stock: Stock, starts: list[int], estimates: Array, errors: Array
) -> list[tuple[str, float, float]]:
    blocks = [f", from {year}" for year in (stock.years[0], *starts)] if starts else [""]
    names = [f"f[{year}]" for year in stock.years]
    names += [f"s[{age}{block}]" for block in blocks for age in stock.ages]
    columns = (np.append(table[:, 0], table[0, LAGS:]) for table in (estimates, errors))
    return list(zip(names, *columns, strict=True))


SURBA = Estimator(name="surba", function=partial(assess, "surba", describe), settings=SurbaSettings)
