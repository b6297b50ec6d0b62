"""What `gadus new` and `gadus run` offer for a stock that comes with an assessment."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_files import default_conf, flindices, flstock, save, separable_sam_fit
from state_space_stocks import state_space_stock

from gadus import InputError
from gadus.cli import execute
from gadus.scenarios.files.loading import load_scenario
from gadus.scenarios.files.template import scenario_template

STOCK, N, F = state_space_stock(1)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gadus.reports.render.html.png", lambda chart: b"")


def without_last(table, years=1):
    return np.vstack([table[:-years], np.nan * table[-years:]])


def spring_ahead(years=1):
    spring, autumn = STOCK.surveys
    surveys = replace(spring, name='the "Q1"'), replace(autumn, index=without_last(autumn.index))
    return replace(STOCK, surveys=surveys, catch_numbers=without_last(STOCK.catch_numbers, years))


def offered(**objects):
    """The scenario that is offered, which must also load with all its suggestions taken."""
    text = scenario_template(save(Path("model.RData"), **objects))
    for version in (text, re.sub(r"^# (?=\w+ = |\[blim|\[tuning)", "", text, flags=re.MULTILINE)):
        Path("mse.toml").write_text(version, "utf-8")
        load_scenario("mse.toml")
    return tomllib.loads(text)


@pytest.mark.parametrize("years", [1, 2])
def test_the_mse_has_the_real_past_and_the_timing_of_the_real_assessment(years):
    mse = offered(fit=separable_sam_fit(spring_ahead(years), N, F))
    assert mse["conditioning"]["observations"] == "real"
    assert mse["loop"]["survey_lags"] == {'the "Q1"': 0}
    assert mse["loop"].get("catch_lag", 1) == years
    recent = [2020 - years, 2024 - years]
    assert mse["resampling"] == {"biology": recent, "selectivity": recent}
    fbar = F[-3 - years : -years, 1:4].mean()
    assert mse["procedures"][0]["parameters"]["fbar"] == pytest.approx(fbar, rel=0.05)


def test_a_survey_after_the_last_estimates_is_not_taken_to_be_ahead():
    stock = spring_ahead()
    mse = offered(x=flstock(stock, without_last(N), without_last(F)), y=flindices(stock))
    assert "survey_lags" not in mse["loop"]
    assert "draws" not in mse["conditioning"]


def test_a_stock_without_surveys_or_a_fishery_gets_what_it_lacks():
    mse = offered(x=flstock(STOCK, N, F * (STOCK.years < 2020)[:, None]))
    assert "observations" not in mse["conditioning"]
    assert list(mse["surveys"]["added"]) == ["assumed"]
    assert list(mse["resampling"]) == ["biology"]
    assert mse["procedures"][0]["parameters"]["fbar"] == 0.2


@pytest.mark.parametrize("within_our_model", [True, False])
def test_the_default_study_is_a_self_test_where_it_can_be(within_our_model):
    fit = separable_sam_fit(STOCK, N, F)
    fit.value["conf"] |= default_conf(STOCK) if within_our_model else {}
    study = load_scenario(save(Path("model.RData"), fit=fit)).cells[0].settings
    assert (study.conditioning.model, study.conditioning.draws) == ("imported", 200)
    presets = {name: candidate.preset for name, candidate in study.estimators.items()}
    assert presets == {"state-space": "sam" if within_our_model else None, "surba-plus": None}
    text = scenario_template("model.RData")
    assert ("has parts that state-space lacks" in text) != within_our_model


def test_imported_cannot_be_one_of_the_estimators():
    truth = {"stock": str(save(Path("model.RData"), x=flstock(STOCK, N, F)))}
    with pytest.raises(InputError, match="cannot be fitted to other data"):
        load_scenario({"conditioning": truth, "estimators": {"imported": {}}})


@pytest.mark.slow
def test_two_commands_lead_from_the_saved_cod_fit_to_an_mse(shared_data, capsys):
    assert execute(["new", str(shared_data / "r-objects/nscod-sam-fit.RData")]) == 0
    Path("mse.toml").write_text(capsys.readouterr().out, "utf-8")
    assert execute(["run", "mse.toml", "--replicates", "1", "--workers", "0", "--out", "out"]) == 0
    assert Path("out/report.html").is_file()
    steps = pd.read_parquet("out/replicates").query("procedure == 'refitted'")
    assert len(steps) == 20
    assert not steps.failed.any()
    assert np.abs(np.log(steps.perceived_ssb_over_blim / steps.ssb_over_blim)).mean() < 0.3
