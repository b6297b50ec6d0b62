"""What a report says, apart from how it is shown. All text is plain, and is escaped on output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "warning", "bad", "neutral"]


@dataclass(frozen=True)
class Chart:
    """`name` is unique in its page and names the figure's file. `draw` runs only when needed."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


def chart(name: str, caption: str, draw: Callable[..., "Figure"], *data: object) -> Chart:
    """The chart that `draw(*data)` draws."""
    return Chart(name, caption, partial(draw, *data))


@dataclass(frozen=True, eq=False)
class Table:
    """A headline table is also shown in the terminal and in notebooks."""

    caption: str
    frame: pd.DataFrame
    headline: bool = False
    collapsed: bool = False


# A paragraph, a figure or a table.
Block = str | Chart | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, kw_only=True)
class Page:
    """`verdict` holds sentences, the most important first."""

    title: str
    verdict: Sequence[str]
    subtitle: str = ""
    tone: Tone = "neutral"
    sections: Sequence[Section] = ()
    assumptions: Sequence[str] = ()
    credit: str = ""

    @property
    def charts(self) -> list[Chart]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Chart)]

    @property
    def headlines(self) -> list[Table]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Table) and block.headline]
