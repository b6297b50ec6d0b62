"""Simulation tests and closed loops."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gadus.api.stored import StoredResult
from gadus.dask_jobs.job import Job
from gadus.stocks.stock import Stock

if TYPE_CHECKING:
    from distributed import Client

    from gadus.estimators.registry import ModelName


def run(
    scenario: str | Path | Mapping[str, Any] | Stock,
    client: "Client | None" = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    estimators: Sequence["ModelName"] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    timeout: float | None = None,
    progress: bool = True,
) -> StoredResult:
    """Run a simulation test or a management strategy evaluation, and write its report.

    Results are stored as they finish. Repeat the call to resume it, or ask for more replicates
    to extend it. Give at most one of `client`, `workers` and `scheduler`.

    Parameters
    ----------
    scenario : str, path, mapping or Stock
        A built-in name (`gadus list` shows them), a TOML file, the same tables as a dict, or a
        stock, which gets a default study.
    client : distributed.Client, optional
        A Dask client to run on. It is left open.
    replicates, seed : int, optional
        In place of the scenario's own.
    estimators : sequence of str, Estimator or callable
        Models to test beside those of the scenario, named as in `gadus.fit`.
    workers : int, optional
        How many local processes to start: by default one for each core, and 0 to run in this one.
    scheduler : str, optional
        The address of a Dask scheduler, such as "tcp://host:8786".
    out : str or path, optional
        The output folder; by default one under ./gadus-results.
    overwrite : bool
        Whether to first remove the files that gadus wrote in the folder, and so start afresh.
    timeout : float, optional
        The seconds after which a replicate counts as hung. By default it adapts to the study.
    progress : bool
        Whether to show progress, on standard error.

    Returns
    -------
    StoredResult
        The scores as `summary`, with the other tables, the figures and the replicates.

    Examples
    --------
    >>> scenario = {"life_history": {"years": [1990, 2009], "fbar": 0.3}}
    >>> study = gadus.run(scenario, estimators=["survey-index"], replicates=4, workers=0)
    >>> list(study.summary.columns)
    ['scenario', 'estimator', 'quantity', 'period', 'metric', 'value', 'mc_error', 'n']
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
