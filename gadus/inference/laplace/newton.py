"""The mode of the shocks at given parameters, by a safeguarded Newton method.

Each trial evaluates J at the end of the proposed step. If J has fallen, the point is accepted and
`_propose` gives the next step. If not, `_step_back` shortens the step. Three devices save work or
keep the search safe (docs/engine.md, "The mode"):

- An old factorisation is used again for as long as it makes good progress.
- Far from the mode, or where the Hessian is not positive definite, the expected information stands
  in for it (Gauss-Newton), with damping if that fails too (Levenberg).
- When fixed shocks are to take new values, the first trial predicts how the others follow them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.core.arrays import Array, Tensor
from gadus.inference.compiling import compiled
from gadus.inference.laplace.derivatives import Expansion, expand, factor_at
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.riccati import Factor, blank_factor, solve

CLOSE = 10.0  # the decrement below which the exact Hessian takes over
PROGRESS = 5.0  # the fall in the decrement at each step that keeps an old factorisation in use
SUFFICIENT = 1e-4  # the share of the promised fall that a step must achieve (Armijo)
SHORTENING, SHORTEST = 0.3, 1e-8
FIRST_DAMPING = 0.25
# Guesses at the share of the decrement that a step leaves: a step with a neighbour's Hessian, and
# a true Newton step for each unit of the decrement, as those converge quadratically.
NEIGHBOUR_RATE, NEWTON_RATE = 0.02, 0.01


class Mode(NamedTuple):
    """If converged, `factor` is the undamped Hessian at `shocks`, and is positive definite."""

    shocks: Array
    states: Array  # (T, n), moved on by the last Newton step
    value: float
    decrement: float  # twice the fall that the last step would give
    converged: bool
    expansion: Expansion
    factor: Factor
    direction: jax.Array  # (k,) that step, per unit of the expansion's scale


class _Proposal(NamedTuple):
    """The last accepted point, and what to try from it."""

    shocks: Any
    step: Any
    refactor: Any  # whether to factorise afresh at the next accepted point
    close: Any  # whether the mode is near enough for the exact Hessian
    value: Any = np.inf
    decrement: Any = np.inf
    length: Any = 1.0  # the share of `step` to try
    damping: Any = 0.0
    fresh: Any = True  # whether `step` came from the Hessian at `shocks`
    converged: Any = False


class _Search(NamedTuple):
    proposal: _Proposal
    factor: Factor
    factor_scale: jax.Array  # of the shocks in `factor`
    expansion: Expansion  # at the last point tried
    state_step: jax.Array
    trials: Any = 0


def find_mode(
    model: Model,
    problem: Problem,
    values: Array,
    shocks: Array,
    tolerance: float,
    near: Mode | None = None,
    trials: int = 200,
) -> Mode:
    """Minimise J at the `values` of θ, from `shocks`, first with the Hessian of a `near` mode.

    With `near`, `shocks` must be its shocks, except for new values of fixed ones.
    """
    old: tuple[Factor, Tensor, bool]
    if near is None:
        (states, initial), width = problem.initial_loading.shape, problem.loading.shape[1]
        factor = blank_factor(1 + (shocks.size - initial) // width, states, initial, width)
        old, shift = (factor, np.ones(shocks.size), True), 0 * shocks
    else:
        old, shift = (near.factor, near.expansion.scale, False), shocks - near.shocks
    shocks, states, numbers, *rest = _search(
        model, problem, values, shocks - shift, shift, float(tolerance), trials, old
    )
    value, decrement, converged = np.asarray(numbers).tolist()
    return Mode(np.asarray(shocks), np.asarray(states), value, decrement, converged > 0, *rest)


def expected_factor(model: Model, problem: Problem, values: Array, mode: Mode) -> Factor:
    """The expected information at a mode. A cold search begins with it, so nothing is compiled."""
    cold = mode.factor, mode.expansion.scale, True
    return _search(model, problem, values, mode.shocks, 0 * mode.shocks, 0.0, 1, cold)[4]


@compiled(static=1)
def _search(
    model: Model,
    problem: Problem,
    values: jax.Array,
    shocks: jax.Array,
    shift: jax.Array,
    tolerance: jax.Array,
    trials: jax.Array,
    old: tuple[Factor, jax.Array, jax.Array],
) -> tuple[Any, ...]:
    offset = problem.by_state(shift[:, None])[..., 0]

    def unfinished(search: _Search) -> jax.Array:
        last = search.proposal
        stuck = (search.trials > 0) & ~jnp.isfinite(last.value) | (last.length < SHORTEST)
        return ~last.converged & ~stuck & (search.trials < trials)

    def trial(search: _Search) -> _Search:
        last = search.proposal
        shocks = last.shocks + last.length * last.step
        here = expand(model, problem, values, shocks)
        fall = jnp.where(last.step.any(), SUFFICIENT * last.length * last.decrement, 0.0)
        accepted = here.value <= last.value - fall + 1e-12 * (1 + jnp.abs(last.value))

        fresh = accepted & (last.refactor | (last.length < 1))
        factor, scale = lax.cond(
            fresh,
            lambda: (
                factor_at(model, problem, values, here, last.damping, ~last.close),
                here.scale,
            ),
            lambda: (search.factor, search.factor_scale),
        )
        gradient = here.gradient * scale / jnp.where(here.scale > 0, here.scale, 1.0)
        shifting = (search.trials == 0) & shift.any()
        direction, state_step, _ = solve(factor, None, gradient, shifting * offset)
        # After a shift J is not comparable with its last value, so the next point is accepted.
        value = jnp.where(shifting, 1e300, here.value)
        decrement = jnp.where(shifting, direction @ direction, -gradient @ direction)
        reached = last._replace(shocks=shocks + shifting * shift, value=value, fresh=fresh)
        onward = _propose(reached, direction * scale, decrement, tolerance)
        proposal = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), onward, _step_back(last))
        return _Search(proposal, factor, scale, here, state_step, search.trials + 1)

    factor, scale, cold = old
    by_shock = jnp.zeros_like(shocks)
    by_state = jnp.zeros((1 + len(problem.split(shocks)[1]), problem.origin.size))
    blank = Expansion(jnp.zeros(()), by_shock, by_shock, by_shock, by_state, by_state)
    start = _Search(_Proposal(shocks, by_shock, cold, ~cold), factor, scale, blank, by_state)
    # Python numbers in a loop's state would have JAX trace its body twice.
    start = jax.tree.map(lambda a: jnp.asarray(a, dtype=jnp.result_type(a)), start)
    end, factor, scale, here, state_step, _ = lax.while_loop(unfinished, trial, start)
    states = here.states + jnp.where(end.converged, state_step, 0.0)
    numbers = jnp.stack([end.value, end.decrement, end.converged])
    return end.shocks, states, numbers, here, factor, end.step / jnp.where(scale > 0, scale, 1.0)


def _propose(
    reached: _Proposal, step: jax.Array, decrement: jax.Array, tolerance: jax.Array
) -> _Proposal:
    """Take `step` from the point just accepted, and choose the Hessian for the step after it."""
    usable = jnp.isfinite(decrement)  # false where the Hessian is not positive definite
    close = usable & (decrement < CLOSE)
    exact = reached.close & (reached.damping == 0)
    # The share of the decrement that one more step with this factorisation is likely to leave.
    rate = jnp.where(jnp.isfinite(reached.decrement), decrement / reached.decrement, NEIGHBOUR_RATE)
    rate = jnp.where(reached.fresh, NEWTON_RATE * decrement, rate)
    slow, nearly_done = ~(rate < 1 / PROGRESS), rate * decrement < tolerance
    eased = jnp.where(reached.damping > 0.1, reached.damping / 5, 0.0)
    raised = jnp.maximum(4 * reached.damping, FIRST_DAMPING)
    return reached._replace(
        step=jnp.where(usable, step, 0.0),
        refactor=slow | ~usable | nearly_done | (reached.fresh & ~exact & close),
        close=close,
        decrement=decrement,
        length=1.0,
        damping=jnp.where(usable | reached.close, eased, raised),
        converged=reached.fresh & exact & (decrement < tolerance),
    )


def _step_back(last: _Proposal) -> _Proposal:
    """A true Newton step is shortened. One from an old Hessian is given up for a true one."""
    length = jnp.where(last.fresh, SHORTENING * last.length, 1.0)
    return last._replace(refactor=True, step=last.step * last.fresh, length=length)
