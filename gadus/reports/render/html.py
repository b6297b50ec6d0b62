"""A page as one self-contained HTML file, with its figures also as files."""

import base64
import io
import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from gadus.reports.render.cells import text_columns
from gadus.reports.render.page import Chart, Page, Table
from gadus.reports.render.style import styled
from gadus.storage.files import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
# Files are a few percent larger than at the default level, and take a third less time to write.
_PNG_LEVEL = 3


def write_report(
    page: Page, folder: Path, drawn: Callable[[int], bytes | None] = lambda _: None
) -> Path:
    """Write report.html and figures/*.png in `folder`, and give the path of the report.

    drawn: the PNG of the chart at a position, if another process has already drawn it.
    """
    images = {}
    for position, chart in enumerate(page.charts):
        data = drawn(position) or png(chart)
        stem = re.sub(r"[^\w.-]+", "-", chart.name)
        write_bytes(folder / "figures" / f"{stem}.png", data)
        images[chart.name] = base64.b64encode(data).decode()
    template = _templates().get_template("report.html")
    text = template.render(page=page, images=images, version=version("gadus"))
    write_bytes(folder / "report.html", text.encode())
    return folder / "report.html"


def notebook_html(page: Page) -> str:
    """The verdict, the headline tables and the first figure."""
    charts = page.charts[:1]
    images = {chart.name: base64.b64encode(png(chart)).decode() for chart in charts}
    template = _templates().get_template("notebook.html")
    return template.render(page=page, charts=charts, images=images)


def draw(chart: Chart) -> "Figure":
    with styled():
        return chart.draw()


def png(chart: Chart) -> bytes:
    buffer, options = io.BytesIO(), {"compress_level": _PNG_LEVEL}
    with styled():
        chart.draw().savefig(buffer, format="png", dpi=_DOTS_PER_INCH, pil_kwargs=options)
    return buffer.getvalue()


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gadus.reports.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["text_columns"] = text_columns
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment
