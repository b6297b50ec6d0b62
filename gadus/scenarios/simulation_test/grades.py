"""The pass marks of a simulation test, and the grade that an estimator earns by them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from gadus.scenarios.monte_carlo import Score
from gadus.scenarios.simulation_test.results import StudyResults

# The lowest and highest coverage of the 95% interval, by period.
COVERAGE = {"all": (0.92, 0.98), "terminal": (0.91, 0.98)}
BIAS, CONVERGENCE, FALSE_SAFETY = 0.05, 0.99, 0.05
FEWEST_REPLICATES = 30
# A miss is clear when it is larger than this many Monte Carlo errors.
ERRORS = 2
Grade = Literal["passes", "cautious", "unclear", "fails"]


class Miss(NamedTuple):
    """How far a score is on the wrong side of its pass mark, and the error of that distance."""

    distance: float
    mc_error: float
    metric: str
    period: str
    score: Score


@dataclass(frozen=True)
class Finding:
    """How an estimator did in one scenario.

    misses: those behind the grade, the largest first. An unclear grade has none if too few
        replicates were `scored`, or if the estimator gives no intervals.
    """

    scenario: str
    grade: Grade
    scored: int
    misses: tuple[Miss, ...] = ()

    @property
    def too_few(self) -> bool:
        return self.grade == "unclear" and self.scored < FEWEST_REPLICATES

    @property
    def distance(self) -> float:
        return self.misses[0].distance if self.misses else 0.0


def grade_estimator(results: StudyResults, scenario: str, estimator: str) -> Finding:
    converged = results.score(scenario, estimator, "converged")
    assert converged is not None
    if not converged.value:
        return Finding(scenario, "fails", 0, (Miss(1.0, 0.0, "converged", "all", converged),))
    error = max(converged.mc_error, Score.share(CONVERGENCE, converged.n).mc_error)
    failures = Miss(CONVERGENCE - converged.value, error, "converged", "all", converged)
    misses, wide, scored = [failures], False, 0
    for period, (low, high) in COVERAGE.items():
        if cover := results.score(scenario, estimator, "coverage_95", period):
            misses.append(Miss(low - cover.value, cover.mc_error, "coverage_95", period, cover))
            wide |= cover.value > high
        if bias := results.score(scenario, estimator, "median_bias", period):
            # A bias that is 20% too large counts the same as coverage that is 10% too low.
            distance = (abs(bias.value) - BIAS) / 2
            misses.append(Miss(distance, bias.mc_error / 2, "median_bias", period, bias))
            scored = bias.n
    misses = sorted(misses, reverse=True) if scored >= FEWEST_REPLICATES else [failures]
    if clear := [miss for miss in misses if miss.distance > ERRORS * miss.mc_error]:
        return Finding(scenario, "fails", scored, tuple(clear))
    if scored < FEWEST_REPLICATES:
        return Finding(scenario, "unclear", scored)
    if misses[0].distance > 1e-12:
        return Finding(scenario, "unclear", scored, (misses[0],))
    if not results.score(scenario, estimator, "coverage_95"):
        return Finding(scenario, "unclear", scored)
    return Finding(scenario, "cautious" if wide else "passes", scored)


def falsely_safe(false_safety: Score) -> bool:
    """Whether projections clearly too often claimed a low risk while SSB was below Blim."""
    return false_safety.value - ERRORS * false_safety.mc_error > FALSE_SAFETY
