"""What the reports of a simulation test and of a closed loop share."""

from collections import defaultdict
from typing import Any

import pandas as pd

from gadus.core.wording import abridged
from gadus.reports.render.cells import number_with_error, percent_with_error
from gadus.reports.render.page import Block, Table
from gadus.scenarios.disclosure import GIVEN, HIDDEN
from gadus.scenarios.monte_carlo import ERRORS, MOST_REPLICATES, Score

PLUS_MINUS = "± is two Monte Carlo standard errors: about a 95% interval for the score."
TRUTH_TITLE = "What the truth hides and gives away"
# Longer lists are left out of the terminal.
_MOST_IN_HEADLINE = 10


def with_error(score: Score | None, signed: bool = False, digits: int = 0) -> str:
    """A percentage ± two Monte Carlo errors."""
    if score is None:
        return "–"
    return percent_with_error(score.value, ERRORS * score.mc_error, digits, signed)


def plain_with_error(score: Score | None) -> str:
    """A number ± two Monte Carlo errors."""
    return "–" if score is None else number_with_error(score.value, ERRORS * score.mc_error)


def about_replicates(count: int) -> str:
    return f"{'over' if count >= MOST_REPLICATES else 'about'} {count:,} replicates"


def truth_blocks(details: dict[str, Any], reader: str, cell: str) -> list[Block]:
    """The manifest's lists. `reader` is who gets the data, and `cell` the name for one truth."""
    truths = details.get("truth")
    if truths is None:
        return ["These results were stored without this list. Run the scenario again to get it."]
    blocks: list[Block] = [
        "The verdict holds only for truths like these. Real data give less away."
    ]
    headings = {HIDDEN: f"Hidden from the {reader}", GIVEN: f"Given away to the {reader}"}
    captions = {HIDDEN: "What makes the test harder.", GIVEN: "What makes the test easier."}
    for kind, heading in headings.items():
        where = defaultdict(list)
        for name, facts in truths.items():
            for sentence in facts[kind]:
                where[sentence].append(name)
        if not where:
            blocks.append(f"{heading}: nothing but the state of the stock itself.")
            continue
        frame = pd.DataFrame({heading: list(where)})
        if len(truths) > 1:
            frame[cell] = [
                "all" if len(names) == len(truths) else abridged(names, width=400)
                for names in where.values()
            ]
        blocks.append(Table(captions[kind], frame, headline=len(frame) <= _MOST_IN_HEADLINE))
    return blocks
