import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from study_builders import TOY_ERROR, run_study, toy, toy_study, unbiased_toy

from gadus.estimators.fit import Fit
from gadus.estimators.series import Series
from gadus.reports.render.html import write_report
from gadus.reports.study.page import page
from gadus.scenarios.files.loading import load_scenario

FORMAT_1 = Path(__file__).parents[1] / "scenarios" / "format_1"


def page_of(folder, replicates, year_effect_sd=TOY_ERROR, **estimators):
    """The toys' stated error is right when the year effects have that sd."""
    study = toy_study(
        estimators={name: {"model": model} for name, model in estimators.items()},
        blim={"value": 10_000},
        grid={"surveys.year_effect_sd": np.atleast_1d(year_effect_sd).tolist()},
    )
    run_study(study, folder, replicates)
    return page(folder)


def broken(stock):
    raise RuntimeError("<script>alert(1)</script>")


def bare(stock):
    return Fit(stock=stock, series={"ssb": Series(unbiased_toy(stock).series["ssb"].estimate)})


@pytest.mark.slow
def test_the_verdict_tells_a_sound_estimator_from_a_biased_and_a_broken_one(tmp_path):
    found = page_of(tmp_path, 400, sound=unbiased_toy, high=toy, broken=broken, bare=bare)
    assert found.verdict[0] == (
        "Verdict: sound can be trusted in this test for SSB/Blim and SSB; high and broken cannot "
        "be trusted in this test; bare is neither cleared nor ruled out."
    )
    sound, high, failed, unknown = found.verdict[1:]
    assert sound.startswith("sound passes")
    assert "median bias in SSB/Blim was +" in high
    assert "all 400 of its fits failed" in failed
    assert "no intervals" in unknown
    assert found.headlines[0].frame["Grade"].tolist() == ["passes", "fails", "fails", "unclear"]
    html = write_report(found, tmp_path).read_text("utf-8")
    assert "alert(1)" in html
    assert "<script>alert" not in html


@pytest.mark.slow
def test_the_verdict_names_the_scenario_where_intervals_are_too_narrow(tmp_path):
    found = page_of(tmp_path, 100, [0.05, 0.4], toy=unbiased_toy)
    assert found.tone == "bad"
    assert "on SSB/Blim and SSB under 'year_effect_sd=0.4': its 95% interval" in found.verdict[1]
    assert found.headlines[0].frame["Grade"].tolist() == ["cautious", "fails"]


@pytest.mark.parametrize(("replicates", "sd"), [(5, 0.6), (30, 0.18)])
def test_a_miss_within_monte_carlo_error_is_no_verdict(tmp_path, replicates, sd):
    headline, account = page_of(tmp_path, replicates, sd, toy=unbiased_toy).verdict
    assert "neither cleared" in headline
    assert int(re.findall(r"(\d+) replicates", account)[-1]) > replicates


def test_a_study_whose_fits_all_fail_still_has_a_report(tmp_path):
    found = page_of(tmp_path, 1, broken=broken)
    assert "all 1 of its fits failed" in write_report(found, tmp_path).read_text("utf-8")


@pytest.mark.slow
def test_a_scenario_and_results_of_format_1_still_open(tmp_path):
    assert load_scenario(FORMAT_1 / "study.toml").cells[0].settings.recruitment.model == "ricker"
    folder = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    found = page(folder)
    assert "stored without this list" in found.sections[1].blocks[0]
    assert found.headlines[0].frame["Fits"].tolist() == ["2/2", "2/2"]
    write_report(found, folder)
    assert (folder / "figures" / "risk.png").stat().st_size > 0


def changed(name, factor):
    """The sound toy, with one series multiplied by a function of the years."""

    def estimator(stock):
        fit = unbiased_toy(stock)
        series = fit.series[name]
        wrong = Series(series.estimate * factor(stock.years), series.log_std_error)
        return replace(fit, series=fit.series | {name: wrong})

    return estimator


def wrong_fbar(stock):
    fit, years = unbiased_toy(stock), len(stock.years)
    return replace(
        fit, series=fit.series | {"fbar": Series(np.full(years, 2), np.full(years, 0.1))}
    )


def stops_early(stock):
    fit = unbiased_toy(stock)
    series = {k: Series(s.estimate[:-2], s.log_std_error[:-2]) for k, s in fit.series.items()}
    return replace(fit, stock=stock.between(2000, 2009), series=series)


@pytest.mark.slow
def test_the_verdict_covers_every_quantity_and_every_year(tmp_path):
    found = page_of(
        tmp_path,
        200,
        halved=changed("ssb", lambda years: 0.5),
        # The errors cancel over the years, and the terminal year has none.
        waving=changed("ssb_over_blim", lambda y: 1.15 ** np.sin(np.pi * (y - 2011) / 5.5)),
        fished=wrong_fbar,
        early=stops_early,
    )
    halved, waving, fished, early = found.verdict[1:]
    assert halved.startswith("halved fails on SSB: ")
    assert "median bias in SSB was -5" in halved
    assert waving.startswith("waving fails on SSB/Blim: ")
    assert fished.startswith("fished fails on Fbar: ")
    assert early.startswith("early is unclear: the terminal year, 2011, could not be scored")
    assert "can be trusted" not in found.verdict[0]


def test_a_terminal_year_that_is_blim_itself_is_never_passed_unseen(tmp_path):
    def relative(stock, last=1.0):
        fit = toy(stock, 1.0, absolute=False)
        ssb = fit.series["ssb"].estimate * np.where(stock.years == 2011, last, 1)
        status = Series(fit.series["ssb_over_blim"].estimate, np.full(12, 0.02 * np.sqrt(2)))
        return replace(fit, series={"ssb": Series(ssb), "ssb_over_blim": status})

    study = toy_study(
        estimators={"sound": {"model": relative}, "high": {"model": lambda s: relative(s, 1.5)}},
        surveys={"sd": 0, "timing": 0, "year_effect_sd": 0.02},
        blim={"years": [2011, 2011]},
    )
    run_study(study, tmp_path, 40)
    _, sound, high = page(tmp_path).verdict
    assert sound.startswith("sound is unclear: the terminal year, 2011, could not be scored")
    assert high.startswith("high fails on the trend in SSB")
    assert high.endswith("in 2011.")
