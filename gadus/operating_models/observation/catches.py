"""Synthetic catch statistics."""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.setting_types import along_ages
from gadus.core.wording import number_range, spans
from gadus.operating_models.noise import Noise
from gadus.operating_models.schedules import along_years, year_mask
from gadus.operating_models.settings import Catch
from gadus.stocks.stock import Stock


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedCatch:
    """reported, at_age, total: (years,), the fraction reported and which data each year has."""

    settings: Catch
    sd: Array
    reported: Array
    at_age: Array
    total: Array

    @classmethod
    def like(cls, stock: Stock, settings: Catch, years: Array) -> "SimulatedCatch":
        """Catches with the gaps that the stock's own have; complete if it has none at all."""
        at_age, total = np.ones((2, len(years)), dtype=bool)
        past = len(stock.years)
        if stock.catch_numbers is not None:
            at_age[:past] = total[:past] = np.isfinite(stock.catch_numbers).any(axis=1)
            if stock.catch_total is not None:
                total[:past] |= np.isfinite(stock.catch_total)
        if settings.total_only_years is not None:
            unaged = year_mask(settings.total_only_years, years, "catch.total_only_years")
            at_age, total = total & ~unaged, total | unaged
        return cls(
            settings=settings,
            sd=along_ages(settings.sd, stock.ages, "catch.sd"),
            reported=along_years(settings.reported, years),
            at_age=at_age,
            total=total,
        )

    def assumptions(self, stock: Stock) -> list[str]:
        """A sentence if catches are misreported."""
        wrong = self.reported != 1
        if not wrong.any():
            return []
        return [
            f"In {spans(stock.years[wrong])} the reported catch of {stock.name} is "
            f"{number_range(self.reported[wrong])} times the true catch."
        ]

    def errors(self, noise: Noise, years: Array) -> Array:
        """(years, ages) multipliers of the true catch in numbers."""
        settings = self.settings
        log_errors = noise.log_errors(
            "catch",
            years,
            sd=self.sd * self.at_age[:, None],
            age_correlation=settings.age_correlation,
            year_effect_sd=settings.year_effect_sd,
            year_effect_correlation=settings.year_effect_correlation,
        )
        if settings.total_sd:
            unaged = years[~self.at_age]
            log_errors[~self.at_age] += settings.total_sd * noise.normal("total catch", unaged)
        return self.reported[:, None] * np.exp(log_errors)

    def observe(self, caught: Array, weight: Array, errors: Array) -> tuple[Array, Array]:
        """Reported catch at age and total catch, from the (years, ages) true catch."""
        n = len(caught)
        numbers = caught * errors[:n]
        total = (numbers * weight[:n]).sum(axis=1)
        return (
            np.where(self.at_age[:n, None], numbers, np.nan),
            np.where(self.total[:n], total, np.nan),
        )
