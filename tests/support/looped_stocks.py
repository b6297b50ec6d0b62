"""Fits made by plain loops, which share no code with the operating model."""

import math
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from gadus.estimators.fit import Fit
from gadus.population.cohorts import State
from gadus.stocks.stock import Blim, Stock

FIRST_YEAR, YEARS, RECRUITS = 2001, 14, 1000.0


@dataclass(frozen=True)
class Life:
    """A stock whose biology is the same in every year. Every age spawns."""

    first_age: int = 1
    ages: int = 5
    plus_group: bool = True
    spawning_time: float = 0.0
    youngest_mature: float = 0.1
    m: float = 0.25
    fbar: float = 0.3
    closed: tuple[int, ...] = ()  # rows

    def selectivity(self, a):
        return (0.3, 0.7, 1.0)[min(a, 2)]

    def weight(self, a):
        return 0.2 + 0.5 * a

    def maturity(self, a):
        return min(self.youngest_mature + 0.3 * a, 1.0)

    def table(self, value, years=YEARS):
        return np.array([[value(a) for a in range(self.ages)]] * years)

    def older(self, numbers, f, m):
        following = [0.0] * self.ages
        for a in range(self.ages):
            if a + 1 < self.ages or self.plus_group:
                following[min(a + 1, self.ages - 1)] += numbers[a] * math.exp(-f[a] - m[a])
        return following

    def ssb(self, state):
        return np.array(
            [
                sum(
                    n[a]
                    * math.exp(-self.spawning_time * (f[a] + m[a]))
                    * self.weight(a)
                    * self.maturity(a)
                    for a in range(self.ages)
                )
                for n, f, m in zip(state.numbers, state.f, state.m, strict=True)
            ]
        )

    def state(self, seed=0, recruit_sd=0.0, survival_sd=0.0, m_factor=1.0, years=YEARS):
        """From equilibrium. A seed gives the same deviations whatever the other arguments."""
        shocks = np.random.default_rng(seed).standard_normal((years, self.ages))
        f = self.table(lambda a: self.fbar * self.selectivity(a), years)
        m = np.full_like(f, self.m)
        numbers = [0.0] * self.ages
        for _ in range(250):
            numbers = [RECRUITS, *self.older(numbers, f[0], m[0])[1:]]
        f[list(self.closed)] = 0.0
        m *= m_factor
        rows = [numbers]
        for y in range(1, years):
            left = self.older(rows[-1], f[y - 1], m[y - 1])
            rows.append([n * math.exp(survival_sd * shocks[y, a]) for a, n in enumerate(left)])
            rows[-1][0] = RECRUITS * math.exp(recruit_sd * shocks[y, 0])
        return State(np.array(rows), f, m)

    def fit(self, draws=(), absolute=True, years=YEARS, **noise):
        """`draws` are the states that its sampler gives, in order."""
        timing = self.table(lambda a: self.spawning_time, years)
        stock = Stock(
            name="looped",
            years=FIRST_YEAR + np.arange(years),
            ages=self.first_age + np.arange(self.ages),
            plus_group=self.plus_group,
            natural_mortality=self.table(lambda a: self.m, years),
            stock_weight=self.table(self.weight, years),
            catch_weight=1.2 * self.table(self.weight, years),
            maturity=self.table(self.maturity, years),
            f_before_spawning=timing,
            m_before_spawning=timing,
            mean_mortality_ages=(self.first_age + 2, self.first_age + self.ages - 1),
            blim=Blim(years=(FIRST_YEAR, FIRST_YEAR), fraction=0.5),
        )
        fit = Fit(stock=stock, series={}, absolute=absolute, state=self.state(years=years, **noise))
        if not draws:
            return fit
        bank = State(*(np.array([getattr(d, k) for d in draws]) for k in ("numbers", "f", "m")))
        return replace(fit, sampler=lambda n, rng: bank)


def lives(closures=True):
    rows = st.lists(st.integers(YEARS - 6, YEARS - 1), max_size=4 if closures else 0).map(tuple)
    return st.builds(
        Life,
        first_age=st.integers(0, 3),
        ages=st.integers(3, 7),
        plus_group=st.booleans(),
        spawning_time=st.floats(0, 1),
        youngest_mature=st.floats(0.05, 0.6),
        m=st.floats(0.15, 0.6),
        fbar=st.floats(0.05, 0.8),
        closed=rows,
    )
