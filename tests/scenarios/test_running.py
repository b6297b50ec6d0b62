from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_builders import run_study, toy, toy_study

from gadus.core.errors import InputError
from gadus.storage.csv_files import read_csv
from gadus.storage.replicates import StoredReplicates

EXAMPLE = Path(__file__).parents[2] / "examples" / "my-study.toml"
SURBA = {
    "conditioning": {"stock": "cod-3ps", "preset": "paper", "draws": 50},
    "surveys": {"year_effect_sd": 0.3},
    "estimators": {"surba": {"preset": "paper"}},
}


@pytest.mark.slow
def test_replicates_depend_on_neither_the_workers_nor_the_size_of_the_run(tmp_path):
    run_study(SURBA, tmp_path / "short", 100, workers=1)
    scores = run_study(SURBA, tmp_path / "long", 200, workers=2)
    short, long = (
        StoredReplicates(tmp_path / "short").read(),
        StoredReplicates(tmp_path / "long").read(first=100),
    )
    assert short["replicate"].nunique() == 100
    pd.testing.assert_frame_equal(short, long, rtol=1e-8, atol=1e-8)
    # The published model is too sure of itself once surveys have year effects.
    found = scores.loc["base", "surba", "ssb_over_blim", "all"]
    assert 0.7 < found.loc["coverage_95", "value"] < 0.9
    assert found.loc["converged", "value"] > 0.98


@pytest.mark.slow
def test_the_example_plug_ins_run_on_a_worker(tmp_path):
    scores = run_study(EXAMPLE, tmp_path, 40, workers=1)
    found = scores.xs(("raw-index", "ssb_over_blim", "all"), level=[1, 2, 3])
    calm, rough = (found.loc[f"year_effect_sd={sd}", "value"] for sd in (0, 0.3))
    assert calm["converged"] == rough["converged"] == 1
    assert calm["rmse"] < rough["rmse"]
    assert len(EXAMPLE.with_name("my_models.py").read_text().splitlines()) <= 30


def fragile(stock):
    luck = int(stock.surveys[0].index[0, 0]) % 4
    fit = toy(stock, factor=np.nan if luck == 2 else 1.0)
    stock.surveys[0].index[:] = stock.stock_weight[:] = 0
    if luck == 0:
        raise ZeroDivisionError("unlucky")
    return replace(fit, converged=False, message="flat likelihood") if luck == 1 else fit


@pytest.mark.slow
def test_failed_fits_are_counted_with_their_reasons_and_spoil_no_others(tmp_path):
    estimators = {"fragile": {"model": fragile}, "toy": {"model": toy}}
    scores = run_study(toy_study(estimators=estimators), tmp_path / "both", 40).loc["base"]
    failed = read_csv(tmp_path / "both" / "failed_fits.csv").set_index("reason")["n"]
    assert set(failed.index) == {
        "ZeroDivisionError: unlucky",
        "flat likelihood",
        "ssb is not finite in 2000-2011",
    }
    found = scores.loc["fragile", "ssb", "all"]
    assert found.loc["converged", "value"] == pytest.approx(1 - failed.sum() / 40)
    assert found.loc["bias", "n"] == 40 - failed.sum()
    alone = run_study(toy_study(), tmp_path / "alone", 40).loc["base"]
    pd.testing.assert_frame_equal(scores.loc["toy"], alone.loc["toy"])


def test_a_replicate_whose_truth_fails_counts_against_convergence(tmp_path):
    def error(index, year, rng):
        if year == 2000 and rng.random() < 0.3:
            raise RuntimeError("ship sank")
        return index

    scores = run_study(toy_study(surveys={"error": error}), tmp_path, 30)
    lost = len(StoredReplicates(tmp_path).failures())
    converged = scores.loc["base", "toy", "ssb", "all", "converged"]
    assert 0 < lost < 30
    assert (converged["value"], converged["n"]) == (pytest.approx(1 - lost / 30), 30)


def test_data_that_rule_out_every_estimator_are_bad_input(tmp_path):
    short = {"years": [2000, 2002], "ages": [4, 5], "fbar": 0.2}
    with pytest.raises(InputError, match="No estimator could be fitted"):
        run_study(toy_study(life_history=short, estimators={"surba": {}}), tmp_path, 2)


def test_another_scenario_is_never_mixed_into_a_folder(tmp_path):
    run_study(toy_study(), tmp_path, 2)
    with pytest.raises(InputError, match="--overwrite"):
        run_study(toy_study(catch={"sd": 0.1}), tmp_path, 2)
