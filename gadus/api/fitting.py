"""Fitting a model to a stock, and what can be done with the fit."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.api.assessment import Assessment
from gadus.api.projecting import ProjectionPlan, ProjectionResult
from gadus.api.result import UnsavedResult
from gadus.core.errors import InputError
from gadus.diagnostics.fit_tables import fit_record, fit_tables
from gadus.diagnostics.refits import jittered_starts, leave_one_survey_out
from gadus.diagnostics.retrospective import retrospective
from gadus.estimators.fit import Fit, GrowthFit
from gadus.estimators.specification import EstimatorSpec
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Stock
from gadus.storage.fits import write_fit


def fit(
    model: Any, stock: Any, preset: str | None = None, *, seed: int = 0, **settings: Any
) -> "FitResult":
    """Fit a model to a stock.

    model: a built-in name, `module:name`, an Estimator, or a function of a Stock.
    stock: a Stock, or anything that `load_stock` reads.
    settings: these overlay the preset, which overlays the model's defaults.
    """
    return FitResult(Assessment.of(model, stock, preset, settings, seed))


def project(
    model: Any,
    stock: Any,
    preset: str | None = None,
    *,
    fbar: Any = "recent",
    years: int = 3,
    draws: int = 4000,
    curve: str = "beverton-holt",
    seed: int = 0,
    **settings: Any,
) -> ProjectionResult:
    """Fit a model and project it under each option in `fbar`. `curve` is what Fmsy assumes."""
    assessment = Assessment.of(model, stock, preset, settings, seed)
    return ProjectionResult(ProjectionPlan(assessment, fbar, years, draws, curve), assessment.fit())


class FitResult(UnsavedResult):
    """A fitted model. Diagnostics that have been run join its tables, figures and report."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self._fit = assessment.fit()
        self._kind = "growth" if isinstance(self._fit, GrowthFit) else "fit"
        self._name, self._identity = assessment.name, assessment.identity
        self._checks: dict[str, pd.DataFrame] = {}

    @property
    def summary(self) -> pd.DataFrame:
        """Estimates with 95% intervals."""
        return self._fit.summary

    @property
    def converged(self) -> bool:
        return bool(self._fit.converged)

    @property
    def neg_log_likelihood(self) -> float | None:
        return self._fit.neg_log_likelihood

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._fit.settings)

    @property
    def diagnostics(self) -> dict[str, Any]:
        return dict(self._fit.diagnostics)

    def retro(self, peels: int = 5) -> pd.DataFrame:
        """Refit without the last 1 to `peels` years, and give Mohn's rho of each quantity."""
        a = self._assessment
        found = retrospective(
            EstimatorSpec(a.estimator, a.settings), self._fit, peels, a.stock, a.seed
        )
        rho = pd.DataFrame({"quantity": list(found.rho), "rho": list(found.rho.values())})
        rho["peels"] = peels - len(found.failures)
        failures = _failures("peel", found.failures)
        self._add(retro=found.table, retro_failures=failures, mohns_rho=rho)
        return rho

    def leave_one_out(self) -> pd.DataFrame:
        """Refit without each survey in turn, and give the summaries."""
        a = self._assessment
        found = leave_one_survey_out(
            EstimatorSpec(a.estimator, a.settings), a.stock, a.seed, self._fit
        )
        failures = _failures("without", found.failures)
        self._add(leave_one_out=found.table, leave_one_out_failures=failures)
        return found.table

    def jitter(self, starts: int = 10) -> pd.DataFrame:
        """Refit from random starting values, and give how far each refit ended from this one."""
        a = self._assessment
        found = jittered_starts(
            EstimatorSpec(a.estimator, a.settings), self._fit, starts, a.stock, a.seed
        )
        self._add(jitter=found)
        return found

    def project(
        self, fbar: Any = "recent", years: int = 3, draws: int = 4000, curve: str = "beverton-holt"
    ) -> ProjectionResult:
        """As `gadus.project`, without fitting again."""
        plan = ProjectionPlan(self._assessment, fbar, years, draws, curve)
        return ProjectionResult(plan, self._fit)

    def with_weights(self, stock: Any = None, timing: float = 0.0) -> Stock:
        """The fitted stock, or another, with this growth fit's weights as its stock weights."""
        if not isinstance(self._fit, GrowthFit):
            raise InputError(f"{self._fit.model} is not a growth model. Fit vonb or vonb2.")
        if timing not in self._fit.weight:
            raise InputError(f"Weights are at timing 0 or 0.5 (mid-year), not {timing!r}.")
        target = self._assessment.stock if stock is None else load_stock(stock)
        return _with_weights(target, self._fit, timing)

    def _add(self, **tables: pd.DataFrame) -> None:
        self._checks |= tables
        self._changed()

    def _write(self, folder: Path) -> None:
        a = self._assessment
        tables = fit_tables(self._fit, a.seed) | self._checks
        posterior = self._fit.posterior if isinstance(self._fit, Fit) else None
        write_fit(folder, fit_record(self._fit, a.preset, a.seed), tables, posterior)


def _failures(label: str, reasons: Mapping[Any, str]) -> pd.DataFrame:
    return pd.DataFrame({label: list(reasons), "reason": list(reasons.values())})


def _with_weights(stock: Stock, growth: GrowthFit, timing: float) -> Stock:
    modelled = pd.DataFrame(growth.weight[timing].estimate, growth.years, growth.ages)
    weights = modelled.reindex(index=stock.years, columns=stock.ages).to_numpy(copy=True)
    if stock.plus_group:
        # A plus group is a mix of ages, and heavier than the curve at its first age.
        weights[:, -1] = np.nan
    kept = ~np.isfinite(weights)
    if kept.all():
        raise InputError(f"The growth fit shares no year and age with '{stock.name}'.")
    note = f"Stock weights are those of {growth.model} at timing {timing:g}"
    if kept.any():
        note += f"; {kept.sum()} cells in a plus group or outside the fit keep their own"
    # The observations stay, so that a later growth fit does not take model output for data.
    observed = stock.stock_weight if stock.sampled_weight is None else stock.sampled_weight
    return replace(
        stock,
        stock_weight=np.where(kept, stock.stock_weight, weights),
        sampled_weight=np.where(observed > 0, observed, np.nan),
        assumptions=(*stock.assumptions, f"{note}."),
    )
