import re

import matplotlib as mpl
import pandas as pd
import pytest

from gadus.reports.render import plots
from gadus.reports.render.cells import number, number_with_error, percent, percent_with_error
from gadus.reports.render.html import draw, notebook_html, write_report
from gadus.reports.render.page import Chart, Page, Section, Table
from gadus.reports.render.terminal import as_text

NAME = r"<b>Cod</b> [red]4X[/red] $\nothing$ & co"


def named_figure():
    figure, (ax,) = plots.panels([NAME], ylabel=NAME)
    plots.band(ax, [1, 2], [0.5, 0.6], [0.4, 0.5], [0.7, 0.8], label=NAME)
    plots.log_axis(ax)
    plots.legend(figure)
    return figure


PAGE = Page(
    title=NAME,
    verdict=["The verdict."],
    sections=[
        Section(
            NAME,
            [
                NAME,
                Chart("a/name", NAME, named_figure),
                Table(NAME, pd.DataFrame({NAME: [NAME]}), headline=True),
            ],
        )
    ],
    assumptions=[NAME],
    credit=NAME,
)


def test_a_report_is_self_contained_and_names_stay_text(tmp_path):
    settings = dict(mpl.rcParams)
    text = write_report(PAGE, tmp_path).read_text("utf-8")
    assert dict(mpl.rcParams) == settings
    for page in (text, notebook_html(PAGE)):
        assert "<b>" not in page and "&lt;b&gt;Cod" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', text))
    assert text.index("The verdict.") < text.index("<section")
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["a-name.png"]
    assert as_text(PAGE).count(NAME) == 5


def test_a_figure_can_be_saved_outside_the_style(tmp_path):
    figure = draw(PAGE.charts[0])
    figure.savefig(tmp_path / "figure.svg")
    labels = [tick.get_text() for tick in figure.axes[0].get_yticklabels(minor=True)]
    assert {"0.5", "0.6"} <= set(labels)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.012345, "0.0123"),
        (0.9996, "1.00"),
        (-14321.7, "-14,322"),
        (-0.0, "0"),
        (2e-7, "2.00e-07"),
    ],
)
def test_numbers_keep_three_figures(value, text):
    assert number(value) == text


def test_a_probability_is_never_rounded_to_certainty():
    assert [percent(p) for p in (0.001, 0.05, 0.999)] == ["under 1%", "5%", "over 99%"]


def test_a_margin_of_error_is_never_shown_as_zero():
    assert percent_with_error(0.954, 0.021) == "95±2%"
    assert percent_with_error(0.03, 0.002, signed=True) == "+3±0.2%"
    assert percent_with_error(-0.0001, 0.0, digits=1, signed=True) == "0.0%"
    assert number_with_error(12345.6, 1234.5678) == "12,346±1,235"
    assert number_with_error(0.5, float("nan")) == "0.500"
