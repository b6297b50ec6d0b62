"""Projections of a fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gadus.api.request import FitRequest
from gadus.api.result import UnsavedResult
from gadus.core.arrays import Array, quietly
from gadus.core.errors import InputError
from gadus.estimators.fit import Fit, GrowthFit
from gadus.estimators.registry import ModelName
from gadus.management import projection
from gadus.management.assessors import known_survey_only
from gadus.management.options import check_options
from gadus.stocks.loading import StockSource

FbarOptions = str | float | Sequence[str | float] | Array


def project(
    model: ModelName,
    stock: StockSource,
    preset: str | None = None,
    *,
    fbar: FbarOptions = "recent",
    years: int = 3,
    draws: int = 4000,
    curve: str = "beverton-holt",
    seed: int = 0,
    **settings: Any,
) -> "ProjectionResult":
    """Fit a model, and project the stock under one or more fishing options.

    Parameters
    ----------
    model : str, Estimator or callable
        A built-in name (`gadus list` shows them), "module:name", an `Estimator`, or a function
        that takes a `Stock` and returns a `Fit`.
    stock : Stock, str, path, mapping or DataFrame
        A `Stock`, or anything that `load_stock` reads.
    preset : str, optional
        The name of settings that are stored with the stock, such as "paper".
    fbar : str, float or a list of them
        The options to compare: an Fbar; "recent"; a multiple of it such as "0.5x"; "f0.1",
        "fmax", "fmsy" or "f40%"; the mean of some years, as in "1988-1995"; or "catch=5000".
    years : int
        How many years to project.
    draws : int
        How many draws of the stock and of its future. All options use the same draws.
    curve : {"beverton-holt", "ricker", "hockey-stick"}
        The stock-recruit curve that Fmsy assumes.
    seed : int
        The seed of the random numbers for sampling, jitter and projections.
    **settings
        The model's settings. They replace those of the preset, which replace the defaults.

    Returns
    -------
    ProjectionResult
        SSB, yield and the risk of SSB below Blim, by option and year.

    Examples
    --------
    >>> projection = gadus.project("surba", "cod-3ps", "paper", fbar=[0.1, "recent"])
    >>> list(projection.summary.columns)
    ['option', 'quantity', 'year', 'estimate', 'lower', 'upper']
    """
    request = FitRequest.of(model, stock, preset, settings, seed)
    return ProjectionResult(ProjectionPlan(request, fbar, years, draws, curve), request.fit())


class ProjectionPlan:
    """The options of a projection, checked before any time is spent on the fit."""

    def __init__(
        self, request: FitRequest, fbar: FbarOptions, years: int, draws: int, curve: str
    ) -> None:
        estimator = request.spec.estimator
        if estimator.kind != "stock":
            raise InputError(
                f"{estimator.name} is a growth model, and has no stock to project. Its own "
                "forecasts come from `gadus fit`; project surba, surba-plus or bayesian-vpa."
            )
        self.options = list(np.array(fbar, dtype=object, ndmin=1))
        check_options(self.options, request.stock, not known_survey_only(estimator), years)
        self.arguments: dict[str, Any] = {"years": years, "draws": draws, "curve": curve}
        self.seed = request.seed
        self.name = f"{request.name}-projection"
        self.identity = request.identity | self.arguments | {"fbar": self.options}


class ProjectionResult(UnsavedResult):
    """A projection, as `gadus.project` and `FitResult.project` return it.

    Attributes
    ----------
    converged : bool
        Whether the fit that was projected converged.

    Examples
    --------
    >>> projection = gadus.project("surba", "cod-3ps", "paper")
    >>> risk = projection.summary.query("quantity == 'p_below_blim'")
    >>> projection.converged
    True
    """

    _kind = "projection"

    @quietly
    def __init__(self, plan: ProjectionPlan, fit: Fit | GrowthFit) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"{fit.model} is a growth model, and has no stock to project.")
        self._name, self._identity = plan.name, plan.identity
        self._projection = projection.project(fit, plan.options, seed=plan.seed, **plan.arguments)
        self.converged = bool(fit.converged)

    def _write(self, folder: Path) -> None:
        projection.write_projection(self._projection, folder)
