"""A simulation test's verdict, in words that follow from its scores and their errors."""

from dataclasses import dataclass
from math import sqrt
from typing import Literal

from gadus.core.wording import joined
from gadus.reports.render.cells import percent_with_error
from gadus.reports.render.page import Tone
from gadus.reports.study.results import NAMES, PROJECTED, Score, StudyResults

# What an estimator is held to. A finding needs two Monte Carlo errors to spare.
COVERAGE = {"all": (0.92, 0.98), "terminal": (0.91, 0.98)}
BIAS, CONVERGENCE, FALSE_SAFETY = 0.05, 0.99, 0.05
FEWEST_REPLICATES = 30
STANDARD = (
    "An estimator passes if its 95% intervals cover the truth in 92-98% of cases over all years "
    "and 91-98% in the terminal year, its median bias is under 5% in both, and 99% of its fits "
    "converge. It fails only if it misses one of these by more than two Monte Carlo errors, "
    "which is what ± shows; a nearer miss is unclear. Intervals that are too wide are cautious."
)
_WHEN = {"all": "over all years", "terminal": "in the terminal year"}
Grade = Literal["passes", "cautious", "unclear", "fails"]


@dataclass(frozen=True)
class Finding:
    """How an estimator did in one scenario. `faults` are worded, the gravest first."""

    scenario: str
    grade: Grade
    faults: tuple[str, ...] = ()
    gravity: float = 0.0
    few: bool = False


def with_error(score: Score | None, signed: bool = False, digits: int = 0) -> str:
    """A percentage ± two Monte Carlo errors."""
    if score is None:
        return "–"
    return percent_with_error(score.value, 2 * score.error, digits, signed)


def judge(results: StudyResults, scenario: str, estimator: str) -> Finding:
    converged = results.score(scenario, estimator, "converged")
    assert converged is not None
    what = NAMES[results.judged_on[estimator]]
    # Each miss: how far beyond the standard, its Monte Carlo error, and its words.
    misses = [
        (
            CONVERGENCE - converged.value,
            max(converged.error, sqrt(CONVERGENCE * (1 - CONVERGENCE) / converged.n)),
            f"{round(converged.n * (1 - converged.value))} of its {converged.n} fits failed",
        )
    ]
    wide, judged = False, 0
    for period, (low, high) in COVERAGE.items():
        if cover := results.score(scenario, estimator, "coverage_95", period):
            words = f"its 95% interval for {what} covered the truth in {with_error(cover)} of cases"
            misses.append((low - cover.value, cover.error, f"{words} {_WHEN[period]}"))
            wide |= cover.value > high
        if bias := results.score(scenario, estimator, "median_bias", period):
            words = f"its median bias in {what} was {with_error(bias, signed=True)}"
            # Missing the truth by 20% is counted as grave as covering it 10% too seldom.
            misses.append(
                ((abs(bias.value) - BIAS) / 2, bias.error / 2, f"{words} {_WHEN[period]}")
            )
            judged = bias.n
    if not converged.value:
        return Finding(scenario, "fails", (f"all {converged.n} of its fits failed",), 1.0)
    clear = sorted((miss for miss in misses if miss[0] > 2 * miss[1]), reverse=True)
    if judged < FEWEST_REPLICATES:
        clear = [miss for miss in clear if miss is misses[0]]
    if clear:
        return Finding(scenario, "fails", tuple(miss[2] for miss in clear), clear[0][0])
    near = sorted((miss for miss in misses if miss[0] > 1e-12), reverse=True)
    if judged < FEWEST_REPLICATES:
        return Finding(scenario, "unclear", (f"only {judged} replicates were scored",), few=True)
    if near:
        return Finding(scenario, "unclear", (near[0][2],), near[0][0])
    if not results.score(scenario, estimator, "coverage_95"):
        return Finding(scenario, "unclear", ("it has little bias, but gives no intervals to test",))
    return Finding(scenario, "cautious" if wide else "passes")


def verdict(results: StudyResults) -> tuple[list[str], Tone]:
    findings = {
        name: [judge(results, *case) for case in results.cases if case[1] == name]
        for name in results.estimators
    }
    grades = {name: {finding.grade for finding in found} for name, found in findings.items()}
    failing = [name for name, has in grades.items() if "fails" in has]
    unclear = [name for name, has in grades.items() if "unclear" in has and name not in failing]
    passing = [name for name in grades if name not in failing + unclear]
    everywhere = somewhere = " in this test"
    if len(results.scenarios) > 1:
        everywhere, somewhere = " in every scenario tested", " in one or more of the scenarios"
    clauses = [
        f"{joined(names)} {words}"
        for names, words in (
            (passing, f"can be trusted{everywhere}"),
            (failing, f"cannot be trusted{somewhere}"),
            (unclear, f"{'is' if len(unclear) == 1 else 'are'} neither cleared nor ruled out"),
        )
        if names
    ]
    sentences = [f"Verdict: {'; '.join(clauses)}.", *results.details.get("warnings", [])]
    few = [name for name in unclear if all(finding.few for finding in findings[name])]
    sentences += [_account(results, name, findings[name]) for name in findings if name not in few]
    if few:
        sentences.append(
            f"Fewer than {FEWEST_REPLICATES} replicates were scored for {joined(few)}, too few to "
            "judge by. Run more with --replicates."
        )
    sentences += _risk(results)
    tone: Tone = "bad" if len(failing) == len(grades) else "warning"
    return sentences, "good" if len(passing) == len(grades) else tone


def _account(results: StudyResults, name: str, findings: list[Finding]) -> str:
    for grade, verb in (("fails", "fails"), ("unclear", "is unclear")):
        if some := [finding for finding in findings if finding.grade == grade]:
            worst = max(some, key=lambda finding: finding.gravity)
            # One fault of a kind is enough; the table has the rest.
            kinds = {fault[:10]: fault for fault in reversed(worst.faults)}
            faults = ", and ".join(fault for fault in worst.faults if fault in kinds.values())
            if len(results.scenarios) == 1:
                return f"{name} {verb}: {faults}."
            if len(some) == 1:
                return f"{name} {verb} under '{worst.scenario}': {faults}."
            count = f"{len(some)} of {len(findings)} scenarios"
            return f"{name} {verb} in {count}. Under '{worst.scenario}', the worst, {faults}."
    covers, biases = (
        [score for f in findings if (score := results.score(f.scenario, name, metric))]
        for metric in ("coverage_95", "median_bias")
    )
    least, most = with_error(min(covers)), with_error(max(biases, key=_size), signed=True)
    cautious = any(finding.grade == "cautious" for finding in findings)
    at_worst = " at worst," * (len(findings) > 1)
    return (
        f"{name} passes:{at_worst} its 95% interval for {NAMES[results.judged_on[name]]} covered "
        f"the truth in {least} of cases, and its median bias was {most}."
        + " Some of its intervals are wider than they need be."
        * cautious
    )


def _size(score: Score) -> float:
    return abs(score.value)


def _risk(results: StudyResults) -> list[str]:
    """The projections that stray furthest from the true risk, and that most often mislead."""
    found = []
    for case in results.cases:
        claimed, true, false_safety = (
            results.score(*case, metric, quantity=PROJECTED)
            for metric in ("claimed_risk", "true_risk", "false_safety")
        )
        if claimed and true and false_safety and true.n >= FEWEST_REPLICATES:
            under = f" under '{case[0]}'" * (len(results.scenarios) > 1)
            found.append((f"{case[1]}{under}", claimed, true, false_safety))
    if not found:
        return []
    who, claimed, true, _ = max(found, key=lambda entry: abs(entry[1].value - entry[2].value))
    gap = "The widest gap in projected risk is that of" if len(found) > 1 else "In projections by"
    fixed = ", as the true outcome was the same in every replicate" * (true.error < 1e-9)
    sentences = [
        f"{gap} {who}: the claimed annual risk of SSB < Blim averaged {with_error(claimed)}, and "
        f"the true risk was {with_error(true)}{fixed}."
    ]
    who, _, _, worst = max(found, key=lambda entry: entry[3].value)
    if worst.value - 2 * worst.error > FALSE_SAFETY:
        sentences.append(
            f"In {with_error(worst)} of projected years, {who} claimed a risk under 5% while SSB "
            "was below Blim."
        )
    return sentences
