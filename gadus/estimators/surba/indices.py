"""Survey indices as padded arrays, and first guesses made from them alone, in any units."""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.stocks.stock import Stock


@dataclass(frozen=True, eq=False)
class Indices:
    """Tables are (T, surveys, ages), where T runs on to the horizon with no observations.

    log_index: less offsets and any given catchability; for a censored zero, its upper limit.
    weight, zero_weight: of positive indices and of censored zeros.
    log_catchability: (surveys, ages), given or guessed.
    catchability_design: (surveys, ages, q), how the estimated catchabilities add to that.
    """

    years: Array
    log_index: Array
    weight: Array
    zero_weight: Array
    timing: Array  # (T, surveys, 2)
    log_catchability: Array
    catchability_design: Array
    z_guess: float
    cohort_guess: Array  # (ages + T - 1,) log numbers when first in the table, oldest first
    cohort_seen: Array
    only_in_plus_group: Array  # the cohorts that count as seen only through the plus group

    @property
    def last(self) -> int:
        """The row of the last year with a positive index."""
        return int(np.flatnonzero(self.weight.any(axis=(1, 2)))[-1])


def read_indices(
    stock: Stock, censored: bool, horizon: int | None, plus_group_shows_cohorts: bool = True
) -> Indices:
    """Arrays for a stock from `surveyed_part`.

    plus_group_shows_cohorts: whether a cohort counts as seen if the plus group was caught in the
        year when the cohort joined it.
    """
    years = np.arange(stock.years[0], max(stock.years[-1], horizon or 0) + 1)

    def padded(tables: list[Array]) -> Array:
        whole = np.zeros((years.size, len(tables), tables[0].shape[1]))
        whole[: stock.years.size] = np.stack(tables, axis=1)
        return np.where(np.isfinite(whole), whole, 0.0)

    index = padded([survey.adjusted_index for survey in stock.surveys])
    weights = padded([survey.weights for survey in stock.surveys])
    timing = padded([survey.timing for survey in stock.surveys])
    positive = index > 0
    sampled: Array = np.asarray(positive.any(axis=0))
    # A zero is taken to lie below the smallest index that the survey has had at that age.
    limit = np.where(positive, index, np.inf).min(axis=0)
    log_index = np.log(np.where(positive, index, np.where(sampled, limit, 1.0)))

    given = np.zeros(sampled.shape)
    columns = []
    for s, survey in enumerate(stock.surveys):
        own = np.zeros((stock.ages.size, *sampled.shape))
        own[:, s] = np.eye(stock.ages.size)
        if survey.catchability is None:
            columns += list(own[sampled[s]])
        else:
            given[s] = np.log(np.where(sampled[s], survey.catchability, 1.0))
            if s > 0:  # the first survey sets the scale, and each other has a level of its own
                columns.append(own.sum(axis=0))
    design = np.moveaxis(np.reshape(columns, (-1, *sampled.shape)), 0, -1)

    patterned = np.array([survey.catchability is not None for survey in stock.surveys])
    usable = positive & patterned[:, None]
    usable[..., -1] &= not stock.plus_group
    z = _catch_curve(log_index - given, usable)
    cohorts, seen, catchability = _cohort_sizes(log_index - given, positive, timing, design, z)
    only_in_plus_group = seen & ~_seen_alone(positive, stock.plus_group)
    if not plus_group_shows_cohorts:
        seen = seen & ~only_in_plus_group
    log_catchability = given + design @ catchability
    return Indices(
        years=years,
        log_index=log_index - log_catchability,  # the log q of SURBA eq. 4 and SURBA+ eq. 7
        weight=weights * positive,
        zero_weight=weights * (censored & ~positive & sampled),
        timing=timing,
        log_catchability=np.where(sampled, log_catchability, np.nan),
        catchability_design=design,
        z_guess=z,
        cohort_guess=_like_neighbours(cohorts, seen, stock.ages.size, z),
        cohort_seen=seen,
        only_in_plus_group=only_in_plus_group,
    )


def _seen_alone(positive: Array, plus_group: bool) -> Array:
    """Whether each cohort has a positive index that no other cohort shares."""
    years, _, ages = positive.shape
    alone = np.asarray(positive.any(axis=1))
    alone[1:, -1] &= not plus_group  # the first year's plus group counts as one cohort
    year, age = np.nonzero(alone)
    return np.bincount(year - age + ages - 1, minlength=years + ages - 1) > 0


def _catch_curve(log_numbers: Array, usable: Array) -> float:
    pairs = usable[:-1, :, :-1] & usable[1:, :, 1:]
    declines = (log_numbers[:-1, :, :-1] - log_numbers[1:, :, 1:])[pairs]
    return float(np.clip(declines.mean(), 0.1, 2.0)) if declines.size else 0.5


def _cohort_sizes(
    log_index: Array, positive: Array, timing: Array, design: Array, z: float
) -> tuple[Array, Array, Array]:
    """Least squares for cohort sizes and catchabilities under a constant Z."""
    years, _, ages = positive.shape
    year, survey, age = np.nonzero(positive)
    cohort, count = year - age + ages - 1, years + ages - 1
    lived = np.minimum(year, age)
    columns = np.column_stack(
        [log_index[positive] + z * (lived + timing[year, survey].mean(axis=1)), design[survey, age]]
    )
    times = np.bincount(cohort, minlength=count)
    sums = np.column_stack([np.bincount(cohort, c, count) for c in columns.T])
    means = sums / np.maximum(times, 1)[:, None]
    within = columns - means[cohort]
    catchability = np.linalg.lstsq(within[:, 1:], within[:, 0])[0]
    return means[:, 0] - means[:, 1:] @ catchability, times > 0, catchability


def _like_neighbours(sizes: Array, seen: Array, ages: int, z: float) -> Array:
    """The log sizes, with each cohort never seen guessed, as a recruit, from its neighbours."""
    count = sizes.size
    lost = z * np.maximum(ages - 1 - np.arange(count), 0)
    recruits = (sizes + lost)[seen]
    filled = np.interp(np.arange(count), np.flatnonzero(seen), recruits, right=recruits[-5:].mean())
    return filled - lost
