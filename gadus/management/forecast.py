"""A stock stepped forward from its assessment, every draw at once."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.population.cohorts import State, spawning_biomass, survivors
from gadus.population.fishing import FishingTarget
from gadus.population.per_recruit import PerRecruit
from gadus.population.recent import RecentConditions
from gadus.population.recruitment import (
    MIN_PAIRS_FOR_FMSY,
    CurveKind,
    RecruitPool,
    StockRecruit,
    stock_recruit_pairs,
)
from gadus.population.step import Conditions, FishedYear, Recruits, step_year
from gadus.stocks.stock import Stock

RECENT_YEARS = 3
RECRUITMENT_YEARS = 10


class Trajectory(NamedTuple):
    """Projected years; each is (draws, years)."""

    ssb: Array
    catch: Array
    recruitment: Array
    fbar: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """The start of the first year that has not been fished.

    assessed: the assessment's state, (draws, years, ages) over the years of `stock`.
    numbers: (draws, ages) survivors, without the recruits.
    ssb: (draws, years) so far.
    recruits, conditions: those of every year to come, unless there is an `rng`.
    rng: resamples recent biology, and recruits per spawner from the `pool`, and draws the
        survival error that `assessed` states. Without it the forecast is deterministic.
    """

    stock: Stock
    assessed: State
    numbers: Array
    ssb: Array
    recent: RecentConditions
    conditions: Conditions
    recruits: Recruits
    pool: RecruitPool | None
    rng: np.random.Generator | None

    @classmethod
    def of(
        cls, state: State, stock: Stock, absolute: bool, rng: np.random.Generator | None = None
    ) -> "Forecast":
        """From a state (draws, years, ages) over the years of `stock`."""
        numbers, f, m = state.numbers, state.f, state.m
        recent = RecentConditions.of(f, m, stock, RECENT_YEARS, not absolute, maturity_rows(stock))
        last_f = recent.f if absolute and stock.catch_lag else f[:, -1]
        ssb = spawning_biomass(numbers, f, m, stock)
        log_recruits = np.log(np.maximum(numbers[:, -RECRUITMENT_YEARS:, 0], 1e-300))
        alive = survivors(numbers[:, -1], last_f + m[:, -1], stock.plus_group)
        return cls(
            stock=stock,
            assessed=state,
            numbers=alive * _survival_deviations(state, rng),
            ssb=ssb,
            recent=recent,
            conditions=recent.mean,
            recruits=np.exp(log_recruits.mean(axis=1)),
            pool=None if rng is None else _recruits_per_spawner(ssb, numbers[..., 0], stock),
            rng=rng,
        )

    def apply_target(self, target: FishingTarget) -> FishedYear:
        """The coming year, if it is fished at `target`."""
        (selectivity, m, biology), recruits = self.conditions, self.recruits
        if self.rng is not None and self.pool is not None:
            (draws, year_classes), recent = self.pool.values.shape, self.recent.biology
            weight_rows, ogive_rows = self.rng.integers(len(recent.maturity), size=(2, draws))
            biology = recent.at(weight_rows)._replace(maturity=recent.maturity[ogive_rows])
            picks: Array = self.rng.integers(year_classes, size=(draws,))
            recruits = partial(self.pool.recruits, np.arange(draws), picks)
        pattern = self.recent.f if target.kind == "multiple" else selectivity
        conditions = Conditions(pattern, m, biology)
        return step_year(self.numbers, recruits, self.ssb, self.stock.ages[0], conditions, target)

    def step(self, target: FishingTarget) -> tuple["Forecast", FishedYear]:
        """Fish one year, and move on to the next."""
        year = self.apply_target(target)
        ssb = np.concatenate([self.ssb, year.ssb[:, None]], axis=1)
        alive = year.survivors(self.stock.plus_group, _survival_deviations(self.assessed, self.rng))
        return replace(self, numbers=alive, ssb=ssb), year

    def run(self, target: FishingTarget, years: int) -> Trajectory:
        """The same target year after year."""
        forecast, results = self, []
        for _ in range(years):
            forecast, year = forecast.step(target)
            fbar = year.f @ self.stock.mean_mortality_weights
            results.append((year.ssb, year.catch, year.numbers[:, 0], fbar))
        return Trajectory(*np.stack(results, axis=-1))

    @property
    def past_fbar(self) -> Array:
        """(draws, years) Fbar of the assessment."""
        return self.assessed.f @ self.stock.mean_mortality_weights

    @property
    def per_recruit(self) -> PerRecruit:
        """A cohort's life under the forecast's conditions."""
        return PerRecruit(*self.conditions, self.stock.plus_group)

    @property
    def pair_count(self) -> int:
        """How many stock-recruit pairs the assessment has."""
        return len(self._pairs()[2])

    def fitted_curve(self, kind: CurveKind) -> StockRecruit | None:
        """A stock-recruit curve for each draw of the assessment; None if pairs are too few."""
        ssb, recruits, years = self._pairs()
        return StockRecruit.fit(kind, ssb, recruits) if len(years) >= MIN_PAIRS_FOR_FMSY else None

    def _pairs(self) -> tuple[Array, Array, Array]:
        return stock_recruit_pairs(self.ssb, self.assessed.numbers[..., 0], self.stock)


def maturity_rows(stock: Stock) -> slice:
    """The recent years, passing over a last ogive that only repeats the newest one measured.

    This is what the projections of Fernández and others (2008) do.
    """
    ogives = stock.maturity[-RECENT_YEARS - 1 :]
    if len(ogives) > RECENT_YEARS:
        changed = (ogives[1:] != ogives[:-1]).any(axis=1)
        if changed[:-1].all() and not changed[-1]:
            return slice(-RECENT_YEARS - 1, -1)
    return slice(-RECENT_YEARS, None)


def survival_sd(state: State) -> Array:
    """(draws, ages) log sd of the survivors that reach each age; 0 where the state has none."""
    sd = np.zeros(state.numbers[:, 0].shape)
    if state.survival_sd is not None:
        sd[:, 1:] = state.survival_sd[..., 1:]
    return sd


def _survival_deviations(state: State, rng: np.random.Generator | None) -> Array | float:
    """(draws, ages) random multipliers of one year's survivors, with median 1."""
    if rng is None:
        return 1.0
    sd = survival_sd(state)
    return np.exp(sd * rng.standard_normal(sd.shape)) if sd.any() else 1.0


def _recruits_per_spawner(ssb: Array, recruits: Array, stock: Stock) -> RecruitPool:
    ssb, recruits, years = stock_recruit_pairs(ssb, recruits, stock, keep_zeros=True)
    if not years.size:
        raise InputError(
            f"'{stock.name}' has no year class whose parents' SSB is known and above 0, so "
            f"recruitment cannot be projected. Give more than {stock.ages[0]} years of data, "
            "with weights and maturity above 0."
        )
    return RecruitPool.of(ssb, recruits, per_spawner=True)
