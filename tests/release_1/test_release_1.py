"""Release 44d6f21 is a promise: its programs still run and its folders still open.

surface.json and everything under folders/ were written by that release. Never write them again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release_surface import surface

import gadus

HERE = Path(__file__).parent


def test_every_name_argument_flag_and_setting_is_still_offered_with_its_default():
    released, now = json.loads((HERE / "surface.json").read_text("utf-8")), surface()
    assert {key: now.get(key, "gone") for key in released} == released


def test_nothing_that_a_released_program_leaves_out_has_become_required():
    released = json.loads((HERE / "surface.json").read_text("utf-8"))

    def owner(key):
        return key.rpartition("(")[0] or key.rpartition(": ")[0] or " ".join(key.split()[:2])

    owners = {owner(key) for key in released}
    required = [
        key
        for key, value in surface().items()
        if "required" in (value if isinstance(value, list) else [value])
    ]
    assert [key for key in required if key not in released and owner(key) in owners] == []


@pytest.mark.parametrize(
    ("kind", "main_table", "words"),
    [
        ("mse", "performance", "procedures"),
        ("projection", "projection", "Blim"),
        ("growth", "weights", "converged"),
        ("comparison", "comparison", "SSB"),
        ("data", "stock_weight", "one survey"),
    ],
)
@pytest.mark.slow
def test_a_stored_folder_opens_whole_and_makes_its_report(tmp_path, kind, main_table, words):
    folder = shutil.copytree(HERE / "folders" / kind, tmp_path / kind)
    result = gadus.load_results(folder)
    assert set(result.tables) == {path.stem for path in folder.glob("*.csv")}
    stored = pd.read_csv(folder / f"{main_table}.csv").select_dtypes("float")
    pd.testing.assert_frame_equal(result.summary[stored.columns], stored)
    assert words in result.verdict
    assert result.write_report().stat().st_size > 0
    assert {path.stem for path in folder.glob("figures/*.png")} == set(result.figure_names)


def test_the_replicates_of_a_stored_mse_are_read():
    replicates = gadus.load_results(HERE / "folders" / "mse").replicates()
    assert len(replicates) == 3 * 2 * 3
    assert set(replicates["procedure"]) == {"trend", "ices"}


@pytest.mark.slow
def test_a_released_mse_file_still_runs(tmp_path):
    result = gadus.run(HERE / "mse.toml", workers=0, out=tmp_path, progress=False)
    released = gadus.load_results(HERE / "folders" / "mse")
    for name, table in released.tables.items():
        assert set(table.columns) <= set(result.tables[name].columns)
    assert set(released.summary["metric"]) <= set(result.summary["metric"])
    assert set(released.replicates().columns) <= set(result.replicates().columns)
