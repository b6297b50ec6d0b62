"""The sections of a scenario file that describe management."""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gadus.core.errors import InputError, suggestion
from gadus.core.settings import Settings
from gadus.management.advice import Limits
from gadus.management.assessors import MAX_LAG, find_assessor
from gadus.management.implementation import Implementation
from gadus.management.procedure import Procedure
from gadus.management.rules import find_rule
from gadus.operating_models.settings import OperatingModelSettings, Plugin
from gadus.stocks.stock import Stock

MAX_PROCEDURES = 400
MAX_YEARS = 300

Values = Annotated[tuple[float | str, ...], Field(min_length=1)]


class Loop(Settings):
    """years: how many get advice. short, medium: the last of them in each of those periods."""

    years: int = Field(default=20, ge=1, le=MAX_YEARS)
    data_lag: int = Field(default=1, ge=0, le=MAX_LAG)
    management_lag: int = Field(default=1, ge=0, le=MAX_LAG)
    short: int = Field(default=5, ge=1)
    medium: int = Field(default=10, ge=1)
    risk_period: Literal["short", "medium", "long", "all"] = "all"
    baseline: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.data_lag + self.management_lag:
            raise ValueError(
                "advice cannot use the data of the year that it is for. Set data_lag or "
                "management_lag to 1 or more."
            )
        if self.medium < self.short:
            raise ValueError("the medium period cannot end before the short one. Raise medium.")
        if self.risk_period not in self.periods:
            raise ValueError(
                f"{self.years} years leave no {self.risk_period} period. Raise years, or choose "
                "another risk_period."
            )
        return self

    @property
    def periods(self) -> dict[str, slice]:
        """The managed years in each period that has any."""
        edges = {
            "short": (0, self.short),
            "medium": (self.short, self.medium),
            "long": (self.medium, self.years),
            "all": (0, self.years),
        }
        spans = {name: slice(start, min(stop, self.years)) for name, (start, stop) in edges.items()}
        return {name: span for name, span in spans.items() if span.start < span.stop}


class ProcedureSettings(Settings):
    """One [[procedures]] table. `grid` repeats it for every combination of rule parameters."""

    name: str = Field(min_length=1, max_length=80)
    rule: Plugin
    parameters: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Values] = Field(default_factory=dict)
    assessor: Any = None
    preset: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=Limits)
    interval: int = Field(default=1, ge=1)
    fallback: float = Field(default=1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(set(values)) < len(values) for values in self.grid.values()):
            raise ValueError("the grid repeats a value. Give each once.")
        if self.assessor is None and (self.preset or self.settings):
            raise ValueError(
                "`preset` and `settings` belong to an assessor. Name one, or put the rule's "
                "values under `parameters`."
            )
        return self

    def variants(self) -> dict[str, dict[str, Any]]:
        """The grid's combinations, by the name that each has in the results."""
        cells = (dict(zip(self.grid, row, strict=True)) for row in product(*self.grid.values()))
        return {self.name_with(changes): changes for changes in cells}

    def name_with(self, changes: Mapping[str, Any]) -> str:
        values = (f"{k}={v if isinstance(v, str) else f'{v:.10g}'}" for k, v in changes.items())
        return " ".join([self.name, *values])

    def build(
        self, changes: Mapping[str, Any], stock: Stock | None, folder: Path | None
    ) -> Procedure:
        """The procedure, with `changes` to its rule's parameters. Presets are those of `stock`."""
        where = f"procedure '{self.name}'"
        rule = find_rule(self.rule, {**self.parameters, **changes}, where, folder)
        assessor = None
        if self.assessor is not None:
            assessor = find_assessor(
                self.assessor, self.preset, self.settings, stock, where, folder
            )
        elif rule.needs_assessor:
            raise InputError(
                f"{where}: the rule {self.rule} needs an assessment. Add one, such as "
                'assessor = "surba-plus", "shortcut" or "perfect".'
            )
        return Procedure(
            name=self.name_with(changes),
            assessor=assessor,
            rule=rule,
            limits=self.limits,
            interval=self.interval,
            fallback=self.fallback,
        )


class Tuning(Settings):
    """Search `range` for the value of a procedure's parameter with the most precautionary yield."""

    procedure: str
    parameter: str
    range: tuple[float, float]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError("range must be [lowest, highest].")
        return self


class LoopSettings(OperatingModelSettings):
    """An operating model, and the procedures that manage it."""

    procedures: tuple[ProcedureSettings, ...] = Field(min_length=1)
    loop: Loop = Field(default_factory=Loop)
    implementation: Implementation = Field(default_factory=Implementation)
    tuning: Tuning | None = None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        count = sum(prod(map(len, procedure.grid.values())) for procedure in self.procedures)
        if count > MAX_PROCEDURES:
            raise ValueError(
                f"procedures: there are {count:,} with their grids, and the limit is "
                f"{MAX_PROCEDURES}. Thin the grids, or split the scenario."
            )
        tables = [procedure.name for procedure in self.procedures]
        names = [name for procedure in self.procedures for name in procedure.variants()]
        for name, times in (Counter(tables) | Counter(names)).items():
            if times > 1:
                raise ValueError(f"procedures: {times} are named '{name}'. Give each its own name.")
        for key, named, known in (
            ("loop.baseline", self.loop.baseline, names),
            ("tuning.procedure", self.tuning.procedure if self.tuning else None, tables),
        ):
            if named is not None and named not in known:
                raise ValueError(
                    f"{key}: there is no procedure '{named}'. {suggestion(named, known)}"
                )
        return self

    @property
    def future_years(self) -> int:
        """The years that pass before the first advice applies, and those that it manages."""
        return self.loop.management_lag + self.loop.years
