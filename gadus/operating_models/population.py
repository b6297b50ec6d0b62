"""A true population that is fished a year at a time."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.operating_models.realisation import Realisation
from gadus.population.cohorts import State, baranov_catch
from gadus.stocks.stock import Stock


class Population:
    """A world under one management, starting where the past ends.

    `year` is the next to be fished; `numbers`, `selectivity`, `m` and `catch_weight` are its
    (ages,) values.
    """

    def __init__(self, world: Realisation) -> None:
        self.world = world
        self._row = row = world.model.past_years
        self._numbers, self._f = np.zeros_like(world.f), np.zeros_like(world.f)
        self._ssb = np.zeros(len(world.years))
        self._numbers[:row], self._f[:row] = world.past.numbers, world.past.f
        self._ssb[:row] = world.past_ssb
        self._recruit()

    @property
    def year(self) -> int:
        return int(self.world.years[0]) + self._row

    @property
    def numbers(self) -> Array:
        return self._numbers[self._row]

    @property
    def selectivity(self) -> Array:
        return self.world.f[self._row]

    @property
    def m(self) -> Array:
        return self.world.stock.natural_mortality[self._row]

    @property
    def catch_weight(self) -> Array:
        assert self.world.stock.catch_weight is not None
        return self.world.stock.catch_weight[self._row]

    @property
    def blim(self) -> float:
        """The true Blim, which depends on the past alone."""
        world = self.world
        return float(world.stock.blim.of(world.past_ssb, world.years[: len(world.past_ssb)]))

    @property
    def ssb(self) -> Array:
        """(years,) true SSB of the years fished so far."""
        return self._ssb[: self._row]

    @property
    def state(self) -> State:
        """The truth over the years fished so far."""
        rows = slice(self._row)
        return State(self._numbers[rows], self._f[rows], self.world.stock.natural_mortality[rows])

    def advance(self, fbar: float) -> float:
        """Fish `year` at `fbar` and move on to the next. Returns the catch in weight."""
        row, numbers = self._row, self.numbers
        f = self._f[row] = fbar * self.selectivity
        self._ssb[row] = self.world.ssb(row, numbers, f)
        catch = baranov_catch(numbers, f, self.m) @ self.catch_weight
        self._row += 1
        self._recruit()
        return float(catch)

    def observe(self, last_year: int) -> Stock:
        """The synthetic data up to a year that has been fished."""
        return self.world.observe(self._until(last_year))

    def true_stock(self, last_year: int) -> Stock:
        """The true biology and catches up to a year that has been fished."""
        state = self._until(last_year)
        stock = self.world.stock.between(self.world.years[0], last_year)
        caught = baranov_catch(state.numbers, state.f, state.m)
        total = (caught * stock.catch_weight).sum(axis=1)
        return replace(stock, catch_numbers=caught, catch_total=total)

    def _until(self, last_year: int) -> State:
        if not self.world.years[0] <= last_year < self.year:
            raise ValueError(f"{last_year} is not one of the years fished so far.")
        state, rows = self.state, slice(last_year - self.world.years[0] + 1)
        return State(state.numbers[rows], state.f[rows], state.m[rows])

    def _recruit(self) -> None:
        row = self._row
        if row < len(self._ssb):
            before = self._numbers[row - 1], self._f[row - 1]
            self._numbers[row] = self.world.next_numbers(row, *before, self._ssb)
