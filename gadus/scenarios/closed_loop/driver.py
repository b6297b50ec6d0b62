"""A closed-loop scenario from its settings to its stored results."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from gadus.core.errors import InputError
from gadus.dask_jobs.job import Job
from gadus.estimators.registry import find_estimator
from gadus.management.assessors import known_survey_only
from gadus.management.options import parse_option
from gadus.management.procedure import Procedure
from gadus.operating_models.model import OperatingModel
from gadus.operating_models.observation.surveys import surveyed_from
from gadus.scenarios.closed_loop import performance as scoring
from gadus.scenarios.closed_loop.description import describe_management
from gadus.scenarios.closed_loop.findings import findings
from gadus.scenarios.closed_loop.replicate import LoopReplicate, ProcedureTrial
from gadus.scenarios.closed_loop.settings import Loop, LoopSettings
from gadus.scenarios.closed_loop.tuning import coarse_values, tune
from gadus.scenarios.conditioning import (
    build_truths,
    check_truth,
    conditioning_fits,
    operating_models,
)
from gadus.scenarios.disclosure import disclose
from gadus.scenarios.scenario import GridCell, Scenario
from gadus.storage.csv_files import write_csv

# Years × procedures × operating models × replicates; scoring holds them all in memory.
MAX_ROWS = 30_000_000
# Confirmation runs on replicates and conditioning draws that no search can have reached.
FRESH = 10**9


def check(cell: GridCell[LoopSettings], folder: Path) -> None:
    """Refuse, before any work, what would make every replicate fail or mislead."""
    settings = cell.settings
    procedures = _procedures(cell, folder)
    if tuning := settings.tuning:
        procedures += _tuned(cell, coarse_values(*tuning.range), folder)
    if cell.stock is not None:
        first, last = cell.stock.years[[0, -1]]
    else:
        first, last = cast(Any, settings.life_history).years
    known = np.arange(first, last + 2 - max(settings.loop.data_lag, 1))
    if len(known) < 3:
        raise InputError("loop.data_lag leaves under 3 years for the first assessment. Lower it.")
    truth = settings.conditioning
    absolute = not truth or truth.anchor or find_estimator(truth.model, folder).absolute
    blim = settings.blim or (cell.stock and cell.stock.blim)
    only_a_weight = absolute and blim and blim.value is not None and blim.years is None
    if blim and blim.years is not None:
        _check_blim(check_truth(cell, folder), procedures, settings.loop)
    for procedure in procedures:
        if only_a_weight and _needs_relative_blim(procedure):
            raise InputError(
                f"procedure '{procedure.name}': its assessor has no absolute scale, so it cannot "
                "tell where a Blim in weight lies. Add blim.years (and fraction) for it to use."
            )
        fbar = getattr(procedure.rule, "fbar", None)
        if isinstance(fbar, str) and (option := parse_option(fbar)).kind == "years":
            option.mean_over_years(np.zeros(len(known)), known)
    if truth and not truth.anchor and known_survey_only(find_estimator(truth.model, folder)):
        _refuse_weights(procedures)


def run(scenario: Scenario[LoopSettings], job: Job) -> None:
    """Run every procedure under every operating model, then any tuning."""
    cells = scenario.cells
    procedures = {cell.name: _procedures(cell, scenario.folder) for cell in cells}
    rows = scenario.replicates * sum(
        cell.settings.loop.years * len(procedures[cell.name]) for cell in cells
    )
    if rows > MAX_ROWS:
        raise InputError(
            f"Replicates × years × procedures × operating models is {rows:,}, and the limit is "
            f"{MAX_ROWS:,}. Ask for fewer, or split the scenario."
        )
    tuning = cells[0].settings.tuning
    if any(cell.settings.tuning != tuning for cell in cells):
        raise InputError("[tuning] is one search over all operating models; take it off the grid.")
    fits = conditioning_fits(scenario)
    future_years = max(cell.settings.future_years for cell in cells)
    models = operating_models(scenario, fits, job, future_years)
    trials = tuple(
        ProcedureTrial(
            scenario=cell.name,
            model=models[cell.name],
            procedures=procedures[cell.name],
            loop=cell.settings.loop,
            implementation=cell.settings.implementation,
        )
        for cell in cells
    )
    for trial in trials:
        _check_blim(trial.model, trial.procedures, trial.loop)
        if not trial.model.absolute:
            _refuse_weights(trial.procedures)
    job.note(
        management=describe_management(cells, trials),
        truth={
            cell.name: disclose(cell.settings, models[cell.name], cell.settings.implementation)
            for cell in cells
        },
    )
    results = job.run(LoopReplicate(trials, scenario.seed), scenario.replicates)
    outcomes = scoring.read_outcomes(results, trials)
    found, noted = findings(results, trials), results.details
    job.note(
        assumptions=[*noted["assumptions"], *found.assumptions],
        warnings=[*noted["warnings"], *found.warnings],
    )
    write_csv(job.folder / "performance.csv", scoring.performance(outcomes))
    write_csv(job.folder / "differences.csv", scoring.differences(outcomes))
    write_csv(job.folder / "trajectories.csv", scoring.trajectories(outcomes))
    write_csv(job.folder / "fallbacks.csv", scoring.fallbacks(results))

    reasons: Counter[str] = Counter()

    def evaluate(stage: str, values: list[float]) -> list[scoring.Outcome]:
        first = FRESH if stage == "confirmation" else 0
        seed = scenario.seed + first
        truths = build_truths(scenario, fits, future_years, seed) if first else models
        staged = tuple(
            replace(
                trial, model=truths[cell.name], procedures=_tuned(cell, values, scenario.folder)
            )
            for cell, trial in zip(cells, trials, strict=True)
        )
        replicates = LoopReplicate(staged, scenario.seed, first)
        stored = job.run(replicates, scenario.replicates, stage=stage, depends_on=values)
        reasons.update(scoring.fallbacks(stored).groupby("reason")["count"].sum().to_dict())
        return scoring.read_outcomes(stored, staged)

    if tuning is not None:
        write_csv(job.folder / "tuning.csv", tune(*tuning.range, evaluate))
        job.note(tuning_failure=max(reasons, key=reasons.__getitem__, default=""))


def _refuse_weights(procedures: tuple[Procedure, ...]) -> None:
    """For a truth that has no absolute scale."""
    for procedure in procedures:
        limits = procedure.limits
        weights = (getattr(procedure.rule, "catch", None), limits.floor, limits.cap)
        if any(isinstance(weight, float) and weight for weight in weights):
            raise InputError(
                f"procedure '{procedure.name}': a catch in weight means nothing to a truth that "
                'has no absolute scale. Give a multiple of recent catch, such as "1.5x", or set '
                "conditioning.anchor."
            )


def _check_blim(model: OperatingModel, procedures: tuple[Procedure, ...], loop: Loop) -> None:
    """Refuse a Blim that a survey-only assessor could not find in its first fit."""
    first = surveyed_from(model.surveys, model.stock.years)
    last, years = model.last_past_year + 1 - loop.data_lag, model.stock.blim.years
    if years is not None and first <= years[0] and years[1] <= last:
        return
    for procedure in filter(_needs_relative_blim, procedures):
        blim = model.stock.blim.for_scale(False) or model.stock.blim
        raise InputError(
            f"procedure '{procedure.name}': its assessor knows only relative SSB, at first over "
            f"{first}-{last}, so it cannot apply a Blim of {blim}. Give blim.years within "
            "those years, or choose another assessor."
        )


def _needs_relative_blim(procedure: Procedure) -> bool:
    return procedure.survey_only and hasattr(procedure.rule, "trigger")


def _procedures(cell: GridCell[LoopSettings], folder: Path | None) -> tuple[Procedure, ...]:
    return tuple(
        table.build(changes, cell.stock, folder)
        for table in cell.settings.procedures
        for changes in table.variants().values()
    )


def _tuned(
    cell: GridCell[LoopSettings], values: list[float], folder: Path | None
) -> tuple[Procedure, ...]:
    settings = cell.settings
    assert settings.tuning is not None
    table = next(table for table in settings.procedures if table.name == settings.tuning.procedure)
    parameter = settings.tuning.parameter
    if unset := set(table.grid) - {parameter, *table.parameters}:
        raise InputError(
            f"tuning: '{table.name}' has a grid over {', '.join(sorted(unset))}. Also give the "
            "value to hold while tuning, under its `parameters`."
        )
    return tuple(table.build({parameter: value}, cell.stock, folder) for value in values)
