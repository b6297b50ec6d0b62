import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import toy_replicates
from pandas.testing import assert_frame_equal
from toy_replicates import Toy, run, stored, wait_until, waiting

from gadus.dask_jobs.job import Job

pytestmark = pytest.mark.slow


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def describe_worker(index):
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    threads = os.environ["OPENBLAS_NUM_THREADS"]
    return {"replicates": {"pid": os.getpid(), "cores": cores, "threads": threads}}


def test_local_workers_are_single_threaded_on_loopback_and_end_with_the_job(tmp_path):
    environment = dict(os.environ)
    with Job(tmp_path / "out", workers=2) as job:
        job.open("study", "toy", {})
        values = job.run(Toy(), 60).read()
        seen = job.run(describe_worker, 10, "look").read()
        workers = [psutil.Process(int(pid)) for pid in seen.pid.unique()]
        sockets = [c for p in (psutil.Process(), *workers) for c in p.net_connections("tcp")]
    assert_frame_equal(values, run(tmp_path / "alone", 60).read())
    assert set(seen.cores) == {1} and set(seen.threads) == {"1"}
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert not any(map(alive, workers))
    assert dict(os.environ) == environment


def test_a_replicate_that_crashes_or_hangs_fails_alone(tmp_path):
    results = run(tmp_path, 30, Toy(crashes=5, hangs=29), workers=2, timeout=4)
    reasons = dict(results.failures().values.tolist())
    assert reasons.keys() == {5, 29}
    assert "Crashed" in reasons[5] and "Timed out" in reasons[29]
    assert set(results.read().replicate) == set(range(29)) - {5}


@pytest.mark.parametrize("stop", ["interrupt", "kill"])
def test_no_worker_outlives_a_stopped_script_and_the_run_resumes(tmp_path, stop):
    if stop == "interrupt" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    gate, out = tmp_path / "gate", tmp_path / "out"
    # No `if __name__ == "__main__"`: users' scripts need none.
    (tmp_path / "script.py").write_text(
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from toy_replicates import Toy, run\n"
        f"run({str(out)!r}, 100, Toy(gate={str(gate)!r}, gate_at=30), workers=1)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(toy_replicates.__file__).parent)}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment) as driver:
        try:
            wait_until(lambda: waiting(gate) and stored(out))
            children = psutil.Process(driver.pid).children(recursive=True)
            driver.send_signal(signal.SIGINT) if stop == "interrupt" else driver.kill()
            driver.wait(60)
        finally:
            driver.kill()
    assert children and 0 < stored(out) <= 30
    wait_until(lambda: not any(map(alive, children)), seconds=30)
    assert_frame_equal(run(out, 100).read(), run(tmp_path / "unbroken", 100).read())
