"""The process that draws part of a report changes nothing but the wait."""

import time

import psutil
import pytest

import gadus
from gadus.api import second_drawer as module
from gadus.api.second_drawer import second_drawer, share_drawing


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module.os, "cpu_count", lambda: 2)


@pytest.mark.slow
def test_its_figures_are_those_that_the_command_would_draw(tmp_path):
    fit = gadus.fit("survey-index", "cod-3m")
    folder = fit.save(tmp_path / "fit of côd")
    with second_drawer():
        drawn, deadline = share_drawing("fit", folder), time.monotonic() + 120
        while drawn(0) is None and time.monotonic() < deadline:
            time.sleep(0.1)
        for position, name in enumerate(fit.figure_names):
            assert drawn(position) == (folder / "figures" / f"{name}.png").read_bytes()


@pytest.mark.slow
def test_the_report_is_whole_if_it_dies_and_nothing_of_it_is_left(tmp_path):
    fit = gadus.fit("survey-index", "cod-3m")
    before = set(psutil.Process().children())
    with second_drawer():
        process, scratch = module._waiting.get()
        process.kill()
        process.wait()
        folder = fit.save(tmp_path / "fit")
    assert len(list((folder / "figures").iterdir())) == len(fit.figure_names)
    assert not scratch.exists() and set(psutil.Process().children()) <= before
