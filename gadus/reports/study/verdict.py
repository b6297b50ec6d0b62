"""A simulation test's verdict, in words that follow from its scores and their errors."""

from gadus.core.wording import joined
from gadus.management.risk import LIMIT_TEXT
from gadus.reports.render.cells import percent_with_error
from gadus.reports.render.page import Tone
from gadus.scenarios.monte_carlo import Score
from gadus.scenarios.simulation_test.grades import (
    BIAS,
    CONVERGENCE,
    COVERAGE,
    ERRORS,
    FEWEST_REPLICATES,
    Finding,
    falsely_safe,
    grade_estimator,
)
from gadus.scenarios.simulation_test.quantities import NAMES, PROJECTED
from gadus.scenarios.simulation_test.results import StudyResults

_RANGES = {period: f"{100 * low:.0f}-{high:.0%}" for period, (low, high) in COVERAGE.items()}
STANDARD = (
    f"An estimator passes if its 95% intervals cover the truth in {_RANGES['all']} of cases over "
    f"all years and {_RANGES['terminal']} in the terminal year, its median bias is under "
    f"{BIAS:.0%} in both, and {CONVERGENCE:.0%} of its fits converge. It fails only if it misses "
    "one of these by more than two Monte Carlo errors, which is what ± shows; a nearer miss is "
    "unclear. Intervals that are too wide are cautious."
)
_WHEN = {"all": "over all years", "terminal": "in the terminal year"}


def with_error(score: Score | None, signed: bool = False, digits: int = 0) -> str:
    """A percentage ± two Monte Carlo errors."""
    if score is None:
        return "–"
    return percent_with_error(score.value, ERRORS * score.mc_error, digits, signed)


def _faults(finding: Finding, what: str) -> str:
    """The largest miss of each kind, in words. The table has the rest."""
    if finding.too_few:
        return f"only {finding.scored} replicates were scored"
    words: dict[str, str] = {}
    for _, _, metric, period, score in finding.misses:
        if metric == "converged":
            failed = round(score.n * (1 - score.value))
            text = f"{failed} of its {score.n}" if score.value else f"all {score.n} of its"
            text += " fits failed"
        elif metric == "coverage_95":
            text = f"its 95% interval for {what} covered the truth in {with_error(score)} of cases"
            text += f" {_WHEN[period]}"
        else:
            text = f"its median bias in {what} was {with_error(score, signed=True)} {_WHEN[period]}"
        words.setdefault(metric, text)
    return ", and ".join(words.values()) or "it has little bias, but gives no intervals to test"


def verdict(results: StudyResults) -> tuple[list[str], Tone]:
    findings = {
        name: [grade_estimator(results, *case) for case in results.cases if case[1] == name]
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
    few = [name for name in unclear if all(finding.too_few for finding in findings[name])]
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
    what = NAMES[results.judged_on[name]]
    for grade, verb in (("fails", "fails"), ("unclear", "is unclear")):
        if some := [finding for finding in findings if finding.grade == grade]:
            worst = max(some, key=lambda finding: finding.distance)
            faults = _faults(worst, what)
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
    least = with_error(min(covers))
    most = with_error(max(biases, key=lambda bias: abs(bias.value)), signed=True)
    at_worst = " at worst," if len(findings) > 1 else ""
    account = (
        f"{name} passes:{at_worst} its 95% interval for {what} covered the truth in {least} of "
        f"cases, and its median bias was {most}."
    )
    if any(finding.grade == "cautious" for finding in findings):
        account += " Some of its intervals are wider than they need be."
    return account


def _risk(results: StudyResults) -> list[str]:
    """The projections that stray furthest from the true risk, and that most often mislead."""
    found = []
    for case in results.cases:
        claimed, true, false_safety = (
            results.score(*case, metric, quantity=PROJECTED)
            for metric in ("claimed_risk", "true_risk", "false_safety")
        )
        if claimed and true and false_safety and true.n >= FEWEST_REPLICATES:
            under = f" under '{case[0]}'" if len(results.scenarios) > 1 else ""
            found.append((f"{case[1]}{under}", claimed, true, false_safety))
    if not found:
        return []
    who, claimed, true, _ = max(found, key=lambda entry: abs(entry[1].value - entry[2].value))
    gap = "The widest gap in projected risk is that of" if len(found) > 1 else "In projections by"
    fixed = ", as the true outcome was the same in every replicate" if true.mc_error < 1e-9 else ""
    sentences = [
        f"{gap} {who}: the claimed annual risk of SSB < Blim averaged {with_error(claimed)}, and "
        f"the true risk was {with_error(true)}{fixed}."
    ]
    who, _, _, worst = max(found, key=lambda entry: entry[3].value)
    if falsely_safe(worst):
        sentences.append(
            f"In {with_error(worst)} of projected years, {who} claimed a risk under {LIMIT_TEXT} "
            "while SSB was below Blim."
        )
    return sentences
