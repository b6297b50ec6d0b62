"""Derivatives of a state-space model. Automatic differentiation only ever sees one step.

Shocks are measured in their own standard deviations here, which keeps the Hessian well
conditioned as a variance goes to zero.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.riccati import Factor, factorise


class Expansion(NamedTuple):
    """The joint negative log density to first order, around given shocks."""

    value: Any
    gradient: Any  # (k,) per unit of `scale`
    scale: Any  # (k,): the sd of a normal shock, 1 if flat, 0 if held
    standardised: Any  # (k,): normal shocks over their sd, others 0
    states: Any  # (T, n)
    multipliers: Any  # (T, n): the total derivative of the costs by each state


def expand(model: Model, problem: Problem, parameters: jax.Array, shocks: jax.Array) -> Expansion:
    """Run the states forward and the multipliers back."""
    following = _following(problem.steps)

    def advance(state: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        step, push = inputs
        return model.transition(state, parameters, step) + push, state

    root, later = problem.split(shocks)
    pushes = _shifted(later @ problem.loading.T, keep=0)
    _, states = lax.scan(advance, problem.origin + problem.root_loading @ root, (following, pushes))

    costs, slopes = jax.vmap(jax.value_and_grad(partial(_cost, model)), (0, None, 0))(
        states, parameters, problem.steps
    )

    def pull_back(future: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        state, step, slope = inputs
        _, transposed = jax.vjp(lambda v: model.transition(v, parameters, step), state)
        total = slope + transposed(future)[0]
        return total, total

    inputs = (states, following, slopes)
    _, multipliers = lax.scan(pull_back, jnp.zeros_like(states[0]), inputs, reverse=True)

    sd = problem.sd * jnp.exp(problem.sd_design @ model.log_sds(parameters))
    scale = jnp.where(problem.normal, sd, 1.0 * problem.flat)
    standardised = jnp.where(problem.normal, shocks / sd, 0.0)
    return Expansion(
        value=costs.sum() + 0.5 * standardised @ standardised,
        gradient=standardised + scale * problem.by_shock(multipliers, jnp),
        scale=scale,
        standardised=standardised,
        states=states,
        multipliers=multipliers,
    )


def factor_at(
    model: Model, problem: Problem, parameters: Any, here: Expansion, damping: Any, fisher: Any
) -> Factor:
    """The factorised Hessian, with `damping` added to its diagonal. `fisher` may be traced."""
    either = partial(_curvature, model, problem, parameters, here.states, here.multipliers)
    if isinstance(fisher, bool):
        hessian, jacobian = either(fisher)
    else:
        hessian, jacobian = lax.cond(fisher, lambda: either(True), lambda: either(False))
    root_scale, later_scale = problem.split(here.scale)
    loading = (problem.root_loading * root_scale, problem.loading * later_scale[:, None])
    return factorise(hessian, jacobian, loading, problem.split(1.0 - problem.flat + damping))


def log_det_slopes(
    model: Model,
    problem: Problem,
    point: tuple[jax.Array, jax.Array, jax.Array],
    covariance: jax.Array,
    sensitivity: jax.Array,
    fisher: bool,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Partial derivatives of half the log determinant by `point`: parameters, states, multipliers.

    As d log det H = trace(H⁻¹ dH), only the blocks of the inverse in `covariances` are needed.
    """

    def trace(point: Any) -> jax.Array:
        hessian, jacobian = _curvature(model, problem, point[0], point[1], point[2], fisher)
        return 0.5 * (hessian * covariance).sum() + (jacobian * sensitivity).sum()

    return jax.grad(trace)(point)


def parameter_slope(
    model: Model,
    problem: Problem,
    point: tuple[jax.Array, jax.Array, jax.Array],
    mean_square: jax.Array,
    move: tuple[jax.Array, jax.Array],
) -> jax.Array:
    """The Lagrangian's derivative by the parameters, carried to first order along `move`.

    mean_square: (k,) of the standardised shocks. move: of the states and the multipliers.
    """
    parameters, states, multipliers = point
    by_log_sd = problem.normal * (1 - mean_square)

    def carried(parameters: jax.Array) -> jax.Array:
        def total(states: jax.Array, multipliers: jax.Array) -> jax.Array:
            each = jax.vmap(partial(_lagrangian, model, parameters))
            return each(states, *_step_inputs(problem, multipliers))[0].sum()

        value, change = jax.jvp(total, (states, multipliers), move)
        return value + change + by_log_sd @ problem.sd_design @ model.log_sds(parameters)

    return jax.grad(carried)(parameters)


def _cost(model: Model, state: jax.Array, parameters: jax.Array, step: Any) -> jax.Array:
    return model.cost(model.predict(state, step), parameters, step)


def _lagrangian(
    model: Model, parameters: jax.Array, state: jax.Array, future: jax.Array, step: Any, then: Any
) -> tuple[jax.Array, jax.Array]:
    mean = model.transition(state, parameters, then)
    return _cost(model, state, parameters, step) + (future * mean).sum(), mean


def _curvature(
    model: Model, problem: Problem, parameters: Any, states: Any, multipliers: Any, fisher: bool
) -> tuple[jax.Array, jax.Array]:
    """Each step's Hessian and Jacobian. Fisher's Hessian leaves out the equations' curvature."""

    def exact(state: jax.Array, *inputs: Any) -> Any:
        slope = jax.grad(partial(_lagrangian, model, parameters), has_aux=True)
        return jax.jacfwd(slope)(state, *inputs)

    def linearised(state: jax.Array, _: Any, step: Any, then: Any) -> Any:
        _, transposed = jax.vjp(lambda v: model.predict(v, step), state)

        def slope(v: jax.Array) -> tuple[jax.Array, jax.Array]:
            misfit = jax.grad(model.cost)(model.predict(v, step), parameters, step)
            return transposed(misfit)[0], model.transition(v, parameters, then)

        return jax.jacfwd(slope)(state)

    each = jax.vmap(linearised if fisher else exact)
    hessian, jacobian = each(states, *_step_inputs(problem, multipliers))
    return hessian, jacobian[:-1]


def _step_inputs(problem: Problem, multipliers: jax.Array) -> tuple[jax.Array, Any, Any]:
    return _shifted(multipliers, keep=1), problem.steps, _following(problem.steps)


def _following(steps: Any) -> Any:
    """Each step's successor. The last repeats itself, and meets only a multiplier of zero."""
    return jax.tree.map(lambda a: jnp.concatenate([a[1:], a[-1:]]), steps)


def _shifted(rows: jax.Array, keep: int) -> jax.Array:
    return jnp.concatenate([rows[keep:], jnp.zeros_like(rows[:1])])
