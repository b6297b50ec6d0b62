import shutil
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
        "Verdict: sound can be trusted in this test; high and broken cannot be trusted in this "
        "test; bare is neither cleared nor ruled out."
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
    assert "fails under 'year_effect_sd=0.4': its 95% interval" in found.verdict[1]
    assert found.headlines[0].frame["Grade"].tolist() == ["cautious", "fails"]


@pytest.mark.parametrize(("replicates", "sd"), [(5, 0.6), (30, 0.18)])
def test_a_miss_within_monte_carlo_error_is_no_verdict(tmp_path, replicates, sd):
    assert "neither cleared" in page_of(tmp_path, replicates, sd, toy=unbiased_toy).verdict[0]


def test_a_study_whose_fits_all_fail_still_has_a_report(tmp_path):
    found = page_of(tmp_path, 1, broken=broken)
    assert "all 1 of its fits failed" in write_report(found, tmp_path).read_text("utf-8")


@pytest.mark.slow
def test_a_scenario_and_results_of_format_1_still_open(tmp_path):
    assert load_scenario(FORMAT_1 / "study.toml").cells[0].settings.recruitment.model == "ricker"
    folder = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    found = page(folder)
    assert found.headlines[0].frame["Fits"].tolist() == ["2/2", "2/2"]
    write_report(found, folder)
    assert (folder / "figures" / "risk.png").stat().st_size > 0
