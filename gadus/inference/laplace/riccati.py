"""The Riccati recursion, which eliminates the shocks a step at a time: cost is linear in steps.

It minimises the quadratic

    Σ ½ u'Wu + g'u + ½ z'Ez + h'z    where    u[t] = F[t-1] u[t-1] + c[t] + G[t] z[t]

and is the block Cholesky factorisation of its Hessian H in z (docs/engine.md, eq. 5 and 6).
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gadus.core.arrays import Array

FEW_TERMS, FEW_ROWS = 17, 4  # of a matrix product

# An array for the initial shocks and one for the innovations, as the two differ in number.
Pair = tuple[jax.Array, jax.Array]


class Stage(NamedTuple):
    """Eliminated steps, stacked on the first axis."""

    loading: jax.Array  # G, (n, m)
    curvature: jax.Array  # P, (n, n): the Hessian in u of this and all later terms
    covariance_root: jax.Array  # X, (m, m): given the past, the shocks have covariance X'X


class Factor(NamedTuple):
    initial: Stage  # a stack of one
    innovations: Stage
    gain: jax.Array  # K, (T - 1, m, n): the best shocks move by -K times the last state's move
    propagation: jax.Array  # A = F - G K, (T - 1, n, n): how that move then reaches the next state
    half_log_det: jax.Array  # NaN unless H is positive definite


@lru_cache(8)  # handing new arrays to JAX for each fit would slow the quickest models
def blank_factor(steps: int, states: int, initial: int, innovations: int) -> Factor:
    """Zeros of the right shapes, for compiled code that may or may not be given a factor."""
    zeros: Any = np.zeros

    def stage(count: int, m: int) -> Stage:
        return Stage(*(zeros((count, *s)) for s in ((states, m), (states, states), (m, m))))

    later, gain = stage(steps - 1, innovations), zeros((steps - 1, innovations, states))
    return jax.device_put(Factor(stage(1, initial), later, gain, later.curvature, zeros(())))


def factorise(
    hessian: jax.Array,
    jacobian: jax.Array,
    loading: Pair,
    diagonal: Pair,
    off_diagonal: jax.Array | float,
) -> Factor:
    """Eliminate the shocks from the last step to the first.

    E is `diagonal`, plus `off_diagonal` for innovations that are correlated.
    """

    def eliminate(p: jax.Array, g: jax.Array, e: jax.Array) -> tuple[jax.Array, jax.Array]:
        """G'P, and the X for which X'X = (G'PG + E)⁻¹."""
        cross = _product(g.T, p)
        lower = lax.linalg.cholesky(_product(cross, g) + e, symmetrize_input=False)
        return cross, lax.linalg.triangular_solve(lower, jnp.eye(len(e)), lower=True)

    def step(future: jax.Array, inputs: Any) -> tuple[jax.Array, Any]:
        w, f, g, e = inputs
        p = w + future
        cross, x = eliminate(p, g, jnp.diag(e) + off_diagonal)
        gain = _product(_product(x.T, x), _product(cross, f))
        propagation = f - _product(g, gain)
        return _product(f.T, _product(p, propagation)), (p, x, gain, propagation)

    end, inputs = jnp.zeros_like(hessian[0]), (hessian[1:], jacobian, loading[1], diagonal[1])
    future, (p, x, gain, propagation) = lax.scan(step, end, inputs, reverse=True)
    _, x0 = eliminate(hessian[0] + future, loading[0], jnp.diag(diagonal[0]))
    initial = Stage(loading[0][None], hessian[:1] + future, x0[None])
    half_log_det = -jnp.log(jnp.diag(x0)).sum() - jnp.log(jnp.diagonal(x, 0, 1, 2)).sum()
    return Factor(initial, Stage(loading[1], p, x), gain, propagation, half_log_det)


def solve(
    factor: Factor, g: jax.Array | None, h: jax.Array | None, c: jax.Array | None
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The shocks, states and multipliers at the minimum, given g (T, n), h (k,) and c (T, n).

    None stands for zeros, and saves the work.
    """
    initial, later, gain, propagation, _ = factor
    count = initial.loading.shape[-1]
    h = jnp.zeros(count + gain[..., 0].size) if h is None else h
    h_by_stage = h[None, :count], h[count:].reshape(gain.shape[:2])
    p = jnp.concatenate([initial.curvature, later.curvature])
    zeros = jnp.zeros(p.shape[:2])
    direct = zeros if g is None else g
    from_offset = zeros if c is None else _times(p, c)

    # Backwards: the slope in each state of this and all later terms, at their best shocks.
    sent_back = -_times(gain.mT, h_by_stage[1])
    if g is not None or c is not None:
        sent_back += _times(propagation.mT, (direct + from_offset)[1:])
    slope = direct + _recur(propagation, sent_back, zeros[0], reverse=True)

    # Forwards: the best shocks if the last state did not move, and then the moves.
    shocks, pushes, slopes = [], [], jnp.split(slope + from_offset, [1])
    for stage, own, passed in zip((initial, later), h_by_stage, slopes, strict=True):
        x = stage.covariance_root
        shocks.append(-_times(x.mT, _times(x, own + _times(stage.loading.mT, passed))))
        pushes.append(_times(stage.loading, shocks[-1]))
    push = jnp.concatenate(pushes) + (0.0 if c is None else c)
    states = _recur(propagation, push[1:], push[0])
    moved = jnp.append(shocks[0], shocks[1] - _times(gain, states[:-1]))
    return moved, states, slope + _times(p, states)


def solve_many(factor: Factor, g: Array | float, offsets: Array) -> tuple[Array, Array]:
    """The states and multipliers that `solve` gives for several g and c, (T, n, sets).

    In NumPy, so that a new number of sets compiles nothing.
    """
    initial, later, _, propagation, _ = jax.tree.map(np.asarray, factor)
    p = np.concatenate([initial.curvature, later.curvature])
    own = p @ offsets
    slope = own + g
    for t in reversed(range(len(propagation))):
        slope[t] += propagation[t].T @ slope[t + 1]
    spreads = [stage.loading @ stage.covariance_root.mT for stage in (initial, later)]
    states = offsets - np.concatenate([s @ s.mT for s in spreads]) @ slope
    for t in range(len(propagation)):
        states[t + 1] += propagation[t] @ states[t]
    return states, slope - own + p @ states


class Covariances(NamedTuple):
    """The blocks of H⁻¹ that are needed. Compiled code leaves out those that it does not use."""

    states: jax.Array  # (T, n, n)
    sensitivity: jax.Array  # (T - 1, n, n): the derivative of ½ log det H with respect to each F
    shock_variances: jax.Array  # (k,)
    innovations: jax.Array  # (T - 1, m, m)


def covariances(factor: Factor) -> Covariances:
    """Carry the covariance of the states forward: Σ[t] = A Σ[t-1] A' + G X'X G'."""

    def added(stage: Stage) -> jax.Array:
        spread = _product(stage.loading, stage.covariance_root.mT)
        return _product(spread, spread.mT)

    def step(previous: jax.Array, inputs: Any) -> tuple[jax.Array, Any]:
        stage, gain, propagation = inputs
        cross = _product(propagation, previous)  # of this state with the previous one
        covariance = _product(cross, propagation.T) + added(stage)
        return covariance, (covariance, _product(stage.curvature, cross), _product(gain, previous))

    initial, later, gain, propagation, _ = factor
    first, x = added(initial), later.covariance_root
    _, (rest, sensitivity, moved) = lax.scan(step, first[0], (later, gain, propagation))
    variances = (x**2).sum(axis=1) + (moved * gain).sum(axis=-1)
    return Covariances(
        states=jnp.concatenate([first, rest]),
        sensitivity=sensitivity,
        shock_variances=jnp.append((initial.covariance_root**2).sum(axis=1), variances),
        innovations=_product(x.mT, x) + _product(moved, gain.mT),
    )


def _recur(matrices: jax.Array, added: jax.Array, start: jax.Array, reverse: bool = False) -> Any:
    """`start` and every x that follows it by x ← matrix x + added, in the order of the steps.

    In reverse, each matrix is transposed. To do that beforehand would copy them all.
    """

    def step(x: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
        matrix, own = inputs
        x = _times(matrix.T if reverse else matrix, x) + own
        return x, x

    rest = lax.scan(step, start, (matrices, added), reverse=reverse)[1]
    return jnp.concatenate([rest, start[None]] if reverse else [start[None], rest])


def _times(matrices: jax.Array, vectors: jax.Array) -> jax.Array:
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def _product(left: jax.Array, right: jax.Array) -> jax.Array:
    """With few terms or few rows, a plain sum is quicker than XLA's call to a library."""
    if left.shape[-1] > FEW_TERMS and left.shape[-2] > FEW_ROWS:
        return left @ right
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)
