"""Step-by-step elimination of a state-space Hessian, so that cost is linear in steps.

The quadratic is  Σ ½ v'Hv + g'v + ½ z'Ez + h'z  with  v[t] = F[t-1] v[t-1] + c[t] + G[t] z[t].
The Riccati recursion is the block Cholesky factorisation of its Hessian in z.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.arrays import Array

# Per-shock arrays come as a pair, because the root has more shocks than the later steps.
Pair = tuple[Any, Any]


class Stage(NamedTuple):
    """One eliminated step, or all the later ones stacked."""

    loading: Any  # G, (n, m)
    curvature: Any  # P, (n, n): the Hessian in v of this and all later costs
    root_covariance: Any  # X, (m, m): given the past, the shocks have covariance X'X
    gain: Any  # K, (m, n): given the past, the shocks move by -K times the move in the mean


class Factor(NamedTuple):
    root: Stage
    later: Stage
    jacobian: Any  # F, (T - 1, n, n)
    half_log_det: Any  # NaN unless the Hessian is positive definite


def blank_factor(steps: int, states: int, root: int, later: int) -> Factor:
    """Zeros of the right shapes, for compiled code that may or may not be given a factor."""

    def stage(m: int, *stack: int) -> Stage:
        shapes = ((states, m), (states, states), (m, m), (m, states))
        return Stage(*(np.zeros((*stack, *shape)) for shape in shapes))

    stacked = stage(later, steps - 1)
    return Factor(stage(root), stacked, stacked.curvature, np.zeros(()))


def factorise(hessian: jax.Array, jacobian: jax.Array, loading: Pair, diagonal: Pair) -> Factor:
    """Eliminate the shocks from the last step to the first."""

    def eliminate(curvature: jax.Array, g: jax.Array, e: jax.Array) -> tuple[jax.Array, Stage]:
        cross = g.T @ curvature
        lower = lax.linalg.cholesky(cross @ g + jnp.diag(e), symmetrize_input=False)
        inverse = lax.linalg.triangular_solve(lower, jnp.eye(e.size), left_side=True, lower=True)
        half = inverse @ cross
        return curvature - half.T @ half, Stage(g, curvature, inverse, inverse.T @ half)

    def step(future: jax.Array, inputs: Any) -> tuple[jax.Array, Stage]:
        h, f, g, e = inputs
        remaining, stage = eliminate(h + future, g, e)
        return f.T @ remaining @ f, stage

    inputs = (hessian[1:], jacobian, loading[1], diagonal[1])
    future, later = lax.scan(step, jnp.zeros_like(hessian[0]), inputs, reverse=True)
    _, root = eliminate(hessian[0] + future, loading[0], diagonal[0])
    pivots = [jnp.diagonal(s.root_covariance, axis1=-2, axis2=-1) for s in (root, later)]
    return Factor(root, later, jacobian, -sum(jnp.log(p).sum() for p in pivots))


def solve(
    factor: Factor, slope: Any, pull: Any, offset: Any, xp: Any = jnp, scan: Any = lax.scan
) -> tuple[Any, Any, Any]:
    """Minimise with g = slope (T, n), h = pull (k,) and c = offset (T, n).

    Gives the shocks, the states and the multipliers of the state equation. With a trailing axis
    on g, h and c it solves several at once.
    """

    def backward(stage: Stage, total: Any, h: Any, c: Any) -> tuple[Any, Any]:
        total = total + stage.curvature @ c
        x, force = stage.root_covariance, h + stage.loading.T @ total
        return total - stage.gain.T @ force, -(x.T @ (x @ force))

    def back_step(future: Any, inputs: Any) -> tuple[Any, Any]:
        stage, f, g, h, c = inputs
        passed, shocks = backward(stage, g + future, h, c)
        return f.T @ passed, (g + future, shocks)

    def forward_step(previous: Any, inputs: Any) -> tuple[Any, Any]:
        stage, f, c, total, shocks = inputs
        mean = f @ previous
        shocks = shocks - stage.gain @ mean
        state = mean + c + stage.loading @ shocks
        return state, (shocks, state, total + stage.curvature @ state)

    root, later, jacobian, _ = factor
    count, several = root.loading.shape[1], pull.shape[1:]
    later_pull = pull[count:].reshape(len(jacobian), -1, *several)
    inputs = (later, jacobian, slope[1:], later_pull, offset[1:])
    future, ahead = scan(back_step, xp.zeros_like(slope[0]), inputs, reverse=True)
    _, shocks = backward(root, slope[0] + future, pull[:count], offset[0])
    state = offset[0] + root.loading @ shocks
    multiplier = slope[0] + future + root.curvature @ state
    _, rest = scan(forward_step, state, (later, jacobian, offset[1:], *ahead))
    return (
        xp.concatenate([shocks, rest[0].reshape(-1, *several)]),
        xp.concatenate([state[None], rest[1]]),
        xp.concatenate([multiplier[None], rest[2]]),
    )


def solve_numpy(factor: Factor, slope: Array, pull: Array, offset: Array) -> tuple[Array, ...]:
    """`solve` in NumPy, so that a new number of right-hand sides compiles nothing."""
    return solve(jax.tree.map(np.asarray, factor), slope, pull, offset, np, _python_scan)


def _python_scan(step: Any, carry: Any, inputs: Any, reverse: bool = False) -> tuple[Any, Any]:
    order = -1 if reverse else 1
    rows = list(zip(zip(*inputs[0], strict=True), *inputs[1:], strict=True))
    outputs = []
    for stage, *others in rows[::order]:
        carry, output = step(carry, (Stage(*stage), *others))
        outputs.append(output)
    return carry, [np.array(column) for column in zip(*outputs[::order], strict=True)]


def covariances(factor: Factor) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Blocks of the inverse Hessian.

    Gives the covariance of each state (T, n, n), the derivative of half the log determinant with
    respect to each Jacobian (T - 1, n, n), and the variance of each shock.
    """

    def step(previous: jax.Array, inputs: Any) -> tuple[jax.Array, Any]:
        stage, f = inputs
        lagged = f @ previous
        pulled = stage.gain @ f
        moved = pulled @ previous
        cross = lagged - stage.loading @ moved  # of this state with the previous one
        spread = stage.loading @ stage.root_covariance.T
        covariance = cross @ (f - stage.loading @ pulled).T + spread @ spread.T
        variance = (moved * pulled).sum(axis=1) + (stage.root_covariance**2).sum(axis=0)
        return covariance, (covariance, stage.curvature @ cross, variance)

    root = factor.root
    spread = root.loading @ root.root_covariance.T
    first = spread @ spread.T
    _, (later, sensitivity, variance) = lax.scan(step, first, (factor.later, factor.jacobian))
    variance = jnp.concatenate([(root.root_covariance**2).sum(axis=0), variance.ravel()])
    return jnp.concatenate([first[None], later]), sensitivity, variance
