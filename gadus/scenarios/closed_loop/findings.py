"""What a closed loop settled as it ran, in sentences: the first advice, and Fbars given by name."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gadus.core.wording import abridged
from gadus.management.options import CRASH_WARNING
from gadus.management.procedure import Procedure
from gadus.scenarios.closed_loop.replicate import ProcedureTrial
from gadus.storage.replicates import StoredReplicates

# Medians from this many replicates are close enough for a sentence.
SAMPLED_REPLICATES = 200
_COLUMNS = ("scenario", "procedure", "year", "previous_advice", "named_fbar", "fmsy_at_crash")


class Findings(NamedTuple):
    assumptions: list[str]
    warnings: list[str]


def findings(results: StoredReplicates, trials: Sequence[ProcedureTrial]) -> Findings:
    """Each sentence once, with the operating models that it holds for if those are not all."""
    frame = results.read(columns=_COLUMNS, first=SAMPLED_REPLICATES)
    by_scenario = {trial.scenario: trial for trial in trials}
    assumptions: dict[str, list[str]] = defaultdict(list)
    warnings: dict[str, list[str]] = defaultdict(list)
    for scenario, rows in frame.groupby("scenario", sort=False):
        trial = by_scenario[str(scenario)]
        for sentence in (*_hidden_catch(trial), _first_advice(trial, rows)):
            assumptions[sentence].append(trial.scenario)
        for sentence, at_crash in _named_fbars(trial.procedures, rows):
            (warnings if at_crash else assumptions)[sentence].append(trial.scenario)

    def placed(sentences: dict[str, list[str]]) -> list[str]:
        return [
            text if len(names) == len(trials) else f"Under {abridged(names)}: {text}"
            for text, names in sentences.items()
        ]

    return Findings(placed(assumptions), placed(warnings))


def _hidden_catch(trial: ProcedureTrial) -> Iterator[str]:
    if (trial.reported != 1).any():
        yield (
            "Advice limits the reported catch, and the unreported catch comes on top of it. "
            "The scores are of the true catch."
        )


def _first_advice(trial: ProcedureTrial, rows: pd.DataFrame) -> str:
    previous = rows.loc[rows["year"] == trial.years[0], "previous_advice"].median()
    if not previous:
        return (
            "The fishery is closed when the past ends. It stays closed until the first advice, "
            "and limits and the fallback start from a previous advice of 0."
        )
    figure = f"{previous:,.0f}" if previous >= 100 else f"{previous:.3g}"
    return f"Limits and the fallback start from a previous advice of {figure} (median)."


def _named_fbars(procedures: Sequence[Procedure], rows: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    """Sentences on the values of named Fbars, each with whether it is a warning."""
    rules = {procedure.name: procedure.rule for procedure in procedures}
    alike = defaultdict(list)
    for name, own in rows[np.isfinite(rows["named_fbar"])].groupby("procedure", sort=False):
        label = getattr(rules[str(name)], "fbar", "the Fbar that the rule names")
        value = f"{label} is {own['named_fbar'].median():.3f} (median)"
        alike[value, float(own["fmsy_at_crash"].mean())].append(str(name))
    for (value, share), names in alike.items():
        sentence = f"For {abridged(names)}, {value}."
        if share:
            sentence += f" In {share:.0%} of decisions {CRASH_WARNING}"
        yield sentence, share > 0
