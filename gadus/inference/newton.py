"""The mode of the shocks at given parameters, by a safeguarded Newton method."""

from typing import Any, NamedTuple

import numpy as np

from gadus.arrays import Array
from gadus.inference.derivatives import Expansion, expand
from gadus.inference.elimination import Factor, factorise, solve_compiled
from gadus.inference.state_space import Model, Problem

MAX_STEPS = 100
# An old factorisation is kept for as long as each step cuts the decrement by this factor.
PROGRESS = 30.0


class Mode(NamedTuple):
    """If converged, `factor` is the undamped Hessian at `shocks`, and is positive definite."""

    shocks: Array
    expansion: Expansion
    factor: Factor | None
    scale: Array  # of the shocks in `factor`
    converged: bool = False
    decrement: float = np.inf  # twice the fall that one more Newton step would give
    state_step: Any = None  # (T, n): what that step would do to the states

    @property
    def states(self) -> Array:
        step = 0.0 if self.state_step is None else np.asarray(self.state_step)
        return np.asarray(self.expansion.states) + step


def find_mode(
    model: Model,
    problem: Problem,
    parameters: Array,
    shocks: Array,
    tolerance: float = 1e-12,
    near: Mode | None = None,
) -> Mode:
    """Minimise the joint density from `shocks`, first with the Hessian of a `near` mode."""
    here = expand(model, problem, parameters, shocks)
    value, scale = float(here.value), np.asarray(here.scale)
    factor, factor_scale = (near.factor, near.scale) if near else (None, scale)
    rescale = np.divide(factor_scale, scale, out=np.zeros_like(scale), where=scale > 0)
    nothing = np.zeros(here.states.shape)
    damping, last = 0.0, np.inf
    for _ in range(MAX_STEPS if np.isfinite(value) else 0):
        fresh = factor is None
        if fresh:
            factor, damping = _positive_definite(here, damping)
            factor_scale, rescale = scale, np.ones_like(scale)
        if factor is None:
            break
        pull = np.asarray(here.gradient) * rescale
        direction, state_step, _ = solve_compiled(factor, nothing, pull, nothing)
        decrement = -float(pull @ np.asarray(direction))
        if fresh and decrement < tolerance:
            return Mode(shocks, here, factor, scale, damping == 0, decrement, state_step)
        step = np.asarray(direction) * factor_scale
        for length in 0.3 ** np.arange(12 if fresh else 1):
            trial = expand(model, problem, parameters, shocks + length * step)
            rounding = 1e-12 * (1 + abs(value))
            if float(trial.value) <= value - 1e-4 * length * decrement + rounding:
                shocks, here, value = shocks + length * step, trial, float(trial.value)
                break
        else:
            if fresh:
                break
            factor = None
        expected = decrement * (decrement / last if np.isfinite(last) else 1e-3)
        slow = decrement > min(last / PROGRESS, 1.0 if fresh else np.inf)
        if slow or expected < tolerance or length < 1 or damping > 0:
            factor = None
        last = max(decrement, 1e-300)
    return Mode(shocks, here, None, scale)


def _positive_definite(here: Expansion, previous: float) -> tuple[Factor | None, float]:
    """Factorise, adding as little to the diagonal as it takes (Levenberg's safeguard)."""
    for damping in (0.0, *(max(previous / 8, 0.05) * 4.0 ** np.arange(16))):
        factor = factorise(here.hessian, here.jacobian, here.loading, here.diagonal, float(damping))
        if np.isfinite(float(factor.half_log_det)):
            return factor, damping
    return None, 0.0
