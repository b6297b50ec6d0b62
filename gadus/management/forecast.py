"""A stock stepped forward from its assessment, every draw at once."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.population.cohorts import State, baranov_catch, spawning_biomass, survivors
from gadus.population.fishing import fbar_for_catch
from gadus.population.per_recruit import PerRecruit
from gadus.population.recent import recent_selectivity
from gadus.population.recruitment import stock_recruit_pairs
from gadus.stocks.stock import Blim, Stock

RECENT_YEARS = 3
RECRUITMENT_YEARS = 10


class Target(NamedTuple):
    """What is fished in a year: an Fbar, a catch in weight, or a multiple of recent F at age."""

    kind: Literal["fbar", "catch", "multiple"]
    value: Array | float


class Year(NamedTuple):
    """One projected year; each (draws,)."""

    ssb: Array
    catch: Array
    recruitment: Array
    fbar: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """The start of the first year that has not been fished. Tables are (draws, ages).

    numbers: survivors, without the recruits.
    ssb: (draws, years) so far. fbar: (draws, years) of the assessment.
    recruitment: (draws, years) to resample; recruits per spawner if there is an `rng`.
    biology: (5, recent years, ages) stock weight, catch weight, maturity, and the shares of F and
        of M before spawning.
    rng: resamples biology and recruitment. Without it they hold one year, their means.
    """

    stock: Stock
    numbers: Array
    ssb: Array
    fbar: Array
    recruitment: Array
    selectivity: Array
    recent_f: Array
    m: Array
    biology: Array
    rng: np.random.Generator | None

    @classmethod
    def of(
        cls, state: State, stock: Stock, absolute: bool, rng: np.random.Generator | None = None
    ) -> "Forecast":
        """From a state (draws, years, ages) over the years of `stock`."""
        fbar = state.f @ stock.mean_mortality_weights
        known = len(stock.years) - last_f_unknown(stock, absolute)
        recent = slice(max(known - RECENT_YEARS, 0), known)
        selectivity = recent_selectivity(state.f[:, :known], stock, RECENT_YEARS, not absolute)
        if absolute:
            recent_f, m = selectivity * fbar[:, recent].mean(axis=1)[:, None], state.m
        else:
            # The state's M is lowered wherever Z fell under it, which says nothing of the future.
            recent_f = state.f[:, recent].mean(axis=1)
            m = np.broadcast_to(stock.natural_mortality, state.f.shape)
        last_f = state.f[:, -1] if known == len(stock.years) else recent_f
        ssb, biology = (
            spawning_biomass(state.numbers, state.f, state.m, stock),
            biology_of(stock, slice(-RECENT_YEARS, None)),
        )
        biology[2] = stock.maturity[maturity_rows(stock)]
        return cls(
            stock=stock,
            numbers=survivors(state.numbers[:, -1], last_f + state.m[:, -1], stock.plus_group),
            ssb=ssb,
            fbar=fbar,
            recruitment=_recruitment(state.numbers[..., 0], ssb, stock, rng is not None),
            selectivity=selectivity,
            recent_f=recent_f,
            m=np.maximum(m[:, -RECENT_YEARS:].mean(axis=1), 0.0),
            biology=biology.mean(axis=1, keepdims=True) if rng is None else biology,
            rng=rng,
        )

    def after(self, target: Target) -> tuple["Forecast", Year]:
        """Fish one year, and move on to the next."""
        year, numbers, f = self.fished(target)
        following = replace(
            self,
            numbers=survivors(numbers, f + self.m, self.stock.plus_group),
            ssb=np.concatenate([self.ssb, year.ssb[:, None]], axis=1),
        )
        return following, year

    def fished(self, target: Target) -> tuple[Year, Array, Array]:
        """The coming year, with its numbers and F at age."""
        draws, lag = len(self.numbers), int(self.stock.ages[0])
        if self.rng is None:
            biology, recruitment = self.biology[:, 0], self.recruitment[:, 0]
        else:
            weighed, staged = self.rng.integers(self.biology.shape[1], size=(2, draws))
            biology = self.biology[:, weighed]
            biology[2] = self.biology[2, staged]
            picks = self.rng.integers(self.recruitment.shape[1], size=draws)
            recruitment = self.recruitment[np.arange(draws), picks]
        weight, catch_weight, maturity, f_before, m_before = biology
        numbers = self.numbers.copy()
        spawners = self.ssb[:, -max(lag, 1)]
        # At age 0 the recruits come from this year's SSB, which hangs on the F that a catch needs.
        for _ in range(4 if lag == 0 and self.rng is not None else 1):
            numbers[:, 0] = recruitment if self.rng is None else recruitment * spawners
            f = self._f(target, numbers, catch_weight)
            alive = numbers * np.exp(-f * f_before - self.m * m_before)
            spawners = np.vecdot(alive, weight * maturity)
        year = Year(
            ssb=spawners,
            catch=np.vecdot(baranov_catch(numbers, f, self.m), catch_weight),
            recruitment=numbers[:, 0],
            fbar=f @ self.stock.mean_mortality_weights,
        )
        return year, numbers, f

    def run(self, target: Target, years: int) -> Year:
        """The same target year after year; each quantity is (draws, years)."""
        outlook, results = self, []
        for _ in range(years):
            outlook, year = outlook.after(target)
            results.append(year)
        return Year(*np.stack(results, axis=-1))

    @property
    def per_recruit(self) -> PerRecruit:
        """A cohort's life under recent conditions."""
        weight, catch_weight, maturity, f_before, m_before = self.biology.mean(axis=1)
        return PerRecruit(
            selectivity=self.selectivity,
            m=self.m,
            stock_weight=weight,
            catch_weight=catch_weight,
            maturity=maturity,
            plus_group=self.stock.plus_group,
            f_before_spawning=f_before,
            m_before_spawning=m_before,
        )

    def _f(self, target: Target, numbers: Array, catch_weight: Array) -> Array:
        value = np.asarray(target.value)
        if target.kind == "multiple":
            return value[..., None] * self.recent_f
        if target.kind == "catch":
            value = fbar_for_catch(value, numbers, self.selectivity, self.m, catch_weight)
        return value[..., None] * self.selectivity


def projected_risk(
    state: State,
    stock: Stock,
    blim: Blim,
    absolute: bool,
    target: Target,
    years: int,
    rng: np.random.Generator,
) -> Array:
    """(years,) P(SSB < Blim) after the last year of a state (draws, years, ages)."""
    outlook = Forecast.of(state, stock, absolute, rng)
    limit = blim.of(outlook.ssb, stock.years)
    return (outlook.run(target, years).ssb < limit[:, None]).mean(axis=0)


def last_f_unknown(stock: Stock, absolute: bool) -> bool:
    """Whether catches end before the surveys do, so that the last year's F is only a prior."""
    tables = [table for table in (stock.catch_numbers, stock.catch_total) if table is not None]
    seen = any(np.isfinite(table[-1]).any() for table in tables)
    return absolute and bool(tables) and not seen


def maturity_rows(stock: Stock) -> slice:
    """The recent years, passing over a last ogive that only repeats the newest one measured."""
    ogives = stock.maturity[-RECENT_YEARS - 1 :]
    if len(ogives) > RECENT_YEARS:
        changed = (ogives[1:] != ogives[:-1]).any(axis=1)
        if changed[:-1].all() and not changed[-1]:
            return slice(-RECENT_YEARS - 1, -1)
    return slice(-RECENT_YEARS, None)


def _recruitment(recruits: Array, ssb: Array, stock: Stock, per_spawner: bool) -> Array:
    if not per_spawner:
        logs = np.log(np.maximum(recruits[:, -RECRUITMENT_YEARS:], 1e-300))
        return np.exp(logs.mean(axis=1, keepdims=True))
    spawners, recruits = stock_recruit_pairs(ssb, recruits, int(stock.ages[0]))
    usable = (spawners > 0).all(axis=0)
    if not usable.any():
        raise InputError(
            f"'{stock.name}' has no year class whose parents' SSB is known and above 0, so "
            f"recruitment cannot be projected. Give more than {stock.ages[0]} years of data, "
            "with weights and maturity above 0."
        )
    return recruits[:, usable] / spawners[:, usable]


def biology_of(stock: Stock, rows: slice | Array) -> Array:
    """An outlook's `biology`, (5, rows, ages), from some of the stock's years."""
    caught = stock.stock_weight if stock.catch_weight is None else stock.catch_weight
    tables = (
        stock.stock_weight,
        caught,
        stock.maturity,
        stock.f_before_spawning,
        stock.m_before_spawning,
    )
    biology = np.array([table[rows] for table in tables], dtype=float)
    # An age that was not caught has no catch weight, but it may be caught in future.
    biology[1] = np.where(biology[1] > 0, biology[1], biology[0])
    return biology
