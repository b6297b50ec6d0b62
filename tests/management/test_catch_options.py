"""Sequences of targets, levels of SSB, rules as options, and the tables of an advice sheet."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from management_builders import MATURITY, SELECTIVITY, WEIGHT, steady_fit

import gadus
from gadus.cli import execute
from gadus.core.errors import InputError
from gadus.estimators.fit import CatchFit
from gadus.management.projection import ProjectionSettings, project, write_projection
from gadus.management.targets import check_options
from gadus.reports.projection.page import page
from gadus.stocks.stock import Blim

ONES = np.ones((10, 5))
NO_LAST_CATCH = np.append(np.ones(9), np.nan)
EARLY_SPAWNING = {"f_before_spawning": 0 * ONES, "m_before_spawning": 0 * ONES}
DISCARDS = {
    "landed_fraction": 0.5 * ONES,
    "landings_weight": 1.8 * WEIGHT * ONES,
    "discards_weight": 0.6 * WEIGHT * ONES,
}


def advise(fit, options, years=3, draws=1, **settings):
    return project(fit, options, years, draws, settings=ProjectionSettings(**settings))


def medians(projection, quantity):
    rows = projection.table.query("quantity == @quantity")
    return rows.set_index(["option", "year"])["estimate"]


def by_hand(fit, fbars):
    """The catch and the SSB on 1 January of each year, with 1,000 recruits."""
    numbers, catches, ssbs = list(fit.state.numbers[-1]), [], []
    for fbar in fbars:
        z = fbar * SELECTIVITY + 0.2
        ssbs.append(sum(numbers * WEIGHT * MATURITY))
        catches.append(sum(numbers * (z - 0.2) / z * (1 - np.exp(-z)) * 1.2 * WEIGHT))
        alive = numbers * np.exp(-z)
        numbers = [1000, *alive[:-2], alive[-2] + alive[-1]]
    return catches, ssbs


@pytest.mark.parametrize(("catch_total", "year"), [(None, 2012), (NO_LAST_CATCH, 2011)])
def test_the_catch_options_are_those_worked_by_hand(catch_total, year):
    fit = steady_fit(**EARLY_SPAWNING, **DISCARDS, catch_total=catch_total)
    (quota, catch, _), (_, ssb, next_ssb) = by_hand(fit, [0.5, 0.2, 0])
    settings = {"intermediate": f"catch={quota}", "forecast": {"recruitment": "resampled"}}
    projection = advise(fit, [0.2], 1, previous_advice=400, blim=1.01 * next_ssb, **settings)
    expected = {
        "year": year,
        "catch": catch,
        "landings": 0.75 * catch,
        "discards": 0.25 * catch,
        "fbar": 0.2,
        "ssb": ssb,
        "next_ssb": next_ssb,
        "ssb_change": next_ssb / ssb - 1,
        "catch_change": catch / quota - 1,
        "advice_change": catch / 400 - 1,
        "p_below_blim": 1,
    }
    assert projection.catch_options.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    before = projection.intermediate_year.set_index(["quantity", "year"])["estimate"]
    assert before["fbar", year - 1] == pytest.approx(0.5)
    assert before["ssb", year] == pytest.approx(ssb)
    assert set(projection.table["year"]) == {year}


def test_a_sequence_has_a_target_a_year_and_its_last_one_holds():
    fit = steady_fit(**EARLY_SPAWNING)
    catches, ssbs = by_hand(fit, [0.5, 0.15, 0.4, 0.4])
    forms = [f"catch={catches[0]} then 0.5x THEN 0.4", [0.5, "0.15 then 0.4"]]
    projection = advise(fit, forms, 4, forecast={"recruitment": "resampled"})
    np.testing.assert_allclose(medians(projection, "yield"), 2 * catches)
    np.testing.assert_allclose(medians(projection, "ssb"), 2 * ssbs)


@pytest.mark.parametrize("spawning", [EARLY_SPAWNING, {}], ids=["before fishing", "after some"])
@pytest.mark.parametrize("then", ["", " then 0.1", " then hockey-stick(fbar=0.6, trigger=2)"])
def test_one_fbar_brings_the_median_ssb_to_the_level(spawning, then):
    fit = steady_fit(scale_sd=0.3, blim=Blim(value=2000.0), **spawning)
    fit = replace(fit, state=replace(fit.state, survival_sd=np.full(5, 0.2)))
    projection = advise(fit, [f"ssb=2800{then}", f"ssb=blim{then}", f"ssb=1.4xBlim{then}"], 2, 100)
    options = projection.catch_options
    assert options["next_ssb"].tolist() == pytest.approx([2800, 2000, 2800], rel=1e-5)
    assert options["p_below_blim"][1] == 0.5
    fbar = projection.table.query("quantity == 'fbar'")
    np.testing.assert_allclose(fbar["lower"], fbar["upper"])


def test_a_survey_only_fit_reaches_a_multiple_of_each_draws_own_blim():
    fit = steady_fit(absolute=False, scale_sd=1.0)
    options = advise(fit, ["ssb=1.25xblim"], draws=20).catch_options
    assert options["fbar"][0] == pytest.approx(0.3)  # Blim is 0.8 of the steady SSB


def test_a_target_that_cannot_be_reached_gets_a_statement_and_no_numbers(tmp_path):
    fit = steady_fit(**EARLY_SPAWNING)
    (*_, most) = by_hand(fit, [0, 0])[1]
    projection = advise(fit, ["ssb=1e5", "ssb=1", "catch=1e6", 0.3])
    options = projection.catch_options
    assert options.iloc[:3].select_dtypes("float").isna().all(axis=None)
    assert options["note"].notna().tolist() == [True, True, True, False]
    assert set(projection.table["option"]) == {"catch=1e6", "0.3"}
    write_projection(projection, tmp_path)
    report = page(tmp_path)
    verdict = " ".join(report.verdict)
    assert f"even with no fishing in 2011, the median SSB is only {most:,.0f}." in verdict
    assert "ssb=1 cannot be reached in 2012: even at an Fbar of 3" in verdict
    assert "catch=1e6 cannot be taken" in verdict
    assert report.headlines[1].frame["Basis"].str.contains("cannot be reached").sum() == 3
    with pytest.raises(InputError, match="ssb=1e5 cannot be reached"):
        advise(fit, ["ssb=1e5"])
    with pytest.raises(InputError, match="catch=1e6 cannot be taken in 2011"):
        advise(fit, [0.3], intermediate="catch=1e6")


@pytest.mark.parametrize("spawning", [EARLY_SPAWNING, {}], ids=["before fishing", "after some"])
def test_a_rule_sets_each_years_fbar_from_the_median_ssb_that_it_leaves(spawning):
    fit = steady_fit(scale_sd=0.3, blim=Blim(value=2000.0), **spawning)
    projection = advise(fit, ["hockey-stick(fbar=2x, trigger=3)"], draws=50)
    ssb = medians(projection, "ssb").to_numpy()
    assert (ssb < 6000).all()
    np.testing.assert_allclose(medians(projection, "fbar"), 0.6 * ssb / 6000, rtol=1e-6)


def test_a_users_rule_is_told_the_year_and_the_advice_before():
    def cut(status):
        return {"catch": status.previous_advice - (status.year - 2000)}

    projection = advise(steady_fit(), [cut], previous_advice=500)
    assert medians(projection, "yield")["cut"].tolist() == pytest.approx([489, 477, 464])
    with pytest.raises(InputError, match="no absolute scale"):
        advise(steady_fit(absolute=False), [cut])


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("then", "in quotes"),
        ("0.3 then", "lacks a target"),
        ("catch=50,000", "not understood"),
        ("0,3", "catch=5000 then 0.3"),
        ("0 then 0 then 0 then 0", "4 targets for 3 years"),
        ("ssb=0", "above 0"),
        ("ssb=1000", "no absolute scale"),
        ("0.1 then catch=5", "no absolute scale"),
        ("hockey-stick", "fbar: this is required"),
        ("hocky-stick(fbar=0.3)", "Did you mean 'hockey-stick'"),
        ("hockey-stick(fbar=0,3)", "decimal point"),
        ("index-trend", "closed loop"),
    ],
)
def test_a_bad_option_is_refused_before_the_fit(option, words):
    with pytest.raises(InputError, match=words):
        check_options([option], steady_fit().stock, False, 3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"intermediate": "lots"}, "intermediate: Fbar option 'lots'"),
        ({"previous_advice": -1}, "previous_advice"),
        ({"blim": 100}, "no absolute scale"),
        ({"forecast": {"recruit_year": 3}}, "Did you mean 'recruit_years'"),
        ({"forecast": {"biology_years": "1950-1960"}}, "lies outside"),
    ],
)
def test_a_bad_setting_is_refused_before_the_fit(settings, words):
    with pytest.raises(InputError, match=words):
        gadus.project("surba", "cod-3ps", **settings)


def test_the_command_prints_and_stores_the_advice_sheet(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gadus.reports.render.html.write_report", lambda page, folder, drawn: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steady_plugin.py").write_text(
        "from management_builders import steady_fit\ndef fit(stock):\n    return steady_fit()\n"
    )
    gadus.write_lowestoft(steady_fit().stock, "stock")
    command = "project steady_plugin:fit stock --fbar 0 0.3 --draws 2 --intermediate recent"
    flags = "--previous-advice 100 --blim 1000 --forecast recruit_years=2005- --out out"
    assert execute([*command.split(), *flags.split()]) == 0
    printed = capsys.readouterr().out
    assert printed.index("intermediate year, 2011") < printed.index("Catch options for 2012")
    assert "recruited in 2005-2010" in printed and "-100%" in printed
    assert pd.read_csv("out/catch_options.csv")["basis"].tolist() == ["Fbar=0", "Fbar=0.3"]
    assert execute([*command.split(), "--out", "out"]) == 2  # other settings, other results


@pytest.mark.parametrize(("row", "said"), [(-1, True), (-2, False)])
def test_a_scaling_of_the_last_catches_is_pointed_out(row, said):
    scaling = ONES.copy()
    scaling[row] = 1.3
    fit = replace(steady_fit(), catch=CatchFit(predicted=ONES, scaling=scaling, sd=ONES[0]))
    assert ("1.30 times the reported" in " ".join(advise(fit, [0.3]).assumptions)) == said
