"""What is compiled, what a later process loads instead, and what the user is told meanwhile."""

import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest

import gadus
from gadus.core.activity import activity_shown, report_activity
from gadus.estimators.growth.model import GrowthModel
from gadus.inference.compiling import compiled
from gadus.inference.executables import entry_key
from gadus.inference.laplace.derivatives import expand

PROGRAM = """
import json, jax, gadus
before, events = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
fit = gadus.fit("surba", gadus.load_stock("cod-3ps").between(1983, {last}), preset="paper")
assert jax.config.values == before
print(json.dumps([sum("backend_compile" in e for e in events), fit.summary.to_csv()]))
"""


def compilations_and_estimates(cache, last):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    command = [sys.executable, "-c", PROGRAM.format(last=last)]
    environment["GADUS_CACHE"] = str(cache)
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert not done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_a_new_process_compiles_only_what_is_damaged_even_with_one_more_year(tmp_path):
    count, estimates = compilations_and_estimates(tmp_path, 2007)
    assert count > 2
    assert compilations_and_estimates(tmp_path, 2008)[0] == 0
    smallest = min(tmp_path.rglob("*-cache"), key=lambda path: path.stat().st_size)
    smallest.write_bytes(smallest.read_bytes()[:100])
    again, same = compilations_and_estimates(tmp_path, 2007)
    assert 0 < again < count
    assert same == estimates
    assert smallest.stat().st_size > 100


def test_the_key_tells_apart_all_that_changes_the_code():
    model = GrowthModel(3.0)
    keys = [
        entry_key(expand, (model,), "a"),
        entry_key(expand, (model,), "b"),
        entry_key(expand, (replace(model, exponent=3.0000001),), "a"),
        entry_key(gadus.inference.laplace.derivatives.factor_at, (model,), "a"),
    ]
    with jax.enable_x64(True):
        keys.append(entry_key(expand, (model,), "a"))
    assert None not in keys
    assert len(set(keys)) == len(keys)


def test_code_from_outside_gadus_is_never_kept():
    @dataclass(frozen=True)
    class Mine(GrowthModel):
        pass

    assert entry_key(expand, (Mine(3.0),), "a") is None
    assert entry_key(expand, (np.sum,), "a") is None
    assert entry_key(lambda x: x, (), "a") is None


def test_each_form_is_compiled_once_and_announced(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    power = compiled(static=1)(lambda n, x: x**n)
    with activity_shown():
        found = [power(n, np.full(size, 2, "f4")).sum() for n, size in [(2, 1), (3, 1), (2, 2)] * 2]
    assert found == [4, 8, 8] * 2
    *shown, cleared, _ = terminal.getvalue().split("\r")
    assert sum(line.startswith("Compiling") for line in shown) == 3
    assert cleared.isspace()


def test_a_log_gets_few_lines_and_only_when_asked(capsys):
    for logged in (False, True):
        with activity_shown(logged):
            report_activity("first")
            report_activity("second")
    report_activity("third")
    assert capsys.readouterr().err == "first\n"
