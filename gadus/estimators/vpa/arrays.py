"""The arrays that the model's JAX functions take, and the order of its parameters.

Tables here are (ages, years). Cohorts are rebuilt backwards from the last year, so a series that
will grow is padded before its first year, where the padding can reach nothing real.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gadus.core.arrays import Array


class Parameters(NamedTuple):
    """The parts of the parameter vector, all unconstrained.

    survivors: (cohorts,) log ratios to the rough VPA, the oldest cohort first.
    plus: log ratio of the first year's plus group to its steady state; empty with no plus group.
    m: standard normal deviates of log M; none, one, or one an age.
    f: (true ages × open years,) log F, but see `cohorts.open_f`.
    level: (series,) mean log expected index, less the mean log index.
    power: the exponents of density-dependent catchability.
    """

    survivors: Any
    plus: Any
    m: Any
    f: Any
    level: Any
    power: Any


@dataclass(frozen=True)
class Structure:
    """All that decides which code is compiled. `sizes` holds the length of each parameter part."""

    sizes: Parameters
    plus_group: bool
    baranov: bool
    tied: bool

    def split(self, vector: Any) -> Parameters:
        """The parts of a vector (..., parameters)."""
        parts, start = [], 0
        for size in self.sizes:
            parts.append(vector[..., start : start + size])
            start += size
        return Parameters(*parts)


class Fishery(NamedTuple):
    """What rebuilds the cohorts. An open year is one in which F is a parameter at some age."""

    catch: Array  # (ages, years), 0 where unknown
    m: Array  # (ages, years) prior medians
    m_loadings: Array  # (ages, M parameters)
    log_survivors: Array  # (cohorts,) from the rough VPA
    unknown: Array  # (true ages, years) 1 where F is a parameter
    rough_f: Array  # (true ages, years), 0 where the catch is known
    correction: Array  # (true ages, years) Baranov's removals over Pope's at the rough F, or 1
    open_years: Array  # (open years, years) indicator
    open_weight: Array  # (ages, open years) catch weights over the year's total catch
    weighed: Array  # (open years,) 1 where the total catch is known
    plus_from_catch: Array  # (years,) 1 where Baranov's equation gives the plus group
    plus_fixed: Array  # (years,) the number set where it cannot, else 0
    plus_first: Array  # (years,) 1 in the first year, if its plus group is a parameter
    plus_from_survivors: Array  # (years,) 1 where it is carried forward from the year before
    plus_carried: Array  # (years, years) 1 where the column's plus group lives on into the row's


class Indices(NamedTuple):
    """The surveys. A series is one age of one survey."""

    log_index: Array  # (series, years), centred on each series' mean
    centre: Array  # (series,)
    weight: Array  # (series, years), 0 where nothing is fitted
    share: Array  # (series, years) weights that sum to 1 over years
    start: Array  # (series, years)
    duration: Array  # (series, years)
    age: Array  # (series, ages) indicator
    survey: Array  # (surveys, series) indicator
    effects: Array  # the rows of `survey` that have year effects
    power: Array  # (series, exponents) indicator


class Priors(NamedTuple):
    """Every prior as a centre and a weight, which is 1/sd, or 0 to switch the prior off."""

    centre: Array  # (parameters,) priors that stand alone; unused parameters are standard normal
    weight: Array
    catchability: Array  # (2, series) mean and weight of log q
    total_weight: Array  # ()
    f_median: Array  # (true ages, open years)
    f_reference: Array  # (years, open years) weights of the years whose F is added to the median
    f_weight: Array  # (true ages, open years)
    f_shared_sd: Array  # (open years,)
    plus_weight: Array  # (years,)
    oldest_weight: Array  # (years,)
    oldest_shared_sd: Array  # ()
    last_year: Array  # (years,) indicator of the last year with catch at age
    last_reference: Array  # (years,) weights of the years before it
    last_weight: Array  # (true ages,)
    last_shared_sd: Array  # ()
    cohort_weight: Array  # (cohorts - 1,)
    mean_f_cells: Array  # (ages, years) weights that give the mean F
    mean_f: Array  # (2,) log median and weight


class Hyperpriors(NamedTuple):
    """Gamma shape and rate of precisions; mean and sd of log year-effect sd and of atanh ρ."""

    precision: Array
    log_sd: Array
    correlation: Array


class Data(NamedTuple):
    fishery: Fishery
    indices: Indices
    priors: Priors
    hyperpriors: Hyperpriors
