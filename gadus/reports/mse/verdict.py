"""A closed loop's verdict, in words that follow from its scores and their errors."""

from collections.abc import Iterator

import pandas as pd

from gadus.core.wording import abridged, counted
from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT
from gadus.reports.mse.results import MseResults
from gadus.reports.mse.tuning_verdict import MOSTLY_FAILED, risk_with_interval, tuning_verdict
from gadus.reports.render.page import Tone
from gadus.reports.simulation import about_replicates
from gadus.scenarios.closed_loop.grades import (
    FEWEST_REPLICATES,
    MOST_FAILURES,
    highest_yields,
    replicates_to_decide,
)

STAND_IN = "a stand-in assessor (perfect or shortcut), which nobody can use on a real stock"
# A risk that is safe by a usual margin, to show what the replicates must resolve.
_EXAMPLE_RISK = 0.03
_OFTEN = 0.5


def verdict(results: MseResults) -> Iterator[str]:
    if results.management["tuning"]:
        yield from tuning_verdict(results)
        yield "What follows is for the procedures as the scenario gives them, before tuning."
    yield from _cleared(results)
    risky = results.overall.query("verdict == 'no'")
    if len(risky):
        risks = [f"{name} ({risk:.0%})" for name, risk in risky["prob3"].items()]
        yield f"Not precautionary, with their Prob3: {abridged(risks)}."
    yield from _undecided(results)
    yield from _failures(results)
    yield from _limited(results)
    yield from _starts_under_blim(results)


def tone(results: MseResults) -> Tone:
    words = results.overall["verdict"]
    if (words == "no").all() or (results.overall["failed_fits"] > MOST_FAILURES).all():
        return "bad"
    usable = len(results.stand_ins) < len(words)
    sound = not (results.lost or results.stored.details.get("warnings"))
    return "good" if (words == "yes").all() and usable and sound else "warning"


def _cleared(results: MseResults) -> Iterator[str]:
    """Procedures that could be used come first, and only they are ranked."""
    overall = results.overall
    usable, stand_ins = overall.drop(results.stand_ins), overall.loc[results.stand_ins]
    where = ", under every operating model" if len(results.scenarios) > 1 else ""
    years = f"every year of {results.risk_years}{where}"
    aim = f"the risk of SSB under Blim to {LIMIT_TEXT} or less in {years}"
    if usable.empty:
        yield _count(stand_ins, "procedure", aim)
        yield f"Every procedure here has {STAND_IN}. Confirm any choice with a real assessor."
        return
    yield _count(usable, "usable procedure" if len(stand_ins) else "procedure", aim)
    safe = usable[usable["verdict"] == "yes"]
    if len(safe) > 1 and safe["share"].max() > 0:
        best, *tied = highest_yields(results.relative_catches(list(safe.index)))
        if tied:
            yield (
                "Of these, the highest mean catches are within paired Monte Carlo error of each "
                f"other, so they are not ranked: {abridged(sorted([best, *tied]))}."
            )
        else:
            risk = risk_with_interval(safe.loc[best, "prob3"], results.scored)
            yield f"Of these, {best} has the highest mean catch, at a Prob3 of {risk}."
    if len(stand_ins):
        names = list(stand_ins.index)
        yield f"For comparison only, as they have {STAND_IN}: {abridged(names)}."


def _count(rows: pd.DataFrame, noun: str, aim: str) -> str:
    safe, total = list(rows.index[rows["verdict"] == "yes"]), counted(len(rows), noun)
    if safe:
        return f"{len(safe)} of {total} kept {aim}: {abridged(safe)}."
    if (rows["verdict"] == "no").all():
        return f"No {noun} kept {aim}."
    likely = list(rows.index[rows["verdict"] == "probably"])
    hint = f" More replicates would probably clear {abridged(likely)}." if likely else ""
    return f"Of {total}, none is shown to keep {aim}.{hint}"


def _undecided(results: MseResults) -> Iterator[str]:
    overall, n = results.overall, results.scored
    ran = overall[overall["failed_fits"] <= MOST_FAILURES]
    unjudged = ran[ran["verdict"] == "not judged"]
    if len(unjudged) and n < FEWEST_REPLICATES:
        yield f"Not judged: {abridged(list(unjudged.index))}. {_too_few(n)}"
    close = ran[ran["verdict"].isin(["probably", "probably not"])]
    needs = []
    for row in close.itertuples():
        needed = about_replicates(replicates_to_decide(row.prob3, row.years, n))
        needs.append(f"{row.Index} (Prob3 {row.prob3:.1%}, {needed})")
    if needs:
        yield (
            f"Monte Carlo error could put these on either side of {LIMIT_TEXT}; each is shown "
            f"with the replicates that would decide it: {abridged(needs, width=260)}."
        )


def _too_few(n: int) -> str:
    example = about_replicates(replicates_to_decide(_EXAMPLE_RISK, 1, n))
    return (
        f"{counted(n, 'replicate')} cannot show which procedures have a risk of {LIMIT_TEXT} or "
        f"less. That takes at least {FEWEST_REPLICATES} replicates, and {example} if the risk "
        f"is {_EXAMPLE_RISK:.0%}. Run more with --replicates."
    )


def _failures(results: MseResults) -> Iterator[str]:
    failed = results.overall["failed_fits"]
    broken, others = list(failed.index[failed > MOST_FAILURES]), failed[failed <= MOST_FAILURES]
    if broken:
        reasons = results.table("fallbacks")
        reason = reasons.loc[reasons["procedure"].isin(broken), "reason"].iloc[0]
        yield f"Not judged, as {MOSTLY_FAILED}: {abridged(broken)}. The commonest reason: {reason}"
    if others.any():
        most, name = others.max(), others.idxmax()
        yield f"Up to {most:.1%} of assessments failed ({name}), and the fallback applied."
    if results.lost:
        reason = results.stored.failures()["reason"].iloc[0]
        yield (
            f"{counted(results.lost, 'replicate')} failed outright and could not be scored (if "
            f"over {MOST_FAILURES:.0%} do, nothing is judged): {reason}"
        )


def _limited(results: MseResults) -> Iterator[str]:
    if "limited" not in results.judged:
        return
    shares = results.judged.groupby("procedure", sort=False)["limited"].max()
    if named := [f"{name} ({share:.0%})" for name, share in shares.items() if share > _OFTEN]:
        yield (
            f"A limit, and not the rule, set the advice in over {_OFTEN:.0%} of years for "
            f"{abridged(named)}. Limits on change can hold back a stock that recovers. Widen "
            'them, or set limits.only_above = "trigger" if they now apply at any SSB.'
        )


def _starts_under_blim(results: MseResults) -> Iterator[str]:
    """Advice for a stock that no procedure can save in the first year that is judged."""
    if not (results.overall["verdict"] == "no").all():
        return
    risks = results.table("trajectories").query("quantity == 'p_below_blim'")
    for name, scenario in results.scenarios.items():
        first, _ = scenario["periods"]["all"]
        rows = risks[(risks["scenario"] == name) & (risks["year"] == first)]
        if scenario["risk_period"] in ("all", "short") and rows["lower"].min() > ACCEPTED_RISK:
            longer = "" if "long" in scenario["periods"] else "raise loop.years, and "
            yield (
                f"Under every procedure the first year's risk is {rows['estimate'].min():.0%} or "
                f"more, so judge rebuilding by a later period: {longer}"
                'set loop.risk_period = "long".'
            )
            return
