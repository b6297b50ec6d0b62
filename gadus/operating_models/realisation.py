"""One replicate of an operating model: everything in it that management cannot change."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gadus.core.arrays import Array
from gadus.operating_models.biology.curves import ogive, vonb2_weight, with_pattern
from gadus.operating_models.model import OperatingModel
from gadus.operating_models.noise import Noise, autocorrelate
from gadus.operating_models.schedules import within
from gadus.population.cohorts import State, baranov_catch, survivors
from gadus.stocks.stock import Stock


class Realisation:
    """The true biology, the past, and all random deviations. Procedures may share one.

    stock: the true weights, maturity and M, over past and future.
    f: (years, ages); F in the past, and in the future F per unit of Fbar.
    past: the true state over the past; past_ssb: its SSB.
    """

    def __init__(self, model: OperatingModel, noise: Noise) -> None:
        self.model, self.noise = model, noise
        self.draw = noise.replicate % len(model.f)
        self.years = model.stock.years
        self.stock = self._biology()
        self.f = self._fishing()
        m = self.stock.natural_mortality
        self._spawning_weight = (
            self.stock.stock_weight
            * self.stock.maturity
            * np.exp(-m * self.stock.m_before_spawning)
        )
        self.past, self.past_ssb = self._past()

    def ssb(self, row: int, numbers: Array, f: Array) -> float:
        """SSB in one year, from (ages,) numbers and F."""
        spawners = numbers * np.exp(-f * self.stock.f_before_spawning[row])
        return spawners @ self._spawning_weight[row]

    def next_numbers(self, row: int, numbers: Array, f: Array, ssb: Array) -> Array:
        """(ages,) numbers in `row`, from the numbers and F of the year before and all past SSB."""
        model, stock = self.model, self.stock
        following = survivors(numbers, f + stock.natural_mortality[row - 1], stock.plus_group)
        if model.past_recruits is not None and row < model.past_years:
            recruits = model.past_recruits[self.draw, row]
        else:
            # Fish that recruit at age 0 are needed before their year's F is known.
            lag = stock.ages[0]
            parents = ssb[max(row - lag, 0)] if lag else self.ssb(row, following, f)
            deviation = self._recruit_deviations[row - len(self.years)]
            recruits = model.recruitment.recruits(self.draw, parents, self.years[row], deviation)
        following[0] = recruits * model.recruit_factor[row]
        return following

    def observe(self, state: State) -> Stock:
        """The data that the years of `state` leave behind. They hold nothing of the truth."""
        model, stock = self.model, self._known_biology
        stock = stock.between(self.years[0], self.years[len(state.numbers) - 1])
        surveys = tuple(
            survey.observe(state, errors, self.noise, self.years)
            for survey, errors in zip(model.surveys, self._survey_errors, strict=True)
        )
        assert stock.catch_weight is not None
        caught = baranov_catch(state.numbers, state.f, state.m)
        numbers, total = model.catch.observe(caught, stock.catch_weight, self._catch_errors)
        return replace(stock, surveys=surveys, catch_numbers=numbers, catch_total=total)

    def weight(self, timing: float) -> Array:
        """(years, ages) true weights at a fraction of the year, if there is a growth curve."""
        growth = self.model.settings.growth
        if growth is None:
            return self.model.stock.stock_weight
        return vonb2_weight(growth, self.model.stock.ages + timing, *self._cohort_effects)

    @cached_property
    def _cohort_effects(self) -> list[Array | float]:
        growth, stock = self.model.settings.growth, self.model.stock
        rows = np.ones((len(self.years), 1))
        return [
            rows
            * self.noise.cohort_walk(name, self.years, stock.ages, getattr(growth, f"{name}_sd"))
            for name in ("w_inf", "k1", "k2")
        ]

    def _biology(self) -> Stock:
        settings, stock = self.model.settings, self.model.stock
        m, changes = self.model.m[self.draw], settings.natural_mortality
        if changes.sd:
            shocks = autocorrelate(self.noise.normal("m", self.years), changes.autocorrelation)
            affected = within(changes.ages, stock.ages, "natural_mortality.ages")
            m = m * np.exp(changes.sd * shocks * affected)
        stock = replace(stock, natural_mortality=m)
        if settings.growth is not None:
            stock = replace(stock, stock_weight=self.weight(0.0), catch_weight=self.weight(0.5))
        if (maturity := settings.maturity) and maturity.age_50_sd:
            walk = self.noise.cohort_walk("maturity", self.years, stock.ages, maturity.age_50_sd)
            mature = ogive(stock.ages, maturity.age_50 * walk, maturity.width)
            stock = replace(stock, maturity=mature)
        return stock

    def _fishing(self) -> Array:
        f, changes = self.model.f[self.draw], self.model.settings.selectivity
        if not changes.sd:
            return f
        shocks = self.noise.normal("selectivity", self.years, f.shape[1])
        shocks = autocorrelate(shocks.T, changes.age_correlation).T
        pattern = f * np.exp(changes.sd * autocorrelate(shocks, changes.autocorrelation))
        return with_pattern(f, pattern, changes.from_year, self.stock)

    @cached_property
    def _recruit_deviations(self) -> Array:
        """Standard AR(1) deviations of the simulated year classes, ending with the last year's."""
        model, recruitment = self.model, self.model.recruitment
        if model.past_recruits is None:
            first, before = self.years[0] - len(self.stock.ages) + 1, None
        else:
            first, before = model.last_past_year + 1, recruitment.last_deviation[self.draw]
        shocks = self.noise.normal("recruitment", np.arange(first, self.years[-1] + 1))[:, 0]
        return autocorrelate(shocks, recruitment.autocorrelation[self.draw], before)

    def _past(self) -> tuple[State, Array]:
        model, n = self.model, self.model.past_years
        numbers, ssb, f = np.empty_like(self.f[:n]), np.empty(n), self.f[:n]
        numbers[0] = model.initial[self.draw]
        numbers[0, 0] *= model.recruit_factor[0]
        if model.past_recruits is None:
            cohorts = self._recruit_deviations[: numbers.shape[1]][::-1]
            numbers[0] *= np.exp(model.recruitment.sd[0] * cohorts)
        for row in range(n):
            if row:
                numbers[row] = self.next_numbers(row, numbers[row - 1], f[row - 1], ssb)
            ssb[row] = self.ssb(row, numbers[row], f[row])
        return State(numbers, f, self.stock.natural_mortality[:n]), ssb

    @cached_property
    def _known_biology(self) -> Stock:
        """The assumed M, the true maturity, and weights as they are sampled."""
        sampling, stock = self.model.settings.weights, self.stock
        stock = replace(stock, natural_mortality=self.model.stock.natural_mortality)
        if not (sampling.sd or sampling.timing):
            return stock
        in_survey, in_catch = (
            np.exp(sampling.sd * self.noise.normal(process, self.years, len(stock.ages)))
            for process in ("stock weight", "catch weight")
        )
        sampled = self.weight(sampling.timing) * in_survey
        return replace(
            stock,
            stock_weight=stock.stock_weight * in_survey,
            catch_weight=stock.catch_weight * in_catch,
            sampled_weight=np.where(sampled > 0, sampled, np.nan),
            sampled_weight_timing=sampling.timing,
        )

    @cached_property
    def _survey_errors(self) -> list[Array]:
        return [survey.errors(self.noise, self.years) for survey in self.model.surveys]

    @cached_property
    def _catch_errors(self) -> Array:
        return self.model.catch.errors(self.noise, self.years)
