"""The procedures and assumptions of a closed loop, as they are stored for its report."""

from collections.abc import Iterator
from typing import Any

from gadus.management.assessors import STAND_INS
from gadus.scenarios.closed_loop.replicate import ProcedureTrial
from gadus.scenarios.closed_loop.settings import LoopSettings, ProcedureSettings
from gadus.scenarios.scenario import GridCell


def describe_management(
    cells: tuple[GridCell[LoopSettings], ...], trials: tuple[ProcedureTrial, ...]
) -> dict[str, Any]:
    """What the report needs beside the tables."""
    settings = cells[0].settings
    stand_ins = {
        procedure.name
        for trial in trials
        for procedure in trial.procedures
        if isinstance(procedure.assessor, tuple(STAND_INS.values()))
    }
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
            name: {
                "family": table.name,
                "grid": changes,
                "description": _describe(table, changes),
                "stand_in": name in stand_ins,
            }
            for cell in cells
            for table in cell.settings.procedures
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
        + (" Until then the fishery keeps its recent Fbar." if loop.management_lag else "")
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
        if procedure.survey_only:
            yield (
                "Assessors without an absolute scale advise relative to recent reported catch, "
                "with F = Z - M."
            )
        if isinstance(getattr(procedure.rule, "fbar", None), str):
            yield "An Fbar given by name, such as f0.1, is set by the first assessment."
