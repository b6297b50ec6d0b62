"""A rough VPA that uses no survey. It gives starting values, and a scale to the default priors."""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.vpa.catches import Catches

GUESSED_F = 0.3  # a moderate F for the last year
SMALL_F = 1e-6  # stands for an F of 0 where a logarithm is needed
LEAST_F, LARGEST_F = 0.01, 2.0  # at the last true age, so that a stray catch implies no huge cohort
LEAST_SELECTION = 1e-3  # for ages that were not caught
AGES_TO_FULL_SELECTION = 3  # assumed if no year has catch at age
CATCH_CURVE_YEARS = 10


class RoughVpa(NamedTuple):
    survivors: Array  # (years, true ages)
    f: Array  # (years, true ages)
    log_recruits: Array  # (years,)

    @property
    def last_cells(self) -> tuple[Array, Array]:
        """The positions of the year and age at which each cohort's survivors are parameters."""
        years, ages = self.f.shape
        cohorts = np.arange(years + ages - 1)
        return np.minimum(cohorts, years - 1), np.minimum(cohorts[::-1], ages - 1)


def younger_ages(true_ages: int) -> slice:
    """The ages whose mean F is expected at the last true age: a third of those below it, 1 to 3."""
    below = true_ages - 1
    return slice(below - min(max(below // 3, 1), 3), below)


def rough_vpa(catches: Catches, m: Array) -> RoughVpa:
    """Work back from a guess at the last year's F, under an M (years, ages)."""
    years, ages = catches.unknown.shape
    numbers, weight, m = catches.at_true_ages, catches.weight[:, :ages], m[:, :ages]
    # The caught fish that would have lived to the year's end. They are surv × (exp(F) - 1).
    forgone = numbers * np.exp(-m / 2)
    selection, typical = _catch_curve(catches, m)

    survivors, f = np.empty((years, ages)), np.empty((years, ages))
    alive = np.where(numbers[-1] > 0, forgone[-1] / np.expm1(GUESSED_F * selection), typical)
    level = GUESSED_F
    for year in reversed(range(years)):
        if np.isfinite(catches.total[year]):
            exploitable = (alive * np.exp(m[year] / 2) * selection) @ weight[year]
            level = np.log1p(catches.total[year] / exploitable)
        from_catch = np.log1p(forgone[year] / alive)
        f[year] = np.where(catches.unknown[year], level * selection, from_catch)
        if numbers[year, -1] > 0:
            f[year, -1] = min(max(f[year, younger_ages(ages)].mean(), LEAST_F), LARGEST_F)
            alive[-1] = forgone[year, -1] / np.expm1(f[year, -1])
        survivors[year] = alive
        alive[:-1] = (alive * np.exp(f[year] + m[year]))[1:]
    return RoughVpa(survivors, f, np.log(survivors[:, 0]) + f[:, 0] + m[:, 0])


def _catch_curve(catches: Catches, m: Array) -> tuple[Array, Array]:
    """(true ages,) selection and recent survivors, if the stock were steady at the guessed F."""
    ages = catches.unknown.shape[1]
    decline = np.exp(-np.cumsum(m.mean(axis=0) + GUESSED_F))
    if not catches.fished.any():
        selection = np.minimum(np.arange(1, ages + 1) / AGES_TO_FULL_SELECTION, 1.0)
        summed = (catches.numbers * catches.weight).sum(axis=1)
        caught = np.where(np.isfinite(catches.total), catches.total, summed)
        year = np.flatnonzero(caught > 0)[-1]
        per_recruit = (GUESSED_F * selection * decline) @ catches.weight[year, :ages]
        return selection, decline * caught[year] / per_recruit
    recent = catches.at_true_ages[catches.fished][-CATCH_CURVE_YEARS:]
    pattern = (recent / recent.sum(axis=1, keepdims=True)).mean(axis=0) / decline
    selection = np.maximum.accumulate(np.maximum(pattern / pattern.max(), LEAST_SELECTION))
    recruits = np.median(recent.sum(axis=1)) / (GUESSED_F * selection @ decline)
    return selection, recruits * decline
