"""A real `dask scheduler` and `dask worker` processes, each in a working folder of its own."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pandas as pd
import psutil
import pytest
import toy_replicates
from distributed import Client
from pandas.testing import assert_frame_equal
from toy_replicates import Toy, run, stored, wait_until, waiting

from gadus.core.errors import InputError
from gadus.core.plugins import load_plugin

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def start(stack, folder, *arguments, **variables):
    folder.mkdir(exist_ok=True)
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    environment["DASK_TEMPORARY_DIRECTORY"] = str(folder)
    log = stack.enter_context((folder / "log.txt").open("a"))
    command = [sys.executable, *arguments]
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    stack.callback(end, process)
    return process


def end(process):
    with suppress(psutil.NoSuchProcess):
        process.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(30)


def start_worker(stack, folder, address, **variables):
    options = ["--nthreads", "1", "--no-nanny", *LOOPBACK]
    return start(stack, folder, "-m", "dask", "worker", address, *options, **variables)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheduler")
    record = folder / "scheduler.json"
    with ExitStack() as stack:
        options = ["--port", "0", "--scheduler-file", record.name, *LOOPBACK]
        start(stack, folder, "-m", "dask", "scheduler", *options)
        wait_until(lambda: record.exists() and record.read_text().endswith("}"))
        yield json.loads(record.read_text())["address"]


@pytest.fixture
def stack(address):
    with ExitStack() as processes:
        yield processes
    with Client(address, set_as_default=False) as client:
        wait_until(lambda: not client.nthreads())


def test_killing_a_worker_and_then_the_driver_changes_no_result(tmp_path, address, stack):
    workers = [start_worker(stack, tmp_path / name, address) for name in ("first", "second")]
    gate, home = tmp_path / "gate", tmp_path / "driver"
    home.mkdir()
    # Only the driver's folder has this module.
    shutil.copy(toy_replicates.__file__, home)
    toy = f"Toy(gate={str(gate)!r}, gate_at=40)"
    code = f"from toy_replicates import *; run('out', 200, {toy}, scheduler={address!r})"
    driver = start(stack, home, "-c", code)
    wait_until(lambda: len(waiting(gate)) == 2 and stored(home / "out"))

    end(workers[0])
    with Client(address, set_as_default=False) as client:
        wait_until(lambda: len(client.nthreads()) == 1)
    assert driver.poll() is None
    end(driver)
    assert stored(home / "out") <= 40
    gate.touch()

    assert start(stack, home, "-c", code).wait(180) == 0
    unbroken = run(tmp_path / "unbroken", 200)
    assert_frame_equal(pd.read_parquet(home / "out" / "replicates"), unbroken.read())
    assert not (home / "out" / "failed-replicates").exists()
    assert not list((tmp_path / "second").rglob("*.parquet"))


def test_a_killed_worker_costs_only_its_batch(tmp_path, address, stack):
    for name in ("first", "second"):
        start_worker(stack, tmp_path / name, address)
    gate = tmp_path / "gate"

    with ThreadPoolExecutor(1) as pool:
        toy = Toy(gate=str(gate), gate_at=40)
        running = pool.submit(run, tmp_path / "out", 200, toy, scheduler=address)
        try:
            wait_until(lambda: len(waiting(gate)) == 2)
            end(psutil.Process(waiting(gate)[0]))
        finally:
            gate.touch()
        results = running.result(180)
    assert results.failures().empty
    assert_frame_equal(results.read(), run(tmp_path / "unbroken", 200).read())


def test_an_edited_plugin_reaches_a_worker_that_has_the_old_one(
    tmp_path, address, stack, monkeypatch
):
    start_worker(stack, tmp_path / "worker", address)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_model.py").write_text(
        "from my_constants import LEVEL\ndef model(i): return {'replicates': {'level': LEVEL}}"
    )
    with Client(address, set_as_default=False) as client:
        for level in (1, 2):
            (tmp_path / "my_constants.py").write_text(f"LEVEL = {level}")
            model = load_plugin("my_model:model", tmp_path)
            if level == 2:
                with pytest.raises(InputError, match="another version of your plug-in"):
                    run(tmp_path / "out", 4, model, client=client)
            results = run(tmp_path / "out", 2, model, client=client, overwrite=True)
            assert list(results.read().level) == [level, level]
            del sys.modules["my_model"], sys.modules["my_constants"]
        assert client.status == "running"


def test_a_worker_with_another_gadus_version_is_refused(tmp_path, address, stack):
    record = tmp_path / "site" / "gadus-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: gadus\nVersion: 0.0.1\n")
    start_worker(stack, tmp_path / "worker", address, PYTHONPATH=str(record.parent))
    with pytest.raises(InputError, match=r"has gadus version 0\.0\.1"):
        run(tmp_path / "out", 5, scheduler=address)
    assert stored(tmp_path / "out") == 0


def test_an_unreachable_scheduler_fails_within_30_seconds(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        began = time.monotonic()
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            run(tmp_path / "out", 5, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert time.monotonic() - began < 30
    assert not (tmp_path / "out").exists()
