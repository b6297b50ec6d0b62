"""The mode of the shocks at given parameters, by a safeguarded Newton method.

Steps are shortened until the density improves. Far from the mode, or where the Hessian is not
positive definite, the expected information stands in for it (Gauss-Newton), damped if need be
(Levenberg). An old factorisation is reused for as long as it makes good progress.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.derivatives import Expansion, expand, factor_at
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.riccati import Factor, blank_factor, solve

CLOSE = 10.0  # the decrement below which the exact Hessian takes over
PROGRESS = 5.0  # the fall in the decrement at each step that keeps an old factorisation in use


class Mode(NamedTuple):
    """If converged, `factor` is the undamped Hessian at `shocks`, and is positive definite."""

    shocks: Array
    states: Array  # (T, n), moved on by the last Newton step
    value: float
    decrement: float  # twice the fall that the last step would give
    converged: bool
    expansion: Expansion
    factor: Factor
    direction: Any  # (k,) that step, per unit of the expansion's scale


class _Search(NamedTuple):
    factor: Any
    factor_scale: Any  # of the shocks in `factor`
    refactor: Any  # at the next point accepted
    close: Any  # enough to the mode for the exact Hessian
    shocks: Any
    step: Any
    state_step: Any
    expansion: Any  # at the last point tried
    value: Any = np.inf
    decrement: Any = np.inf
    length: Any = 1.0
    damping: Any = 0.0
    fresh: Any = True  # whether `step` came from the Hessian at `shocks`
    converged: Any = False
    trials: Any = 0


def find_mode(
    model: Model,
    problem: Problem,
    parameters: Array,
    shocks: Array,
    tolerance: float,
    near: Mode | None = None,
    trials: int = 200,
) -> Mode:
    """Minimise the joint density from `shocks`, first with the Hessian of a `near` mode.

    With `near`, `shocks` must be its shocks, but for new values of held ones.
    """
    if near is None:
        states, root = problem.root_loading.shape
        later = problem.loading.shape[1]
        factor = blank_factor(1 + (shocks.size - root) // later, states, root, later)
        old, shift = (factor, np.ones(shocks.size), True), 0 * shocks
    else:
        old, shift = (near.factor, near.expansion.scale, False), shocks - near.shocks
    shocks, states, numbers, *rest = _search(
        model, problem, parameters, shocks - shift, shift, float(tolerance), trials, *old
    )
    value, decrement, converged = np.asarray(numbers).tolist()
    return Mode(np.asarray(shocks), np.asarray(states), value, decrement, converged > 0, *rest)


@compiled(static=1)
def _search(
    model: Model,
    problem: Problem,
    parameters: Any,
    shocks: Any,
    shift: Any,
    tolerance: Any,
    trials: Any,
    *old: Any,
) -> tuple[Any, ...]:
    pushed = problem.pushes(shift[:, None], jnp)[..., 0]

    def unfinished(s: _Search) -> jax.Array:
        stuck = (s.trials > 0) & ~jnp.isfinite(s.value) | (s.length < 1e-8)
        return ~s.converged & ~stuck & (s.trials < trials)

    def trial(s: _Search) -> _Search:
        shocks = s.shocks + s.length * s.step
        here = expand(model, problem, parameters, shocks)
        fall = jnp.where(s.step.any(), 1e-4 * s.length * s.decrement, 0.0)
        accepted = here.value <= s.value - fall + 1e-12 * (1 + jnp.abs(s.value))
        fresh = accepted & (s.refactor | (s.length < 1))
        factor, factor_scale = lax.cond(
            fresh,
            lambda: (factor_at(model, problem, parameters, here, s.damping, ~s.close), here.scale),
            lambda: (s.factor, s.factor_scale),
        )
        pull = here.gradient * factor_scale / jnp.where(here.scale > 0, here.scale, 1.0)
        # The first trial predicts how the rest follow the held shocks, which then move.
        shifting = (s.trials == 0) & shift.any()
        direction, state_step, _ = solve(factor, None, pull, shifting * pushed)
        decrement = jnp.where(shifting, direction @ direction, -pull @ direction)
        usable = jnp.isfinite(decrement)

        # What another step would leave, judged by the last; a first one is taken on trust.
        rate = jnp.where(jnp.isfinite(s.decrement), decrement / s.decrement, 0.02)
        rate = jnp.where(fresh, 0.01 * decrement, rate)
        eased = jnp.where(s.damping > 0.1, s.damping / 5, 0.0)
        close = usable & (decrement < CLOSE)
        exact = s.close & (s.damping == 0)
        moved = {
            "refactor": ~(rate < 1 / PROGRESS)
            | ~usable
            | (rate * decrement < tolerance)
            | (fresh & ~exact & close),
            "close": close,
            "shocks": shocks + shifting * shift,
            "step": jnp.where(usable, direction * factor_scale, 0.0),
            "value": jnp.where(shifting, 1e300, here.value),
            "decrement": decrement,
            "length": 1.0,
            "damping": jnp.where(usable | s.close, eased, jnp.maximum(4 * s.damping, 0.25)),
            "fresh": fresh,
            "converged": fresh & exact & (decrement < tolerance),
        }
        # A true Newton step is shortened; one from an old Hessian is given up for a true one.
        refused = s._replace(
            refactor=True, step=s.step * s.fresh, length=jnp.where(s.fresh, 0.3 * s.length, 1.0)
        )
        chosen = {k: jnp.where(accepted, v, getattr(refused, k)) for k, v in moved.items()}
        return _Search(
            factor,
            factor_scale,
            state_step=state_step,
            expansion=here,
            trials=s.trials + 1,
            **chosen,
        )

    steps = 1 + problem.split(shocks)[1].shape[0]
    by_shock, by_state = jnp.zeros_like(shocks), jnp.zeros((steps, problem.origin.size))
    blank = Expansion(jnp.zeros(()), by_shock, by_shock, by_shock, by_state, by_state)
    start = _Search(old[0], old[1], old[2], ~old[2], shocks, by_shock, by_state, blank)
    end = lax.while_loop(unfinished, trial, jax.tree.map(_strongly_typed, start))
    states = end.expansion.states + jnp.where(end.converged, end.state_step, 0.0)
    numbers = jnp.stack([end.value, end.decrement, end.converged])
    direction = end.step / jnp.where(end.factor_scale > 0, end.factor_scale, 1.0)
    return end.shocks, states, numbers, end.expansion, end.factor, direction


def _strongly_typed(value: Any) -> jax.Array:
    """Python numbers in a loop's state would have JAX trace its body twice."""
    return jnp.asarray(value, dtype=jnp.result_type(value))
