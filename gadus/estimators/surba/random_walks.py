"""SURBA+ (Cadigan 2013): total mortality as random walks that are correlated over ages.

    log Z[y, a] = log Z[y, a-1] + δ[y, a]
    δ[y, a]     = δ[y-1, a] + ε[y, a],  or a cubic in age + ε[y, a] in a year when the walks start

ε is normal, with one variance for each group of ages.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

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

FIRST_WALK_PRIOR = (0.25, 0.4)
WALK_PRIOR = (0.08, 0.7)
# With priors, where the walks start: the sd of log Z at the first age about the catch curve, and
# of each term of the cubic.
LEVEL_SD = 1.0
CURVE_SD = 0.2


class SurbaPlusSettings(SurveyOnlySettings):
    restarts: Integers = ()
    sd_age_groups: Integers | None = None


class _Year(NamedTuple):
    continues: Any  # (1,) 0 in a year when the walks start
    start: Any  # (ages,) the guess at log Z in such a year, otherwise 0


@dataclass(frozen=True)
class Walks:
    """The states are log Z at each age."""

    size: int

    def log_z(self, state: Any, step: _Year) -> Any:
        return state

    def advance(self, state: jax.Array, step: _Year) -> jax.Array:
        return step.continues * state + step.start


def describe(stock: Stock, indices: Indices, settings: SurbaPlusSettings) -> MortalityModel:
    """SURBA+'s mortality for this stock."""
    years, ages = indices.years, stock.ages.size
    notes: list[str] = []
    restarts = years_within(settings.restarts, "restarts", years, indices.last, notes)
    breaking = np.isin(years, settings.breaks(stock, years, indices.last, notes))
    starting = np.isin(years, [years[0], *restarts])[:, None]
    firsts = _group_starts(stock, settings, notes)

    # Shocks to δ, then to the cubic, each summed over ages into log Z.
    loading = np.cumsum(np.hstack([np.eye(ages), _cubic(ages)]), axis=0)
    sd, group = (
        np.ones((years.size, loading.shape[1])),
        np.full((years.size, loading.shape[1]), NO_GROUP),
    )
    group[:, :ages] = np.searchsorted(firsts, stock.ages, side="right") - 1
    sd[:, ages:] = np.where(starting, CURVE_SD if settings.priors else FLAT, HELD)
    if settings.priors:
        sd[starting[:, 0], 0], group[starting[:, 0], 0] = LEVEL_SD, NO_GROUP
    sd[breaking, 0], group[breaking, 0] = BREAK_SD, NO_GROUP
    if settings.priors and stock.plus_group:
        # A plus group's survivors cannot be told from its entrants, so they share one Z.
        loading[-1], sd[:, ages - 1] = loading[-2], HELD
    later = slice(None if restarts else ages)
    level = np.full(ages, np.log(indices.z_guess))
    if (
        not settings.priors
    ):  # the cubic alone sets the level, so the guess must be one of its curves
        level = loading[:, ages:] @ np.linalg.lstsq(loading[:, ages:], level)[0]
    block = Block(
        origin=level,
        root=Shocks(loading, sd[0], group[0]),
        later=Shocks(loading[:, later], sd[1:, later], group[1:, later]),
    )

    parameters = []
    for first, following in zip(firsts, [*firsts[1:], stock.ages[-1] + 1], strict=True):
        prior = FIRST_WALK_PRIOR if first == firsts[0] else WALK_PRIOR
        span = f"age {first}" if following == first + 1 else f"ages {first}-{following - 1}"
        parameters.append(
            Parameter(
                f"sd_walk[{span}]",
                start=prior[0] if settings.priors else 0.15,
                prior=prior if settings.priors else None,
                information=3 + indices.last / 5,
            )
        )
    return MortalityModel(
        equations=Walks(ages),
        block=block,
        steps=_Year(continues=1.0 - starting, start=level * starting),
        parameters=parameters,
        notes=notes,
    )


def _cubic(ages: int) -> Array:
    """Orthogonal polynomials in age, each with a mean square of 1."""
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, ages), min(4, ages - 1), increasing=True))
    return basis * np.sqrt(ages)


def _group_starts(stock: Stock, settings: SurbaPlusSettings, notes: list[str]) -> list[int]:
    """The first age of each variance group."""
    ages = stock.ages
    if settings.sd_age_groups is None:
        # The first age's δ moves Z at every age, so with priors it has a variance of its own.
        # Without, the ages are divided in the paper's proportions.
        places = (
            [0, 1, (ages.size + 1) // 2]
            if settings.priors
            else [0, *np.rint(np.array([2, 7]) * ages.size / 11)]
        )
        firsts = sorted({int(ages[int(place)]) for place in places})
        notes.append(f"Random walks in log Z have their own variances from ages {firsts}.")
        return firsts
    firsts = list(settings.sd_age_groups)
    if firsts[:1] != [ages[0]] or firsts != sorted(set(firsts)) or firsts[-1] > ages[-1]:
        raise InputError(
            f"sd_age_groups = {firsts} does not fit the surveyed ages of '{stock.name}', "
            f"{ages[0]}-{ages[-1]}. List the first age of each group, rising from {ages[0]}."
        )
    return firsts


SURBA_PLUS = Estimator(
    name="surba-plus", function=partial(assess, "surba-plus", describe), settings=SurbaPlusSettings
)
