"""The projection report and the closed-loop report."""

from dataclasses import replace

import numpy as np
import pytest
from management_builders import procedure, run_into, steady_fit, tables

from gadus.management.projection import project, write_projection
from gadus.reports.mse import page as mse_page
from gadus.reports.projection import page as projection_page
from gadus.reports.render.html import write_report
from gadus.stocks.stock import Blim


@pytest.mark.slow
def test_the_projection_verdict_sorts_options_by_risk(tmp_path):
    write_projection(project(steady_fit(scale_sd=0.2), ["0.1", "2"], draws=200), tmp_path)
    page = projection_page.page(tmp_path)
    assert "at most 5% for an Fbar of 0.1 (0.0%)" in page.verdict[0]
    assert "over 5% for an Fbar of 2 (100.0% in 2011)" in page.verdict[1]
    assert "<b>stock" not in write_report(page, tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    ("before_spawning", "words", "highest"),
    [
        (0.0, "in 2012-2013 is over 5% for an Fbar of 0.1 (20.0% in 2012)", "20.0%"),
        (0.25, "in 2011-2013 is over 5% for an Fbar of 0.1 (50.0% in 2011)", "50.0%"),
    ],
)
def test_the_projection_verdict_judges_every_year_that_an_option_can_change(
    tmp_path, before_spawning, words, highest
):
    fit = steady_fit(f_before_spawning=np.full((10, 5), before_spawning))
    projection = project(fit, ["0.1"], draws=5)
    risks = projection.table["quantity"] == "p_below_blim"
    projection.table.loc[risks, ["estimate", "lower", "upper"]] = [[0.5] * 3, [0.2] * 3, [0.01] * 3]
    write_projection(projection, tmp_path)
    page = projection_page.page(tmp_path)
    assert words in page.verdict[0]
    assert page.tone == "bad"
    assert "without its uncertainty" in page.verdict[-1]
    assert page.headlines[2].frame.iloc[0, -1] == highest


def test_a_projection_of_one_year_is_judged_by_the_ssb_that_it_leaves(tmp_path):
    fit = steady_fit(f_before_spawning=np.zeros((10, 5)))
    write_projection(project(fit, ["0.1", "2"], 1, draws=200), tmp_path)
    assert (
        "in 2012 is over 5% for an Fbar of 2 (100.0%)" in projection_page.page(tmp_path).verdict[1]
    )


def test_the_projection_verdict_leads_with_what_undermines_it(tmp_path):
    fit = steady_fit(absolute=False, blim=Blim(value=1.0), catch_weight=np.ones((10, 5)))
    write_projection(project(replace(fit, converged=False), ["recent"], 1, draws=5), tmp_path)
    page = projection_page.page(tmp_path)
    assert page.tone == "bad"
    assert "did not converge" in page.verdict[0]
    assert "no absolute yield" in page.verdict[-1]
    assert "does not exist" in page.headlines[-1].frame["Median"].tolist()
    assert all(chart.draw().axes for chart in page.charts)


@pytest.mark.slow
def test_the_closed_loop_report_has_every_part_and_its_verdict_follows_the_scores(tmp_path):
    def broken(status):
        raise KeyError("no such stock")

    scenario = tables(
        procedure("<i>closed</i> $x$", "no-fishing", None),
        procedure("broken", broken, None),
        procedure("stick", "hockey-stick", grid={"fbar": ["0.1x", 2], "trigger": [0.1, 0.2]}),
        procedure("f", fbar=0.1),
        tuning={"procedure": "f", "parameter": "fbar", "range": [0, 0.1]},
        recruitment={"sd": 0.05},
        loop={"years": 3},
    )
    page = mse_page.page(run_into(tmp_path, scenario, replicates=4))
    verdict = " ".join(page.verdict)
    assert verdict.startswith("Tuning") and "Of 2 usable procedures, none is shown" in verdict
    assert "Not precautionary, with their Prob3: stick fbar=2 trigger=0.1 (100%)" in verdict
    assert "failed: broken. The commonest reason: KeyError('no such stock')" in verdict
    assert "end of the range" in verdict
    names = {chart.name for chart in page.charts}
    assert names >= {"risk-against-yield", "grid-1-curves", "grid-1-map", "tuning", "perceived-1"}
    html = write_report(page, tmp_path).read_text("utf-8")
    assert "biased upward" in html
    assert "<i>closed" not in html


def test_a_stock_that_starts_under_blim_is_told_to_judge_the_long_term(tmp_path):
    blim = {"years": [1990, 2005], "fraction": 5}
    scenario = tables(procedure("closed", "no-fishing", None), blim=blim, loop={"years": 1})
    page = mse_page.page(run_into(tmp_path, scenario, replicates=3))
    assert page.tone == "bad"
    assert "risk_period" in page.verdict[-1]
    assert all(chart.draw().axes for chart in page.charts)
