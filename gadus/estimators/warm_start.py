"""When a model on the Laplace engine may start from its previous fit."""

from collections.abc import Sequence
from typing import Protocol

from gadus.estimators.estimator import FitContext
from gadus.inference.laplace.model import Problem
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.result import LaplaceFit, Restart


class _Setup(Protocol):
    @property
    def model(self) -> object: ...

    @property
    def parameters(self) -> Sequence[Parameter]: ...

    @property
    def problem(self) -> Problem: ...


class _Solution(Protocol):
    @property
    def setup(self) -> _Setup: ...

    @property
    def result(self) -> LaplaceFit: ...


def warm_restart(context: FitContext, setup: _Setup, kind: type[_Solution]) -> Restart | None:
    """Where the previous fit ended, if it is of this `kind`, converged, and has the same form."""
    previous = context.previous.warm_start if context.previous and not context.jitter else None
    if not isinstance(previous, kind) or previous.result.message:
        return None
    return previous.result.restart if _form(previous.setup) == _form(setup) else None


def _form(setup: _Setup) -> object:
    shocks = setup.problem.flat.size
    return setup.model, shocks, [(p.estimated, p.prior) for p in setup.parameters]
