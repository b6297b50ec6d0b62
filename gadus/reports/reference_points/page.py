"""The page of stochastic reference points: the verdict, the tables and the figures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gadus.management.equilibrium.profile import RANGE_SHARE
from gadus.management.risk import LIMIT_TEXT
from gadus.population.resampled_curves import curve_title
from gadus.reports.reference_points import figures
from gadus.reports.reference_points.results import RUN_TITLES, StoredPoints
from gadus.reports.render.cells import number, number_with_error
from gadus.reports.render.page import Block, Page, Section, Table, Tone, chart

_OF_EACH_RUN = {
    "fmsy": ("Fmsy", "The Fbar with the highest median yield"),
    "fmsy_lower": ("Fmsy lower", f"The lowest Fbar with {RANGE_SHARE:.0%} of that yield"),
    "fmsy_upper": ("Fmsy upper", f"The highest Fbar with {RANGE_SHARE:.0%} of that yield"),
    "msy": ("MSY", "Median yield at Fmsy"),
    "bmsy": ("Bmsy", "Median SSB at Fmsy"),
    "fp05": ("Fp05", f"The Fbar at which P(SSB < Blim) is {LIMIT_TEXT}"),
    "f50": ("F50", "The Fbar at which P(SSB < Blim) is 50%"),
}
_UNUSED_WITH_TRIGGER = {f"{name}_with_trigger" for name in _OF_EACH_RUN if name != "fp05"}
_FOR_ADVICE = {
    "fmsy_ices": ("Fmsy to adopt", "Fmsy without the trigger, but at most Fp05 with it"),
    "flim": ("Flim", "F50 without the trigger or error"),
    "blim": ("Blim", "The limit for SSB"),
    "bpa": ("Bpa", "The estimated SSB at which the true one is over Blim with a chance of 95%"),
    "trigger": ("Trigger", "The SSB under which the target Fbar is reduced"),
}


def page(folder: Path) -> Page:
    """The page for a folder that `gadus refpoints` wrote."""
    stored = StoredPoints(folder)
    details, (young, old) = stored.details, stored.details["fbar_ages"]
    verdict, tone = _verdict(stored)
    scale = "" if details["absolute"] else " SSB and yield are in survey units."
    heading = f"Fbar is over ages {young}-{old}, and ± is two Monte Carlo errors.{scale}"
    points: list[Block] = [
        Table("Points for advice, as ICES sets them.", _advice_table(stored), headline=True),
        Table(f"The points of each run. {heading}", _runs_table(stored), headline=True),
    ]
    long_term = [
        chart(
            "equilibrium",
            "Long-term yield and SSB at each target Fbar. The assessed years are placed at their "
            "own Fbar, and had their own selectivity and weights.",
            figures.equilibrium,
            stored,
        ),
        chart(
            "risk",
            f"The long-term chance that SSB is under Blim. The lines mark {LIMIT_TEXT} and 50%.",
            figures.risk,
            stored,
        ),
    ]
    recruitment: list[Block] = [
        chart(
            "stock-recruit",
            "Each candidate curve fitted to the pairs, with the share of resamples that it fits "
            "best.",
            figures.stock_recruit,
            stored,
        ),
        Table("The curves, as fitted to the real pairs.", _curves_table(stored), collapsed=True),
        Table("Levels of SSB that may help you to choose Blim.", _blim_table(stored)),
    ]
    return Page(
        title=f"{details['stock']}: reference points",
        subtitle=f"{details['model']}, {details['options']['resamples']:,} resamples",
        verdict=verdict,
        tone=tone,
        sections=[
            Section("Reference points", points),
            Section("The long term", long_term),
            Section("Stock and recruitment", recruitment),
        ],
        assumptions=details["assumptions"],
        credit=details["credit"],
    )


def _verdict(stored: StoredPoints) -> tuple[list[str], Tone]:
    """Whatever is wrong comes before the figures."""
    details = stored.details
    warnings, triggered = details["warnings"], details["asked_run"] == "with_trigger"
    # A trigger is meant to keep the risk low, so a run with one need not have an F50. And of a run
    # that was not asked for, only Fp05 is used.
    minor = {"f50_with_trigger", "f50"} if triggered else _UNUSED_WITH_TRIGGER
    problems = [text for name, text in warnings.items() if name not in minor] + details["doubts"]
    sentences = list(dict.fromkeys([*problems, *_findings(stored), *warnings.values()]))
    if not details["absolute"]:
        sentences.append(
            "This is a survey-only fit, so the results are relative: MSY, SSB and Blim are in "
            "survey units, and are not catch advice."
        )
    if not details["converged"]:
        return ["The fit did not converge, so do not rely on these figures.", *sentences], "bad"
    return sentences, "warning" if problems else "neutral"


def _findings(stored: StoredPoints) -> Iterator[str]:
    value, warnings = stored.value, stored.details["warnings"]
    triggered = stored.details["asked_run"] == "with_trigger"
    run = f"With the trigger at {number(value['trigger'])}" if triggered else "Without a trigger"
    if "fmsy" not in warnings:
        yield (
            f"{run}, Fmsy is {number(value['fmsy'])} (range {number(value['fmsy_lower'])} to "
            f"{number(value['fmsy_upper'])}), and MSY is {number(value['msy'])}."
        )
    if np.isfinite(value["fp05"]):
        opening = f"{run}, the" if "fmsy" in warnings else "The"
        fp05 = f"an Fbar of {number(value['fp05'])} (Fp05)"
        yield f"{opening} chance that SSB is under Blim is {LIMIT_TEXT} at {fp05}."
    if "fmsy_ices" not in warnings:
        adopted, fmsy = value["fmsy_ices"], value["fmsy_no_trigger"]
        cap = f"the Fp05 with the trigger at {number(value['trigger'])}"
        reason = f"That is the Fmsy without a trigger, as it is not over {cap}."
        if adopted < fmsy:
            reason = f"That is {cap}, which caps the {number(fmsy)} found without a trigger."
        yield f"ICES would adopt an Fmsy of {number(adopted)}. {reason}"


def _cell(stored: StoredPoints, name: str) -> str:
    if np.isnan(stored.value[name]):
        return "none"
    doubtful = " (doubtful)" if name in stored.details["warnings"] else ""
    return number_with_error(stored.value[name], 2 * stored.error[name]) + doubtful


def _advice_table(stored: StoredPoints) -> pd.DataFrame:
    rows = [(title, _cell(stored, name), meaning) for name, (title, meaning) in _FOR_ADVICE.items()]
    return pd.DataFrame(rows, columns=["Point", "Value", "Meaning"])


def _runs_table(stored: StoredPoints) -> pd.DataFrame:
    rows = [
        (title, *(_cell(stored, f"{name}_{run}") for run in RUN_TITLES), meaning)
        for name, (title, meaning) in _OF_EACH_RUN.items()
    ]
    return pd.DataFrame(rows, columns=["Point", *RUN_TITLES.values(), "Meaning"])


def _blim_table(stored: StoredPoints) -> pd.DataFrame:
    pairs, breaks = stored.pairs, stored.curves.set_index("curve")["scale"]
    large = pairs[pairs["recruitment"] > pairs["recruitment"].median()]
    levels = {
        "The lowest SSB of the pairs": pairs["ssb"].min(),
        "The lowest SSB that gave more recruits than the median": large["ssb"].min(),
        "The break of the hockey stick": breaks.get("hockey-stick"),
    }
    return pd.DataFrame(levels.items(), columns=["Level", "SSB"]).dropna()


def _curves_table(stored: StoredPoints) -> pd.DataFrame:
    curves = stored.curves
    columns = {
        "Curve": [curve_title(name, capital=True) for name in curves["curve"]],
        "Share of resamples": curves["share"].map("{:.1%}".format),
        "Recruits per SSB at the origin": curves["slope"],
        "SSB at the half-height, peak or break": curves["scale"],
        "Log sd": curves["sd"],
    }
    return pd.DataFrame(columns)
