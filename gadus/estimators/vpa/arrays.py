"""The arrays that the model's functions take, and the order of its parameters.

Tables here are (ages, years). An "index" is one age of one survey. The "F years" are those in
which catch at age is missing at some age, so that F is estimated there.

Cohorts are rebuilt backwards from the last year, so a stock that will gain years is padded before
its first year, where the padding can reach nothing real.
"""

from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.gauss_newton.error_model import ErrorModel
from gadus.inference.gauss_newton.priors import NormalPrior

T = TypeVar("T")
TINY_F = 1e-12  # added to an F that may be 0 before its logarithm is taken


class VpaParameters(NamedTuple, Generic[T]):
    """The parts of the parameter vector, all unconstrained; or something about each part."""

    survivors: T  # (cohorts,) log surv less that of the rough VPA, the oldest cohort first
    plus: T  # log ratio of the first year's plus group to its steady state; empty without one
    m: T  # standard normal deviates of log M: none, one, or one for each age
    f: T  # (true ages × F years,) log F, shifted as `cohorts._estimated_f` explains
    level: T  # (indices,) stands for log q, as `model.expected_index` explains
    gamma: T  # the exponents γ that are estimated
    catch: T  # (cohorts + years,) standard normal errors that their catches share; none if exact


class VpaStructure(NamedTuple):
    """All that decides which code is compiled. `sizes` holds the length of each parameter part."""

    sizes: VpaParameters[int]
    baranov: bool
    tied: bool

    def split(self, vector: Array) -> VpaParameters[Array]:
        """The parts of a vector (..., parameters)."""
        spans = zip(self.sizes, accumulate(self.sizes), strict=True)
        return VpaParameters(*(vector[..., end - size : end] for size, end in spans))


class PlusGroupRules(NamedTuple):
    """Where the plus group comes from. Each is (years,), and one of the first four holds a year."""

    from_catch: Array  # 1 where its own catch gives it
    from_survivors: Array  # 1 where it is carried forward from the year before
    from_parameter: Array  # 1 in the first year, if its catch cannot give it
    fixed: Array  # the number that it is set to, or 0
    lives_on: Array  # (years, years) 1 where the row's plus group is carried on into the column's
    since_middle: Array  # (years, years) `z @ since_middle` sums Z from the middle year to each


class VpaFishery(NamedTuple):
    """What rebuilds the cohorts."""

    catch: Array  # (ages, years) C, 0 where unknown
    log_catch_sd: Array  # (catch parameters, ages × years) the change in log C for one unit of each
    median_m: Array  # (ages, years) medM
    log_m_sd: Array  # (M parameters, ages) the change in log M for one unit of each parameter
    f_is_estimated: Array  # (true ages, years) 1 where the catch is unknown
    pick_f_years: Array  # (years, F years) indicator: `table @ pick_f_years` picks those years
    has_total_catch: Array  # (F years,) 1 where CW is known
    weight_over_total: Array  # (ages, F years) wcatch / CW, or 0
    plus: PlusGroupRules
    rough_log_survivors: Array  # (cohorts,)
    rough_f: Array  # (true ages, years), 0 where the catch is known
    rough_correction: Array  # (true ages, years) `baranov_correction` at the rough F; 1 for Pope


class VpaSurveys(NamedTuple):
    log_index: Array  # (indices, years) log I, less its mean
    mean_log_index: Array  # (indices,)
    year_shares: Array  # (indices, years) each year's share in that mean
    alpha: Array  # (indices, years) the start of the survey, as a fraction of the year
    beta: Array  # (indices, years) its end
    age: Array  # (indices, ages) indicator
    survey: Array  # (indices,) the position of each index's survey
    has_gamma: Array  # (estimated exponents, indices) indicator


class FPrior(NamedTuple):
    """The prior on F where it is estimated."""

    median: Array  # (true ages, F years) medF
    log_ratio: NormalPrior  # (F years, true ages) of log(F / median)
    nearby_years: Array | None = None  # (years, F years) shares of the F to add to the median


class TiedPrior(NamedTuple):
    """The default prior on survivors. `default_priors.tie_residuals` defines each term."""

    oldest_age: NormalPrior  # (years,)
    plus_group: NormalPrior  # (years,)
    last_year: NormalPrior  # (true ages,)
    cohort_steps: NormalPrior  # (cohorts - 1,)
    log_mean_f: NormalPrior
    last_fished_year: Array  # (years,) indicator of the last year with catch at age
    years_before: Array  # (years,) shares of the years that it is compared with
    mean_f_shares: Array  # (ages, years) each cell's share in the mean F


class VpaPriors(NamedTuple):
    survivors: NormalPrior | TiedPrior  # the normal prior is that of log surv
    first_plus_group: NormalPrior
    f: FPrior
    total_catch: NormalPrior  # of log(CWmod / CW)
    gamma: NormalPrior
    log_q: NormalPrior


class VpaData(NamedTuple):
    fishery: VpaFishery
    surveys: VpaSurveys
    priors: VpaPriors
    error_model: ErrorModel  # its rows are the indices, and its effects the year effects
    used: Array  # (parameters,) False for padding and for parameters that nothing depends on


def padded(table: Array, padding: int, fill: float = 0.0) -> Array:
    """A stock's table (years, ...) as the model's, (..., padding + years)."""
    before = np.full((padding, *table.shape[1:]), fill)
    return np.ascontiguousarray(np.concatenate([before, table]).T)
