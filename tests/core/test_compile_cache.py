import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
from gadus.core.compile_cache import use_compile_cache
use_compile_cache()
import jax
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))
print(jax.jit(lambda x: 2 * x + 1)(3.0), sum(hits))
"""


def compute(cache):
    """The result, and how many compilations the cache saved."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    environment |= {"GADUS_CACHE": str(cache), "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "Warning" not in done.stderr
    return done.stdout.strip()


def test_the_cache_is_used_and_a_damaged_entry_is_replaced(tmp_path):
    assert [compute(tmp_path), compute(tmp_path)] == ["7.0 0", "7.0 1"]
    (entry,) = tmp_path.rglob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert compute(tmp_path) == "7.0 0"
    assert entry.stat().st_size > 100


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    assert compute(tmp_path / "file" / "cache") == "7.0 0"
