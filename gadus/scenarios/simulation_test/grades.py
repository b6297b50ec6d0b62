"""The pass marks of a simulation test, and the grade that an estimator earns by them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from gadus.core.wording import joined
from gadus.scenarios.monte_carlo import ERRORS, Score, errors_for, round_replicates
from gadus.scenarios.simulation_test.quantities import ADVICE, NAMES, PROJECTED, SIZE
from gadus.scenarios.simulation_test.results import StudyResults

NOMINAL_COVERAGE, COVERAGE_OVERALL, COVERAGE_YEARLY, COVERAGE_CAUTIOUS = 0.95, 0.92, 0.91, 0.98
BIAS, CONVERGENCE, FALSE_SAFETY = 0.05, 0.99, 0.05
# A pass needs enough replicates to rule out that any mark is missed by this much.
LARGE_MISS = 0.05
FEWEST_REPLICATES = 30
_ROUNDING = 1e-12
# Fewer new replicates than this would leave the scores much as they are.
_LEAST_GROWTH = 2
Grade = Literal["passes", "cautious", "unclear", "fails"]


@dataclass(frozen=True)
class Check:
    """One score against its pass mark.

    year: None for all years together.
    miss: how far the score is on the wrong side of its mark; negative on the right side.
    room: how far a faultless estimator is on the right side.
    errors: the Monte Carlo errors by which a miss must exceed 0 to be clear.
    """

    quantity: str
    metric: str
    year: int | None
    score: Score
    miss: float
    room: float
    errors: float = ERRORS

    @property
    def fails(self) -> bool:
        return self.miss > max(self.errors * self.score.mc_error, _ROUNDING)

    @property
    def passes(self) -> bool:
        return self.miss <= _ROUNDING and self.miss + ERRORS * self.score.mc_error < LARGE_MISS

    def growth_to_resolve(self, distance: float) -> float:
        """By what factor the replicates must grow for `distance` to be clear of chance."""
        return (self.errors * self.score.mc_error / distance) ** 2


@dataclass(frozen=True)
class Finding:
    """How an estimator did in one scenario.

    scored: the replicates behind its scores.
    quantities: those that it was graded on.
    gaps: what could not be tested, however many replicates were run.
    """

    scenario: str
    scored: int
    checks: tuple[Check, ...]
    quantities: tuple[str, ...] = ()
    gaps: tuple[str, ...] = ()

    @property
    def grade(self) -> Grade:
        if any(check.fails for check in self.checks):
            return "fails"
        if self.scored < FEWEST_REPLICATES or self.gaps:
            return "unclear"
        return _grade(self.checks)

    def grade_of(self, quantity: str) -> Grade:
        """The grade of one quantity's own scores."""
        return _grade([check for check in self.checks if check.quantity == quantity])

    @property
    def too_few(self) -> bool:
        return self.grade == "unclear" and self.scored < FEWEST_REPLICATES

    @property
    def faults(self) -> list[Check]:
        """The clear misses, or else the checks that stand in the way of a pass; largest first."""
        found = [check for check in self.checks if check.fails]
        found = found or [check for check in self.checks if not check.passes]
        return sorted(found, key=lambda check: check.miss, reverse=True)

    def replicates_to_decide(self, replicates: int) -> int:
        """About how many would settle an unclear grade, when `replicates` did not.

        That is enough to clear an estimator whose misses are only chance. If there are so many
        already, it is enough to confirm a miss that stays as it is.
        """
        if self.scored < FEWEST_REPLICATES:
            return round_replicates(replicates * FEWEST_REPLICATES / max(self.scored, 1))
        to_fail = [c.growth_to_resolve(c.miss) for c in self.checks if c.miss > _ROUNDING]
        noisy = [c for c in self.checks if c.quantity in self.quantities or not c.passes]
        to_pass = max((check.growth_to_resolve(check.room) for check in noisy), default=0.0)
        growth = to_pass if to_pass > 1 else min(to_fail, default=math.inf)
        return round_replicates(replicates * max(growth, _LEAST_GROWTH))


def grade_estimator(results: StudyResults, scenario: str, estimator: str) -> Finding:
    """Check convergence, and every year of every quantity that advice uses."""
    case = scenario, estimator
    converged = results.score(*case, "converged")
    assert converged is not None
    if converged.value:
        # A share of exactly 1 has no error of its own.
        error = max(converged.mc_error, Score.share(CONVERGENCE, converged.n).mc_error)
        converged = converged._replace(mc_error=error)
    miss = CONVERGENCE - converged.value
    convergence = Check("", "converged", None, converged, miss, 1 - CONVERGENCE)

    quantities = _graded_quantities(results, *case)
    counts = [results.score(*case, "median_bias", quantity=name) for name in quantities]
    scored = max(
        (score.n for score in counts if score), default=round(converged.value * converged.n)
    )
    if scored < FEWEST_REPLICATES:
        return Finding(scenario, scored, (convergence,), quantities)

    looks = [check for name in quantities for check in _checks(results, *case, name)]
    checks = [replace(check, errors=errors_for(len(looks), check.score.n)) for check in looks]
    unsafe = results.score(*case, "false_safety", quantity=PROJECTED)
    if unsafe and unsafe.n >= FEWEST_REPLICATES:
        miss = unsafe.value - FALSE_SAFETY
        checks.append(Check(PROJECTED, "false_safety", None, unsafe, miss, FALSE_SAFETY))
    gaps = tuple(_gaps(results, *case, quantities, checks))
    return Finding(scenario, scored, (convergence, *checks), quantities, gaps)


def _grade(checks: Iterable[Check]) -> Grade:
    checks = list(checks)
    if any(check.fails for check in checks):
        return "fails"
    covers = [c.score.value for c in checks if c.metric == "coverage_95" and c.year is None]
    if not covers or not all(check.passes for check in checks):
        return "unclear"
    return "cautious" if max(covers) > COVERAGE_CAUTIOUS else "passes"


def _graded_quantities(results: StudyResults, scenario: str, estimator: str) -> tuple[str, ...]:
    def has(quantity: str, period: str = "all") -> bool:
        return results.score(scenario, estimator, "median_bias", period, quantity) is not None

    # Mean Z stands in for Fbar, and the trend in SSB for its size.
    names = [name for name in ADVICE if has(name) and not (name == "zbar" and has("fbar"))]
    if has("ssb_trend") and not any(has(name, "terminal") for name in SIZE):
        names.append("ssb_trend")
    return tuple(names)


def _checks(results: StudyResults, scenario: str, estimator: str, quantity: str) -> Iterator[Check]:
    for metric in ("median_bias", "coverage_95"):
        overall = results.score(scenario, estimator, metric, quantity=quantity)
        yearly = results.by_year(scenario, estimator, metric, quantity)
        for year, score in [(None, overall), *yearly.items()]:
            if score is None or score.n < FEWEST_REPLICATES:
                continue
            if metric == "median_bias":
                yield Check(quantity, metric, year, score, abs(score.value) - BIAS, BIAS)
            else:
                mark = COVERAGE_OVERALL if year is None else COVERAGE_YEARLY
                yield Check(
                    quantity, metric, year, score, mark - score.value, NOMINAL_COVERAGE - mark
                )


def _gaps(
    results: StudyResults,
    scenario: str,
    estimator: str,
    quantities: tuple[str, ...],
    checks: list[Check],
) -> Iterator[str]:
    tested = {(check.quantity, check.metric, check.year) for check in checks}
    # Older folders did not store the last year of the data.
    rows = results.trajectories
    years = rows.loc[(rows["scenario"] == scenario) & rows["quantity"].isin(SIZE), "year"]
    last = results.details.get("terminal_years", {}).get(scenario, years.max())
    sizes = [name for name in SIZE if (name, "median_bias", last) in tested]
    bare = [
        NAMES[name]
        for name in quantities
        if (name, "coverage_95", last if name in sizes else None) not in tested
        and (name != "ssb_trend" or not set(SIZE) & set(quantities))
    ]
    if bare:
        yield f"it gives no intervals to test for {joined(bare)}"
    if not sizes and set(SIZE) & set(quantities):
        yield (
            f"the terminal year, {last}, could not be scored for the size of the stock: either "
            "its SSB is Blim itself (choose other years in [blim]), or the estimator leaves it out"
        )
    elif not sizes and "ssb_trend" not in quantities:
        yield "it gives no estimate of SSB"
