"""Projections of a fit."""

from pathlib import Path
from typing import Any

import numpy as np

from gadus.api.assessment import Assessment
from gadus.api.result import UnsavedResult
from gadus.core.errors import InputError
from gadus.estimators.fit import Fit
from gadus.management.options import check_options
from gadus.management.projection import project, write_projection


class ProjectionPlan:
    """Options, checked before any time is spent on the fit."""

    def __init__(
        self, assessment: Assessment, fbar: Any, years: int, draws: int, curve: str
    ) -> None:
        estimator = assessment.estimator
        if estimator.kind != "stock":
            raise InputError(
                f"{estimator.name} is a growth model, and has no stock to project. Its own "
                "forecasts come from `gadus fit`; project surba, surba-plus or bayesian-vpa."
            )
        self.options = list(fbar) if np.ndim(fbar) else [fbar]
        check_options(self.options, assessment.stock, estimator.absolute, years)
        self.arguments: dict[str, Any] = {"years": years, "draws": draws, "curve": curve}
        self.seed = assessment.seed
        self.name = f"{assessment.name}-projection"
        self.identity = assessment.identity | self.arguments | {"fbar": self.options}


class ProjectionResult(UnsavedResult):
    _kind = "projection"

    def __init__(self, plan: ProjectionPlan, fit: Fit) -> None:
        self._name, self._identity = plan.name, plan.identity
        self._projection = project(fit, plan.options, seed=plan.seed, **plan.arguments)
        self.converged = bool(fit.converged)

    def _write(self, folder: Path) -> None:
        write_projection(self._projection, folder)
