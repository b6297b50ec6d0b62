import pytest
from toy_replicates import run

from gadus.core.errors import InputError
from gadus.storage.files import LEDGER, write_bytes
from gadus.storage.output_folder import Destination


def save(seed, name="cod", **options):
    with Destination("fit", name, {"seed": seed}, **options).claim() as folder:
        write_bytes(folder / "summary.csv", str(seed).encode())
    return folder


def test_default_folders_are_reused_by_the_same_results_and_numbered_for_others(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = [save(seed).as_posix() for seed in (1, 2, 1, 2, 3)]
    assert names == [f"gadus-results/cod{end}" for end in ("", "-2", "", "-2", "-3")]


def test_a_stock_name_makes_one_folder_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert save(1, name="Cod 4X/5Y: east").as_posix() == "gadus-results/Cod-4X-5Y-east"


def test_overwriting_removes_what_gadus_wrote_and_nothing_else(tmp_path):
    run(tmp_path, 20)
    mine = [tmp_path / "notes.csv", tmp_path / "replicates" / "mine.parquet"]
    for path in mine:
        path.write_text("mine")
    save(1, out=tmp_path, overwrite=True)
    left = {path.name for path in tmp_path.rglob("*") if not path.name.startswith(".")}
    assert left == {"manifest.json", "summary.csv", "notes.csv", "replicates", "mine.parquet"}


def test_overwriting_stays_inside_the_folder(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    folder = save(1, out=tmp_path / "out")
    (folder / LEDGER).write_text("../thesis.txt")
    save(2, out=folder, overwrite=True)
    assert (tmp_path / "thesis.txt").exists()


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json", "stock.toml"])
def test_someone_elses_results_are_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        save(1, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_log_in_the_folder_is_no_obstacle(tmp_path):
    (tmp_path / "run.log").write_text("mine")
    assert save(1, out=tmp_path) == tmp_path


def test_a_command_that_stopped_before_any_result_does_not_block_the_folder(tmp_path):
    with Destination("study", "cod", {"seed": 9}, tmp_path).claim():
        pass
    assert (save(1, out=tmp_path) / "summary.csv").read_text() == "1"


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_second_writer_is_refused(tmp_path, overwrite):
    save(1, out=tmp_path)
    first = Destination("fit", "cod", {"seed": 1}, tmp_path)
    with first.claim(), pytest.raises(InputError, match="Another gadus command"):
        save(1, out=tmp_path, overwrite=overwrite)
    assert (tmp_path / "summary.csv").exists()
