"""Step-by-step elimination of a state-space Hessian, so that cost is linear in steps.

The quadratic is  Σ ½ v'Hv + g'v + ½ z'Ez + h'z  with  v[t] = F[t-1] v[t-1] + c[t] + G[t] z[t].
The Riccati recursion is the block Cholesky factorisation of its Hessian in z.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.core.arrays import Array

# Per-shock arrays come as a pair, because the root has more shocks than the later steps.
Pair = tuple[Any, Any]


class Stage(NamedTuple):
    """Eliminated steps, stacked on the first axis."""

    loading: Any  # G, (n, m)
    curvature: Any  # P, (n, n): the Hessian in v of this and all later costs
    root_covariance: Any  # X, (m, m): given the past, the shocks have covariance X'X


class Factor(NamedTuple):
    root: Stage  # a stack of one
    later: Stage
    feedback: Any  # (T - 1, m, n): the shocks move by minus this times the previous state's move
    passing: Any  # (T - 1, n, n): F less G times feedback, so how that move is passed on
    half_log_det: Any  # NaN unless the Hessian is positive definite


def blank_factor(steps: int, states: int, root: int, later: int) -> Factor:
    """Zeros of the right shapes, for compiled code that may or may not be given a factor."""

    def stage(count: int, m: int) -> Stage:
        return Stage(*(np.zeros((count, *s)) for s in ((states, m), (states, states), (m, m))))

    stacked, feedback = stage(steps - 1, later), np.zeros((steps - 1, later, states))
    return Factor(stage(1, root), stacked, feedback, stacked.curvature, np.zeros(()))


def factorise(hessian: jax.Array, jacobian: jax.Array, loading: Pair, diagonal: Pair) -> Factor:
    """Eliminate the shocks from the last step to the first."""

    def eliminate(curvature: jax.Array, g: jax.Array, e: jax.Array) -> tuple[jax.Array, jax.Array]:
        cross = _product(g.T, curvature)
        lower = lax.linalg.cholesky(cross @ g + jnp.diag(e), symmetrize_input=False)
        return cross, lax.linalg.triangular_solve(lower, jnp.eye(e.size), lower=True)

    def step(future: jax.Array, inputs: Any) -> tuple[jax.Array, Any]:
        h, f, g, e = inputs
        curvature = h + future
        cross, inverse = eliminate(curvature, g, e)
        feedback = _product(inverse.T, inverse) @ (cross @ f)
        passing = f - g @ feedback
        return _product(f.T, curvature @ passing), (curvature, inverse, feedback, passing)

    inputs = (hessian[1:], jacobian, loading[1], diagonal[1])
    future, later = lax.scan(step, jnp.zeros_like(hessian[0]), inputs, reverse=True)
    _, inverse = eliminate(hessian[0] + future, loading[0], diagonal[0])
    root = Stage(loading[0][None], hessian[:1] + future, inverse[None])
    pivots = [jnp.diagonal(x, axis1=-2, axis2=-1) for x in (inverse, later[1])]
    half_log_det = -sum(jnp.log(p).sum() for p in pivots)
    return Factor(root, Stage(loading[1], *later[:2]), later[2], later[3], half_log_det)


def solve(factor: Factor, slope: Any, pull: Any, offset: Any) -> tuple[Any, Any, Any]:
    """Minimise with g = slope (T, n), h = pull (k,) and c = offset (T, n); None is zero.

    Gives the shocks, the states and the multipliers of the state equation.
    """
    root, later, feedback, passing, _ = factor
    count = root.loading.shape[-1]
    pull = jnp.zeros(count + feedback[..., 0].size) if pull is None else pull
    pulls = pull[None, :count], pull[count:].reshape(feedback.shape[:2])
    curvature = jnp.concatenate([root.curvature, later.curvature])
    nothing = jnp.zeros(curvature.shape[:2])
    direct = nothing if slope is None else slope
    shifted = nothing if offset is None else _times(curvature, offset)

    sent = -_times(feedback.mT, pulls[1])
    if slope is not None or offset is not None:
        sent += _times(passing.mT, (direct + shifted)[1:])
    total = direct + _recur(passing.mT, sent, nothing[0], reverse=True)

    shocks, pushes = [], []
    for stage, h, force in zip((root, later), pulls, jnp.split(total + shifted, [1]), strict=True):
        x = stage.root_covariance
        shocks.append(-_times(x.mT, _times(x, h + _times(stage.loading.mT, force))))
        pushes.append(_times(stage.loading, shocks[-1]))
    push = jnp.concatenate(pushes) + (0.0 if offset is None else offset)
    states = _recur(passing, push[1:], push[0])
    moved = jnp.append(shocks[0], shocks[1] - _times(feedback, states[:-1]))
    return moved, states, total + _times(curvature, states)


def respond(factor: Factor, offsets: Array) -> tuple[Array, Array]:
    """The states and multipliers that `solve` gives for several offsets, (T, n, sets).

    In NumPy, so that a new number of sets compiles nothing.
    """
    root, later, _, passing, _ = jax.tree.map(np.asarray, factor)
    curvature = np.concatenate([root.curvature, later.curvature])
    own = curvature @ offsets
    force = own.copy()
    for t in reversed(range(len(passing))):
        force[t] += passing[t].T @ force[t + 1]
    spreads = [stage.loading @ stage.root_covariance.mT for stage in (root, later)]
    states = offsets - np.concatenate([s @ s.mT for s in spreads]) @ force
    for t in range(len(passing)):
        states[t + 1] += passing[t] @ states[t]
    return states, force - own + curvature @ states


def covariances(factor: Factor) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Blocks of the inverse Hessian.

    Gives the covariance of each state (T, n, n), the derivative of half the log determinant with
    respect to each Jacobian (T - 1, n, n), and the variance of each shock.
    """

    def fresh(stage: Stage) -> jax.Array:
        spread = _product(stage.loading, stage.root_covariance.mT)
        return _product(spread, spread.mT)

    def step(previous: jax.Array, inputs: Any) -> tuple[jax.Array, Any]:
        stage, feedback, passing = inputs
        cross = passing @ previous  # of this state with the previous one
        covariance = _product(cross, passing.T) + fresh(stage)
        return covariance, (covariance, stage.curvature @ cross, feedback @ previous)

    root, later, feedback, passing, _ = factor
    first = fresh(root)
    _, (rest, sensitivity, moved) = lax.scan(step, first[0], (later, feedback, passing))
    own = [(stage.root_covariance**2).sum(axis=1) for stage in (root, later)]
    variance = jnp.append(own[0], own[1] + (moved * feedback).sum(axis=-1))
    return jnp.concatenate([first, rest]), sensitivity, variance


def _recur(matrices: jax.Array, added: jax.Array, start: jax.Array, reverse: bool = False) -> Any:
    """`start` and every x that follows it by x ← matrix x + added, in the order of the steps."""

    def step(x: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        x = inputs[0] @ x + inputs[1]
        return x, x

    rest = lax.scan(step, start, (matrices, added), reverse=reverse)[1]
    return jnp.concatenate([rest, start[None]] if reverse else [start[None], rest])


def _times(matrices: jax.Array, vectors: jax.Array) -> jax.Array:
    return (matrices * vectors[:, None]).sum(axis=-1)


def _product(left: jax.Array, right: jax.Array) -> jax.Array:
    """XLA would fold a transpose into the product, which on a CPU is slower."""
    left, right = lax.optimization_barrier((left, right))
    return left @ right
