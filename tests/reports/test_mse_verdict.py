"""A closed loop's verdict claims only what its replicates show."""

import pandas as pd
import pytest
from management_builders import procedure, run_into, tables

from gadus.reports.mse.page import page
from gadus.storage.csv_files import read_csv, write_csv

SAFE = {"blim": {"value": 1}, "loop": {"years": 2}}


def takes(name, catch):
    return procedure(name, "constant-catch", None, catch=catch)


def tuned(folder, rule, replicates):
    tuning = {"procedure": "mine", "parameter": "fbar", "range": [0.1, 0.4]}
    run_into(folder, tables(procedure("mine", rule, fbar=0.4), tuning=tuning, **SAFE), replicates)
    return " ".join(page(folder).verdict), read_csv(folder / "tuning.csv")


@pytest.mark.parametrize("replicates", [1, 10])
def test_a_few_replicates_clear_nothing_and_the_verdict_asks_for_more(tmp_path, replicates):
    found = page(run_into(tmp_path, tables(takes("low", "0.1x"), **SAFE), replicates))
    assert found.verdict[0].startswith("Of 1 procedure, none is shown")
    assert "at least 73 replicates" in found.verdict[1]
    assert found.headlines[0].frame["Precautionary"].tolist() == ["not judged"]


@pytest.mark.slow
def test_the_headline_ranks_only_usable_procedures_and_only_beyond_their_error(tmp_path):
    oracle = procedure("oracle", fbar=1.0)
    scenario = tables(oracle, takes("a", "0.2x"), takes("b", "0.3x"), **SAFE)
    found = page(run_into(tmp_path / "clear", scenario, 73))
    assert found.verdict[0].startswith("2 of 2 usable procedures kept")
    assert found.verdict[1].startswith("Of these, b has the highest mean catch")
    assert found.verdict[2].endswith("which nobody can use on a real stock: oracle.")

    scores = read_csv(tmp_path / "clear" / "performance.csv").query("period == 'all'")
    catch = scores.query("metric == 'catch'").set_index("procedure")
    assert catch["value"].idxmax() == "oracle"
    shown = found.headlines[0].frame.iloc[0, 3].replace(",", "").split("±")[1]
    assert float(shown) == pytest.approx(2 * catch.loc["oracle", "mc_error"], abs=0.5)

    scenario = tables(takes("a", "0.3x"), takes("b", "0.3x"), **SAFE)
    assert "not ranked: a, b." in page(run_into(tmp_path / "tie", scenario, 73)).verdict[1]


def test_tuning_chooses_no_value_of_a_rule_that_never_ran(tmp_path):
    verdict, table = tuned(tmp_path, lambda status, fbar: status.ssb_over_blimm, 2)
    assert not table["chosen"].any()
    assert "Tuning chose no value for fbar of mine. These values were left out" in verdict
    assert "ssb_over_blimm" in verdict

    # A folder of the first release chose a value, and did not store the failures beside it.
    older = table.drop(columns=["failed_fits", "precautionary"]).assign(
        chosen=table["value"] == 0.1
    )
    write_csv(tmp_path / "tuning.csv", older)
    assert "Tuning chose no value" in " ".join(page(tmp_path).verdict)


def test_tuning_passes_over_the_values_at_which_a_rule_fails(tmp_path):
    def fragile(status, fbar):
        if fbar > 0.16:
            raise ValueError("too high")
        return fbar

    # The fallback repeats recent catch, which is more than any value that works would take.
    verdict, table = tuned(tmp_path, fragile, 2)
    assert table.loc[table["chosen"], "value"].tolist() == [0.15]
    assert "Tuning is not judged, as that takes at least 73 replicates" in verdict
    assert "too high" in verdict


@pytest.mark.parametrize(
    ("catch", "prob3", "words"),
    [
        ([1, 3, 2, 1], [0, 0, 0, 0.5], "The peak of catch decided, and not the limit on risk"),
        ([1, 3, 4, 1], [0, 0, 0.5, 0.5], "The limit on risk decided"),
    ],
)
def test_the_report_opens_with_the_tuned_rule_and_says_what_decided(tmp_path, catch, prob3, words):
    _, table = tuned(tmp_path, "constant-fbar", 2)
    search = table.head(4).assign(value=[0.1, 0.2, 0.3, 0.4], catch=catch, prob3=prob3, n=100)
    confirmed = search.iloc[[1]].assign(
        stage="confirmation", chosen=True, catch=2.5, catch_mc_error=0.1
    )
    write_csv(tmp_path / "tuning.csv", pd.concat([search, confirmed]))
    found = page(tmp_path)
    assert found.verdict[0].startswith("Tuning sets fbar of mine to 0.2")
    assert words in found.verdict[1]
    assert found.headlines[0].frame["Catch"].item().startswith("2.5")


def test_the_long_term_is_not_advised_when_it_is_already_judged(tmp_path):
    loop = {"years": 3, "short": 1, "medium": 2, "risk_period": "long"}
    scenario = tables(takes("low", "0.1x"), blim={"value": 1e12}, loop=loop)
    found = page(run_into(tmp_path, scenario, 3))
    assert found.verdict[0].startswith("No procedure kept")
    assert "risk_period" not in " ".join(found.verdict)
