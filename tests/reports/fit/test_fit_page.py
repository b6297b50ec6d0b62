import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from toy_estimators import TOY

import gadus
from gadus.diagnostics.fit_tables import fit_record, fit_tables
from gadus.reports.fit import page as fit_page
from gadus.reports.render.html import draw, write_report
from gadus.stocks.stock import Blim
from gadus.storage.fits import write_fit


@pytest.fixture(scope="module")
def fit():
    return TOY.fit(gadus.load_stock("cod-3ps"))


def page_of(fit, folder):
    write_fit(folder, fit_record(fit, None, 0), fit_tables(fit, 0), fit.posterior)
    return fit_page.page(folder)


def with_status(fit, ratio):
    years = len(fit.stock.years)
    status = gadus.Series(np.full(years, ratio), np.full(years, 0.2))
    return replace(fit, series={**fit.series, "ssb_over_blim": status})


@pytest.mark.parametrize(
    ("ratio", "tone", "chance"),
    [(2.0, "good", "under 1%"), (np.exp(0.2), "warning", "16%"), (np.exp(-0.2), "bad", "84%")],
)
def test_the_verdict_follows_the_risk(fit, tmp_path, ratio, tone, chance):
    page = page_of(with_status(fit, ratio), tmp_path)
    assert page.tone == tone and page.verdict[0].endswith(f"below Blim is {chance}.")


def test_a_failed_fit_says_so_first(fit, tmp_path):
    page = page_of(replace(with_status(fit, 2.0), converged=False, message="Stuck."), tmp_path)
    assert page.tone == "bad" and page.verdict[0].startswith("The fit did not converge (Stuck)")


def test_blim_at_the_lowest_ssb_gives_no_reassurance(fit, tmp_path):
    lowest = replace(with_status(fit, 2.0), stock=replace(fit.stock, blim=Blim()))
    page = page_of(lowest, tmp_path)
    assert page.tone == "neutral" and "chance" not in page.verdict[0]


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_fit_without_usable_numbers_still_has_a_report(fit, tmp_path, value):
    broken = replace(
        fit,
        converged=False,
        series={k: gadus.Series(np.full_like(s.estimate, value)) for k, s in fit.series.items()},
        state=replace(fit.state, numbers=np.full_like(fit.state.numbers, value)),
        surveys=(),
    )
    assert write_report(page_of(broken, tmp_path), tmp_path).exists()
    assert json.loads((tmp_path / "fit.json").read_text())["neg_log_likelihood"] is None


def test_the_least_that_a_plugin_can_return_has_a_report(fit, tmp_path):
    bare = gadus.Fit(stock=fit.stock, series={"ssb": gadus.Series(fit.series["ssb"].estimate)})
    (chart,) = page_of(bare, tmp_path).charts
    assert np.allclose(draw(chart).axes[0].lines[0].get_ydata(), bare.series["ssb"].estimate)


def test_recruits_are_drawn_against_the_ssb_that_spawned_them(fit, tmp_path):
    charts = {chart.name: chart for chart in page_of(fit, tmp_path).charts}
    ssb, recruits = draw(charts["stock-recruit"]).axes[0].lines[0].get_data()
    assert fit.stock.ages[0] == 1
    assert np.allclose(ssb[:-1], fit.series["ssb"].estimate[:-1])
    assert np.allclose(recruits[:-1], fit.series["recruitment"].estimate[1:])


def test_a_sampled_fit_stores_its_draws_and_shows_its_priors(fit, tmp_path):
    value = np.linspace(-2, 2, 9)
    curves = {"value": value, "prior": np.exp(-(value**2)), "posterior": np.exp(-9 * value**2)}
    sampled = replace(
        fit,
        absolute=True,
        posterior={"ssb": np.ones((2, 5, len(fit.stock.years)))},
        make_tables=lambda: {"priors": pd.DataFrame({"group": "m", "parameter": "m 1", **curves})},
    )
    charts = {chart.name: chart for chart in page_of(sampled, tmp_path).charts}
    assert (tmp_path / "posterior.nc").exists()
    assert len(draw(charts["priors-m"]).axes[0].collections) == 2
    assert len(draw(charts["numbers-at-age"]).axes) == len(fit.stock.ages)
