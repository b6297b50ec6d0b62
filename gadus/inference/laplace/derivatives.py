"""Derivatives of the joint density J. Automatic differentiation only ever sees one step.

Shocks are measured in their own standard deviations here, z = e / sd, which keeps the Hessian
well conditioned as a variance goes to zero. Equation numbers are those of docs/engine.md.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from gadus.inference.laplace.model import Model, Problem, StepData
from gadus.inference.laplace.parameters import Theta
from gadus.inference.laplace.riccati import Factor, factorise


class Expansion(NamedTuple):
    """J and its first derivatives at given shocks."""

    value: jax.Array  # without the constants log sd and ½ log 2π of the normal shocks
    gradient: jax.Array  # (k,) per unit of `scale`
    scale: jax.Array  # (k,): the sd of a normal shock, 1 if flat, 0 if fixed
    standardised: jax.Array  # z, (k,); 0 for shocks that are not normal
    states: jax.Array  # u, (T, n)
    multipliers: jax.Array  # λ, (T, n): how this and all later likelihoods change with the state


class Point(NamedTuple):
    """What each step's Lagrangian depends on."""

    values: jax.Array  # of θ, as a vector
    states: jax.Array
    multipliers: jax.Array


def expand(model: Model, problem: Problem, values: jax.Array, shocks: jax.Array) -> Expansion:
    """Run the states forward (eq. 1) and the multipliers back (eq. 4), and add up J (eq. 2)."""
    theta, following = problem.naming.theta(values), _following(problem.steps)

    def forward(state: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        step, shock = inputs
        return model.transition(state, theta, step) + shock, state

    def backward(later: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        state, step, slope = inputs
        _, transposed = jax.vjp(lambda u: model.transition(u, theta, step), state)
        multiplier = slope + transposed(later)[0]
        return multiplier, multiplier

    initial, innovations = problem.split(shocks)
    first = problem.origin + problem.initial_loading @ initial
    _, states = lax.scan(forward, first, (following, _then_zero(innovations @ problem.loading.T)))
    each_step = jax.vmap(jax.value_and_grad(partial(_neg_log_lik, model, theta)))
    misfits, slopes = each_step(states, problem.steps)
    inputs = (states, following, slopes)
    _, multipliers = lax.scan(backward, jnp.zeros_like(first), inputs, reverse=True)

    sd = problem.shock_sds(theta)
    scale = jnp.where(problem.normal, sd, 1.0 * problem.flat)
    z = weighted = jnp.where(problem.normal, shocks / sd, 0.0)
    value = misfits.sum()
    if (correlation := model.correlation(theta)) is not None:
        precision, log_det = _inverse_and_log_det(correlation)
        initial, innovations = problem.split(z)
        weighted = jnp.append(initial, innovations @ precision)
        value += 0.5 * len(innovations) * log_det
    gradient = weighted + scale * problem.by_shock(multipliers)
    return Expansion(value + 0.5 * z @ weighted, gradient, scale, z, states, multipliers)


def factor_at(
    model: Model,
    problem: Problem,
    values: jax.Array,
    here: Expansion,
    damping: jax.Array,
    expected: jax.Array,
) -> Factor:
    """The factorised Hessian of J, or its `expected` value, with `damping` on its diagonal."""
    either = partial(_curvature, model, problem, Point(values, here.states, here.multipliers))
    hessian, jacobian = lax.cond(expected, lambda: either(True), lambda: either(False))
    initial_scale, scale = problem.split(here.scale)
    loading = (problem.initial_loading * initial_scale, problem.loading * scale[:, None])
    off_diagonal: jax.Array | float = 0.0
    if (correlation := model.correlation(problem.naming.theta(values))) is not None:
        off_diagonal = _inverse_and_log_det(correlation)[0] - jnp.eye(len(correlation))
    diagonal = problem.split(1.0 - problem.flat + damping)
    return factorise(hessian, jacobian, loading, diagonal, off_diagonal)


def log_det_slopes(
    model: Model,
    problem: Problem,
    point: Point,
    covariance: jax.Array,
    sensitivity: jax.Array,
    expected: bool,
) -> Point:
    """Partial derivatives of ½ log det H with respect to the parts of `point` (eq. 7).

    As d log det H = trace(H⁻¹ dH), only the blocks of H⁻¹ from `covariances` are needed.
    """

    def trace(point: Point) -> jax.Array:
        hessian, jacobian = _curvature(model, problem, point, expected)
        return 0.5 * (hessian * covariance).sum() + (jacobian * sensitivity).sum()

    return jax.grad(trace)(point)


def parameter_slope(
    model: Model,
    problem: Problem,
    point: Point,
    move: tuple[jax.Array, jax.Array],
    squares: jax.Array,
    products: jax.Array | None,
) -> jax.Array:
    """The derivative of J with respect to θ, after a small `move` of states and multipliers.

    squares: (k,) the expected z². products: (T - 1, m, m) the expected z z', if z is correlated.
    """
    correlation = model.correlation(problem.naming.theta(point.values))
    if correlation is not None:
        assert products is not None
        weighted = (products * _inverse_and_log_det(correlation)[0]).sum(axis=-1)
        squares = jnp.append(problem.split(squares)[0], weighted)
    by_log_sd = (problem.normal * (1 - squares)) @ problem.sd_design

    def moved(values: jax.Array) -> jax.Array:
        theta = problem.naming.theta(values)

        def total(states: jax.Array, multipliers: jax.Array) -> jax.Array:
            each_step = jax.vmap(partial(_lagrangian, model, theta))
            return each_step(states, *_step_inputs(problem, multipliers))[0].sum()

        value, change = jax.jvp(total, (point.states, point.multipliers), move)
        value += change + by_log_sd @ problem.naming.log_sds(theta)
        if products is not None:
            precision, log_det = _inverse_and_log_det(model.correlation(theta))
            value += 0.5 * ((precision * products.sum(axis=0)).sum() + len(products) * log_det)
        return value

    return jax.grad(moved)(point.values)


def cross_derivatives(
    model: Model, problem: Problem, point: Point
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Derivatives with respect to θ of the Lagrangian's two gradients, and of the transitions.

    They are (θ, θ), (T, n, θ) and (T, n, θ). The shocks' own density is left out.
    """

    def slopes(values: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        def total(values: jax.Array, states: jax.Array) -> tuple[jax.Array, jax.Array]:
            each_step = jax.vmap(partial(_lagrangian, model, problem.naming.theta(values)))
            terms, means = each_step(states, *_step_inputs(problem, point.multipliers))
            return terms.sum(), means

        (by_theta, by_state), means = jax.grad(total, (0, 1), has_aux=True)(values, point.states)
        return by_theta, by_state, jnp.concatenate([jnp.zeros_like(means[:1]), means[:-1]])

    return jax.jacfwd(slopes)(point.values)


def _neg_log_lik(model: Model, theta: Theta, state: jax.Array, step: StepData) -> Any:
    return model.neg_log_lik(model.predict(state, theta, step), theta, step)


def _lagrangian(
    model: Model, theta: Theta, state: jax.Array, later: jax.Array, step: StepData, then: StepData
) -> tuple[jax.Array, Any]:
    """This step's likelihood plus the next multiplier times the transition; and the transition."""
    mean = model.transition(state, theta, then)
    return _neg_log_lik(model, theta, state, step) + (later * mean).sum(), mean


def _curvature(
    model: Model, problem: Problem, point: Point, expected: bool
) -> tuple[jax.Array, jax.Array]:
    """Each step's Hessian W and Jacobian F (eq. 5). The expected W linearises the model."""
    theta = problem.naming.theta(point.values)

    def exact(state: jax.Array, *inputs: Any) -> Any:
        slope = jax.grad(partial(_lagrangian, model, theta), has_aux=True)
        return jax.jacfwd(slope)(state, *inputs)

    def linearised(state: jax.Array, _: jax.Array, step: StepData, then: StepData) -> Any:
        _, transposed = jax.vjp(lambda u: model.predict(u, theta, step), state)

        def slope(u: jax.Array) -> tuple[jax.Array, Any]:
            misfit = jax.grad(model.neg_log_lik)(model.predict(u, theta, step), theta, step)
            return transposed(misfit)[0], model.transition(u, theta, then)

        return jax.jacfwd(slope)(state)

    each_step = jax.vmap(linearised if expected else exact)
    hessian, jacobian = each_step(point.states, *_step_inputs(problem, point.multipliers))
    # W is symmetric, and this cancels the transposing that jacfwd ends with.
    return hessian.mT, jacobian[:-1]


def _inverse_and_log_det(matrix: Any) -> tuple[jax.Array, jax.Array]:
    lower = jnp.linalg.cholesky(matrix)
    root = lax.linalg.triangular_solve(lower, jnp.eye(len(lower)), lower=True)
    return root.T @ root, 2 * jnp.log(jnp.diag(lower)).sum()


def _step_inputs(problem: Problem, multipliers: jax.Array) -> tuple[jax.Array, StepData, StepData]:
    return _then_zero(multipliers[1:]), problem.steps, _following(problem.steps)


def _following(steps: StepData) -> StepData:
    """Each step's successor. The last repeats itself, and meets only a multiplier of zero."""
    return jax.tree.map(lambda a: jnp.concatenate([a[1:], a[-1:]]), steps)


def _then_zero(rows: jax.Array) -> jax.Array:
    return jnp.concatenate([rows, jnp.zeros_like(rows[:1])])
