"""A closed-loop scenario from its settings to its stored results."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from gadus.core.errors import InputError
from gadus.dask_jobs.job import Job
from gadus.estimators.registry import BUILT_IN, find_estimator
from gadus.management.assessors import Refit
from gadus.management.options import parse_option
from gadus.management.procedure import Procedure
from gadus.operating_models.model import OperatingModel
from gadus.operating_models.observation.surveys import surveyed_from
from gadus.scenarios.closed_loop import performance as scoring
from gadus.scenarios.closed_loop.replicate import LoopReplicate, ProcedureTrial
from gadus.scenarios.closed_loop.settings import Loop, LoopSettings, ProcedureSettings
from gadus.scenarios.closed_loop.tuning import coarse_values, tune
from gadus.scenarios.conditioning import (
    build_truths,
    check_truth,
    conditioning_fits,
    operating_models,
)
from gadus.scenarios.scenario import GridCell, Scenario
from gadus.storage.csv_files import write_csv

# Years × procedures × operating models × replicates; scoring holds them all in memory.
MAX_ROWS = 30_000_000
# Confirmation runs on replicates and conditioning draws that no search can have reached.
FRESH = 10**9


def check(cell: GridCell, folder: Path) -> None:
    """Refuse, before any work, what would make every replicate fail or mislead."""
    settings = _settings(cell)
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
        fbar, limits = getattr(procedure.rule, "fbar", None), procedure.limits
        if isinstance(fbar, str) and (option := parse_option(fbar)).kind == "years":
            option.mean_over_years(np.zeros(len(known)), known)
        weights = (getattr(procedure.rule, "catch", None), limits.floor, limits.cap)
        if not absolute and any(isinstance(weight, float) and weight for weight in weights):
            raise InputError(
                f"procedure '{procedure.name}': a catch in weight means nothing to a truth that "
                'has no absolute scale. Give a multiple of recent catch, such as "1.5x", or set '
                "conditioning.anchor."
            )


def run(scenario: Scenario, job: Job) -> None:
    """Run every procedure under every operating model, then any tuning."""
    cells = scenario.cells
    plans = [(cell, _settings(cell), _procedures(cell, scenario.folder)) for cell in cells]
    rows = scenario.replicates * sum(s.loop.years * len(tried) for _, s, tried in plans)
    if rows > MAX_ROWS:
        raise InputError(
            f"Replicates × years × procedures × operating models is {rows:,}, and the limit is "
            f"{MAX_ROWS:,}. Ask for fewer, or split the scenario."
        )
    tuning = plans[0][1].tuning
    if any(settings.tuning != tuning for _, settings, _ in plans):
        raise InputError("[tuning] is one search over all operating models; take it off the grid.")
    fits, future_years = conditioning_fits(scenario), max(s.future_years for _, s, _ in plans)
    models = operating_models(scenario, fits, job, future_years)
    trials = tuple(
        ProcedureTrial(
            scenario=cell.name,
            model=models[cell.name],
            procedures=procedures,
            loop=settings.loop,
            implementation=settings.implementation,
        )
        for cell, settings, procedures in plans
    )
    for trial in trials:
        _check_blim(trial.model, trial.procedures, trial.loop)
    job.note(management=_details(cells, trials))
    results = job.run(LoopReplicate(trials, scenario.seed), scenario.replicates)
    outcomes = scoring.read_outcomes(results, trials)
    write_csv(job.folder / "performance.csv", scoring.performance(outcomes))
    write_csv(job.folder / "differences.csv", scoring.differences(outcomes))
    write_csv(job.folder / "trajectories.csv", scoring.trajectories(outcomes))
    write_csv(job.folder / "fallbacks.csv", scoring.fallbacks(results))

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
        return scoring.read_outcomes(stored, staged)

    if tuning is not None:
        write_csv(job.folder / "tuning.csv", tune(*tuning.range, evaluate))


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
    return _survey_only(procedure) and hasattr(procedure.rule, "trigger")


def _settings(cell: GridCell) -> LoopSettings:
    return cast(LoopSettings, cell.settings)


def _survey_only(procedure: Procedure) -> bool:
    """Known for certain only of our own estimators; a user's may not have said."""
    assessor = procedure.assessor
    built_in = isinstance(assessor, Refit) and assessor.spec.estimator.name in BUILT_IN
    return built_in and not cast(Refit, assessor).spec.estimator.absolute


def _procedures(cell: GridCell, folder: Path | None) -> tuple[Procedure, ...]:
    return tuple(
        table.build(changes, cell.stock, folder)
        for table in _settings(cell).procedures
        for changes in table.variants().values()
    )


def _tuned(cell: GridCell, values: list[float], folder: Path | None) -> tuple[Procedure, ...]:
    settings = _settings(cell)
    assert settings.tuning is not None
    table = next(table for table in settings.procedures if table.name == settings.tuning.procedure)
    parameter = settings.tuning.parameter
    if unset := set(table.grid) - {parameter, *table.parameters}:
        raise InputError(
            f"tuning: '{table.name}' has a grid over {', '.join(sorted(unset))}. Also give the "
            "value to hold while tuning, under its `parameters`."
        )
    return tuple(table.build({parameter: value}, cell.stock, folder) for value in values)


def _details(cells: tuple[GridCell, ...], trials: tuple[ProcedureTrial, ...]) -> dict[str, Any]:
    """What the report needs beside the tables."""
    settings = _settings(cells[0])
    return {
        "scenarios": {
            trial.scenario: {
                "periods": {
                    name: trial.years[span][[0, -1]] for name, span in trial.loop.periods.items()
                },
                "risk_period": trial.loop.risk_period,
                "absolute": trial.model.absolute,
                "units": trial.model.stock.units,
            }
            for trial in trials
        },
        "procedures": {
            name: {"family": table.name, "grid": changes, "description": _describe(table, changes)}
            for cell in cells
            for table in _settings(cell).procedures
            for name, changes in table.variants().items()
        },
        "tuning": settings.tuning and settings.tuning.model_dump(),
        "assumptions": list(dict.fromkeys(n for trial in trials for n in _assumptions(trial))),
    }


def _describe(table: ProcedureSettings, changes: dict[str, Any]) -> str:
    def call(function: Any, values: dict[str, Any]) -> str:
        name = getattr(function, "name", getattr(function, "__name__", function))
        listed = ", ".join(f"{key} = {value}" for key, value in values.items())
        return f"{name} ({listed})" if listed else str(name)

    parts = [call(table.rule, table.parameters | changes)]
    if table.assessor is not None:
        preset = {"preset": table.preset} if table.preset else {}
        parts.append(f"assessed by {call(table.assessor, preset | table.settings)}")
    if limits := table.limits.model_dump(exclude_defaults=True):
        parts.append(call("limits", limits))
    if table.interval > 1:
        parts.append(f"every {table.interval} years")
    return "; ".join(parts)


def _assumptions(trial: ProcedureTrial) -> Iterator[str]:
    loop, fleet, first = trial.loop, trial.implementation, trial.years[0]
    yield (
        f"Advice starts in {first}, from data up to {first - loop.data_lag - loop.management_lag}."
        + " Until then the fishery keeps its recent Fbar." * bool(loop.management_lag)
    )
    yield (
        f"The fleet seeks {1 + fleet.bias:.0%} of the advice on average, with log sd {fleet.sd:g}, "
        f"and stops at an Fbar of {fleet.max_fbar:g}."
    )
    for procedure in trial.procedures:
        if procedure.assessor is not None:
            yield (
                "When an assessment or a rule fails, advice is "
                f"{procedure.fallback:.0%} of the previous advice."
            )
        if _survey_only(procedure):
            yield (
                "Assessors without an absolute scale advise relative to recent reported catch, "
                "with F = Z - M."
            )
        if isinstance(getattr(procedure.rule, "fbar", None), str):
            yield "An Fbar given by name, such as f0.1, is set by the first assessment."
