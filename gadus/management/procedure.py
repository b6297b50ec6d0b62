"""A management procedure: observe, assess, forecast, apply the rule, and advise."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gadus.estimators.registry import BUILT_IN
from gadus.management.advice import Limits, PerceivedStock
from gadus.management.assessors import Assessor, Refit
from gadus.management.rules import NoAdvice, OwnRule, Rule, Status
from gadus.operating_models.true_population import TruePopulation


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """interval: years between assessments. fallback: the share of the last advice that is given
    when an assessment or a rule fails.
    """

    name: str
    assessor: Assessor | None
    rule: Rule | OwnRule
    limits: Limits
    interval: int
    fallback: float

    @property
    def survey_only(self) -> bool:
        """Whether its assessor has no absolute scale. A user's estimator may not have said."""
        if not isinstance(self.assessor, Refit):
            return False
        estimator = self.assessor.spec.estimator
        return estimator.name in BUILT_IN and not estimator.absolute


class Decision(NamedTuple):
    """The steps behind one year's advice; NaN for those that were not taken.

    rule_catch: the catch before the limits. failure: why the fallback applied, or "".
    """

    advice: float
    assessed: bool = False
    perceived_ssb_over_blim: float = math.nan
    target_fbar: float = math.nan
    rule_catch: float = math.nan
    failure: str = ""


class Manager:
    """One procedure in one replicate, with its memory.

    lag: years from the last data to the advice. last_year: the last to be advised for.
    """

    def __init__(
        self,
        procedure: Procedure,
        population: TruePopulation,
        starting_catch: float,
        lag: int,
        last_year: int,
    ) -> None:
        self._procedure, self._lag, self._observe = procedure, lag, population.observe
        assessor = procedure.assessor
        self._assess = None if assessor is None else assessor.start(population, last_year - lag)
        self._starting_catch = self._last_open = self._previous = starting_catch
        self._quotas: dict[int, float] = {}
        self._fbars: dict[str, float] = {}

    def advise(self, year: int) -> Decision:
        """Called once for each year in turn."""
        if len(self._quotas) % self._procedure.interval:
            decision = Decision(self._previous)
        else:
            try:
                decision = self._decide(year)
            # Whatever goes wrong in an estimator or a rule costs one decision, not a replicate.
            except Exception as error:
                reason = str(error) if isinstance(error, NoAdvice) else repr(error)
                advice = self._procedure.fallback * self._previous
                decision = Decision(advice, assessed=True, failure=reason[:300])
        self._quotas[year] = self._previous = decision.advice
        self._last_open = decision.advice or self._last_open
        return decision

    def _decide(self, year: int) -> Decision:
        last_data = year - self._lag
        perceived = None
        if self._assess is not None:
            perceived = self._assess(last_data).carried_to(year, self._quotas)
        status = Status(
            year=year,
            ssb_over_blim=math.nan if perceived is None else perceived.ssb_over_blim(),
            previous_advice=self._previous,
            last_open_advice=self._last_open,
            starting_catch=self._starting_catch,
            data=partial(self._observe, last_data),
            fbar=partial(self._fbar, perceived),
        )
        kind, value = self._procedure.rule(status)
        catch = _needed(perceived).catch_at(float(value)) if kind == "fbar" else float(value)
        if not 0 <= catch < math.inf:
            lacking = "SSB / Blim" if math.isnan(status.ssb_over_blim) else "catch"
            raise NoAdvice(f"the assessment gave no finite {lacking}")
        return Decision(
            advice=self._procedure.limits.apply(catch, status),
            assessed=True,
            perceived_ssb_over_blim=status.ssb_over_blim,
            target_fbar=float(value) if kind == "fbar" else math.nan,
            rule_catch=catch,
        )

    def _fbar(self, perceived: PerceivedStock | None, level: str | float) -> float:
        if not isinstance(level, str):
            return level
        if level not in self._fbars:
            self._fbars[level] = _needed(perceived).fbar_of(level)
        return self._fbars[level]


def _needed(perceived: PerceivedStock | None) -> PerceivedStock:
    if perceived is None:
        raise NoAdvice("the rule works with Fbar, so the procedure needs an `assessor`")
    return perceived
