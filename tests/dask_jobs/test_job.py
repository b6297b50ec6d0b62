import errno
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from toy_replicates import Toy, run, stored

from gadus.core.errors import InputError
from gadus.dask_jobs.backlog import Backlog
from gadus.dask_jobs.batch import run_batch
from gadus.dask_jobs.job import Job
from gadus.storage import journal
from gadus.storage.journal import Batch
from gadus.storage.replicates import StoredReplicates


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(tmp_path_factory.mktemp("unbroken"), 450)


def computed_by(folder, n, **options):
    """Run, and give the replicates that had to be computed."""
    seen = []
    run(folder, n, lambda index: seen.append(index) or Toy()(index), **options)
    return seen


def test_pandas_reads_the_batches_as_one_table(unbroken):
    frame = pd.read_parquet(unbroken.folder / "replicates")
    assert len(list((unbroken.folder / "replicates").iterdir())) > 1
    assert_frame_equal(frame, unbroken.read())
    assert list(frame.columns) == ["replicate", "name", "year", "value"]
    seventh = frame[frame.replicate == 7]
    assert list(seventh.name) == ["a"] * 3 + ["bb"] * 3
    assert list(seventh.value[:3]) == list(Toy()(7)["replicates"][0]["value"])
    assert len(unbroken.read("totals")) == 450


def test_more_replicates_extend_a_run_and_chunks_ignore_the_batching(tmp_path, unbroken):
    assert computed_by(tmp_path, 133) == list(range(133))
    assert computed_by(tmp_path, 450) == list(range(133, 450))
    pairs = list(zip(StoredReplicates(tmp_path).chunks(), unbroken.chunks(), strict=True))
    assert len(pairs) == 3
    for extended, whole in pairs:
        assert_frame_equal(extended, whole)


def test_fewer_replicates_are_read_without_losing_the_rest(tmp_path):
    computed_by(tmp_path, 50)
    assert computed_by(tmp_path, 20) == []
    assert StoredReplicates(tmp_path).read().replicate.max() == 19
    assert computed_by(tmp_path, 50) == []


def test_a_replicate_that_raises_is_recorded_and_the_rest_finish(tmp_path):
    results = run(tmp_path, 10, Toy(raises=4))
    assert results.failures().values.tolist() == [[4, "ZeroDivisionError: no fish"]]
    assert list(results.read("totals").replicate) == [0, 1, 2, 3, 5, 6, 7, 8, 9]


def test_ragged_columns_fail_only_their_replicate(tmp_path):
    results = run(tmp_path, 3, lambda i: {"replicates": {"a": np.ones(2), "b": np.ones(i + 1)}})
    assert list(results.failures().replicate) == [0, 2]


@pytest.mark.parametrize("damage", ["flip", "truncate", "delete"])
def test_a_damaged_batch_is_noticed_and_computed_again(tmp_path, unbroken, damage):
    computed_by(tmp_path, 450)
    entry = journal.entries(tmp_path)[2]
    path = entry.path(tmp_path, "replicates")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data if damage == "flip" else data[:10])
    if damage == "delete":
        path.unlink()
    with pytest.raises(InputError, match=path.name):
        StoredReplicates(tmp_path).read()
    assert computed_by(tmp_path, 450) == list(range(entry.start, entry.stop))
    assert_frame_equal(pd.read_parquet(tmp_path / "replicates"), unbroken.read())


def test_a_batch_whose_journal_line_is_torn_leaves_no_duplicates(tmp_path, unbroken):
    run(tmp_path, 100)
    path = tmp_path / "batches.jsonl"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="unfinished"):
        StoredReplicates(tmp_path)
    run(tmp_path, 450)
    assert_frame_equal(pd.read_parquet(tmp_path / "replicates"), unbroken.read())


@pytest.mark.parametrize("writes", [0, 1, 2, 5, 6])
def test_a_run_resumes_after_a_full_disk(tmp_path, unbroken, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("os.fsync", fsync)
        run(tmp_path, 450)
    assert stored(tmp_path) < 450
    run(tmp_path, 450)
    assert_frame_equal(pd.read_parquet(tmp_path / "replicates"), unbroken.read())


def test_another_seed_is_refused_and_nothing_changes(tmp_path):
    run(tmp_path, 5)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"seed was 1 and is now 2.*--overwrite"):
        run(tmp_path, 5, seed=2)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_results_of_another_gadus_version_are_not_extended(tmp_path):
    run(tmp_path, 5)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["versions"]["gadus"] = "0.0.1"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="gadus version"):
        run(tmp_path, 10)


def test_a_later_stage_starts_afresh_only_when_what_it_depends_on_changes(tmp_path):
    def confirm(level):
        seen = []
        with Job(tmp_path, workers=0) as job:
            job.open("mse", "toy", {})
            job.run(Toy(), 4)
            second = job.run(
                lambda i: seen.append(i) or {"replicates": {"level": level}}, 3, "check", level
            )
        assert list(second.read().level) == [level] * 3
        assert len(pd.read_parquet(tmp_path / "replicates")) == 24
        return seen

    assert [confirm(0.2), confirm(0.2), confirm(0.3)] == [[0, 1, 2], [], [0, 1, 2]]


def test_a_batch_stops_when_its_time_is_spent():
    assert run_batch(Toy(), range(5, 50), budget=0).indices == range(5, 6)


def test_batches_grow_for_quick_replicates_and_stay_single_for_slow_ones():
    backlog = Backlog([range(10_000)], timeout=None)
    assert len(backlog.take(None, workers=2)) == 1
    assert len(backlog.take(Batch(range(100), {}, seconds=0.5), workers=2)) == 200
    assert len(backlog.take(Batch(range(1), {}, seconds=60), workers=2)) == 1


def test_a_study_that_only_crashes_is_given_up():
    backlog = Backlog([range(1000)], timeout=None)
    with pytest.raises(InputError, match="No replicate has finished"):
        for _ in range(20):
            backlog.lost(backlog.take(None, workers=1), hung=False)


def test_changing_a_constant_that_a_notebook_function_reads_is_refused(tmp_path):
    notebook = {"__name__": "__main__", "LEVEL": 1.0}
    exec("def model(index): return {'replicates': {'level': LEVEL}}", notebook)
    run(tmp_path, 2, notebook["model"])
    assert run(tmp_path, 3, notebook["model"]).replicates == 3
    notebook["LEVEL"] = 2.0
    with pytest.raises(InputError, match="another version of your plug-in"):
        run(tmp_path, 4, notebook["model"])
