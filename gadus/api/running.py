"""Simulation tests and closed loops."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gadus.api.stored import StoredResult
from gadus.dask_jobs.job import Job


def run(
    scenario: Any,
    client: Any = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    estimators: Sequence[Any] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    timeout: float | None = None,
    progress: bool = True,
) -> StoredResult:
    """Run a scenario, score it and write its report. Repeating the call resumes it.

    scenario: a built-in name, a TOML file, the same as a dict, or a stock for a default study.
    client, scheduler: a Dask client or address. Without one, `workers` local processes start.
    estimators: your own, to be tested beside the scenario's.
    timeout: seconds after which a replicate counts as hung.
    """
    job = Job(
        out,
        workers=workers,
        scheduler=scheduler,
        client=client,
        overwrite=overwrite,
        timeout=timeout,
        progress=progress,
        modules=["gadus.scenarios.driver"],
    )
    from gadus.scenarios.driver import run_scenario
    from gadus.scenarios.files.loading import load_scenario

    with job:
        run_scenario(load_scenario(scenario, replicates, seed, estimators), job)
    result = StoredResult(job.folder)
    result.write_report()
    return result
