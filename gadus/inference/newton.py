"""The mode of the shocks at given parameters, by a safeguarded Newton method.

Steps are shortened until the density improves, and the Hessian is damped until it is positive
definite (Levenberg). An old factorisation is reused for as long as it makes good progress.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.derivatives import Expansion, expand, factor_at
from gadus.inference.elimination import Factor, blank_factor, solve
from gadus.inference.state_space import Model, Problem

MAX_TRIALS = 200
PROGRESS = 8.0  # the fall in the decrement at each step that keeps an old factorisation in use


class Mode(NamedTuple):
    """If converged, `factor` is the undamped Hessian at `shocks`, and is positive definite."""

    shocks: Array
    states: Array  # (T, n), moved on by the last Newton step
    value: float
    decrement: float  # twice the fall that the last step would give
    converged: bool
    expansion: Expansion
    factor: Factor


class _Search(NamedTuple):
    factor: Any
    factor_scale: Any  # of the shocks in `factor`
    refactor: Any  # at the next point accepted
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
) -> Mode:
    """Minimise the joint density from `shocks`, first with the Hessian of a `near` mode."""
    if near is None:
        states, root = problem.root_loading.shape
        later = problem.loading.shape[1]
        factor = blank_factor(1 + (shocks.size - root) // later, states, root, later)
        old = (factor, np.ones(shocks.size), True)
    else:
        old = (near.factor, near.expansion.scale, False)
    shocks, states, numbers, expansion, factor = _search(
        model, problem, parameters, shocks, float(tolerance), *old
    )
    value, decrement, converged = np.asarray(numbers).tolist()
    return Mode(
        np.asarray(shocks), np.asarray(states), value, decrement, converged > 0, expansion, factor
    )


@compiled(static=1)
def _search(
    model: Model, problem: Problem, parameters: Any, shocks: Any, tolerance: Any, *old: Any
) -> tuple[Any, ...]:
    def unfinished(s: _Search) -> jax.Array:
        stuck = (s.trials > 0) & ~jnp.isfinite(s.value) | (s.length < 1e-8)
        return ~s.converged & ~stuck & (s.trials < MAX_TRIALS)

    def trial(s: _Search) -> _Search:
        shocks = s.shocks + s.length * s.step
        here = expand(model, problem, parameters, shocks)
        fall = jnp.where(s.step.any(), 1e-4 * s.length * s.decrement, 0.0)
        accepted = here.value <= s.value - fall + 1e-12 * (1 + jnp.abs(s.value))
        fresh = accepted & (s.refactor | (s.length < 1))
        factor, factor_scale = lax.cond(
            fresh,
            lambda: (factor_at(model, problem, parameters, here, s.damping, False), here.scale),
            lambda: (s.factor, s.factor_scale),
        )
        pull = here.gradient * factor_scale / jnp.where(here.scale > 0, here.scale, 1.0)
        nothing = jnp.zeros_like(here.states)
        direction, state_step, _ = solve(factor, nothing, pull, nothing)
        decrement = -pull @ direction
        usable = jnp.isfinite(decrement)

        # What another step would leave, judged by the last; a first one is taken on trust.
        rate = jnp.where(jnp.isfinite(s.decrement), decrement / s.decrement, 0.02)
        rate = jnp.where(fresh, 0.02 * jnp.minimum(decrement, 50.0), rate)
        eased = jnp.where(s.damping > 0.1, s.damping / 5, 0.0)
        moved = {
            "refactor": ~(rate < 1 / PROGRESS) | (rate * decrement < tolerance) | (s.damping > 0),
            "shocks": shocks,
            "step": jnp.where(usable, direction * factor_scale, 0.0),
            "value": here.value,
            "decrement": decrement,
            "length": 1.0,
            "damping": jnp.where(usable, eased, jnp.maximum(4 * s.damping, 0.25)),
            "fresh": fresh,
            "converged": fresh & (s.damping == 0) & (decrement < tolerance),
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
    start = _Search(old[0], old[1], old[2], shocks, by_shock, by_state, blank)
    end = lax.while_loop(unfinished, trial, jax.tree.map(_strongly_typed, start))
    states = end.expansion.states + jnp.where(end.converged, end.state_step, 0.0)
    numbers = jnp.stack([end.value, end.decrement, end.converged])
    return end.shocks, states, numbers, end.expansion, end.factor


def _strongly_typed(value: Any) -> jax.Array:
    """Python numbers in a loop's state would have JAX trace its body twice."""
    return jnp.asarray(value, dtype=jnp.result_type(value))
