"""NUTS through BlackJAX, in coordinates that a Gaussian approximation has made nearly round."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState as Averaging
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import nuts

from gadus.core.activity import report_activity
from gadus.core.arrays import Array, Tensor
from gadus.inference.compiling import compiled
from gadus.inference.precision import double_precision

BLOCK = 50  # iterations a compiled call; warm-up and sampling of any length share one compilation
MOST_DOUBLINGS = 8  # a nearly round posterior needs far fewer than 2^8 steps
FIRST_STEP_SIZE = 0.25  # cautious, where every sd is about 1
PRIOR_DRAWS = 20  # in correcting the metric, the approximation counts as this many draws


class LogDensity(NamedTuple):
    """`function(position, data, structure)`, compiled once for each function and structure.

    `data` is any nesting of tuples of arrays and numbers.
    """

    function: Callable[..., Tensor]
    data: object
    structure: Hashable = None


@dataclass(frozen=True, eq=False)
class Chains:
    """draws: (chains, draws, parameters). divergent: (chains, draws), thinned ones included."""

    draws: Array
    divergent: Array
    step_size: float
    mean_steps: float


class _Tuning(NamedTuple):
    """position = centre + factor @ round position. `adapting` is true during warm-up."""

    centre: Array
    factor: Array
    target_acceptance: float
    adapting: bool


@compiled(static=2, inline_products=True)
def _advance(
    log_density: Callable[..., jax.Array],
    structure: Hashable,
    seed: jax.Array,
    position: jax.Array,
    averaging: Averaging,
    tuning: _Tuning,
    data: object,
) -> tuple[Averaging, tuple[jax.Array, ...]]:
    """One block of one chain: the step-size state, and positions, divergences and steps."""
    kernel, unit_metric = nuts.build_kernel(), jnp.ones_like(position)
    _, update, final = dual_averaging_adaptation(tuning.target_acceptance)

    # BlackJAX counts a NaN energy as a divergence, so the density need not guard its edges.
    def round_density(point: jax.Array) -> jax.Array:
        return log_density(tuning.centre + tuning.factor @ point, data, structure)

    def iterate(carry: tuple, key: jax.Array) -> tuple[tuple, tuple]:
        state, averaging = carry
        size = jnp.where(tuning.adapting, jnp.exp(averaging.log_step_size), final(averaging))
        state, info = kernel(key, state, round_density, size, unit_metric, MOST_DOUBLINGS)
        updated = update(averaging, info.acceptance_rate)
        averaging = jax.tree.map(partial(jnp.where, tuning.adapting), updated, averaging)
        return (state, averaging), (state.position, info.is_divergent, info.num_integration_steps)

    keys = jax.random.split(jax.random.key(seed), BLOCK)
    start = nuts.init(position, round_density), averaging
    (_, averaging), trace = jax.lax.scan(iterate, start, keys)
    return averaging, trace


@double_precision()
def run_nuts(
    density: LogDensity,
    centre: Array,
    factor: Array,
    rng: np.random.Generator,
    *,
    chains: int,
    warmup: int,
    draws: int,
    target_acceptance: float,
    thinning: int = 1,
) -> Chains:
    """Sample from starting points scattered as N(centre, factor factorᵀ).

    The chains run in turn: under vmap each iteration would wait for the longest trajectory. They
    share one step size and one metric, which is corrected from their draws halfway through warm-up.
    """
    # As arrays, Python's numbers and NumPy's share one compilation.
    data = jax.device_put(jax.tree.map(np.asarray, density.data))
    advance = partial(_advance, density.function, density.structure)
    positions = rng.standard_normal((chains, len(centre)))
    half, total = warmup // 2, warmup + draws * thinning

    def phase(
        averaging: Averaging, iterations: int, adapting: bool, before: int
    ) -> tuple[Averaging, list[Array]]:
        tuning = jax.device_put(_Tuning(centre, factor, np.float64(target_acceptance), adapting))
        blocks = []
        for block in range(math.ceil(iterations / BLOCK)):
            done, doing = before + block * BLOCK, "warming up" if adapting else "sampling"
            report_activity(f"NUTS is {doing}: {done:,} of {total:,} iterations of each chain")
            traces = []
            for chain in range(chains):
                start = rng.integers(2**32, dtype=np.uint32), positions[chain].copy(), averaging
                averaging, trace = advance(*start, tuning, data)
                positions[chain] = np.asarray(trace[0])[-1]
                traces.append(trace)
            blocks.append([np.stack(part) for part in zip(*traces, strict=True)])
        parts = zip(*blocks, strict=True)
        return averaging, [np.concatenate(part, axis=1)[:, :iterations] for part in parts]

    averaging, (early, _, _) = phase(_averaging(FIRST_STEP_SIZE), half, adapting=True, before=0)
    # The first fifth of these draws still shows where the chains started.
    correction = _metric_correction(early[:, early.shape[1] // 5 :].reshape(-1, len(centre)))
    factor, positions[:] = factor @ correction, np.linalg.solve(correction, positions.T).T
    step_size = float(np.exp(averaging.log_step_size_avg))
    averaging, _ = phase(_averaging(step_size), warmup - half, adapting=True, before=half)

    averaging, (kept, divergent, steps) = phase(averaging, draws * thinning, False, before=warmup)
    return Chains(
        draws=centre + kept[:, thinning - 1 :: thinning] @ factor.T,
        divergent=divergent.reshape(chains, draws, thinning).sum(axis=2) > 0,
        step_size=float(np.exp(averaging.log_step_size_avg)),
        mean_steps=float(steps.mean()),
    )


def _averaging(step_size: float) -> Averaging:
    """A fresh step-size state, in the types that `_advance` returns, so that it compiles once."""
    start, _, _ = dual_averaging_adaptation(target=np.nan)  # the start does not use the target
    return Averaging(*(np.asarray(part, dtype=float) for part in start(step_size)))


def _metric_correction(draws: Array) -> Array:
    """A factor of the covariance of nearly round draws, keeping only what exceeds their noise."""
    count, size = draws.shape
    sd = np.sqrt((count * draws.var(axis=0) + PRIOR_DRAWS) / (count + PRIOR_DRAWS))
    scaled = (draws - draws.mean(axis=0)) / sd
    values, vectors = np.linalg.eigh(scaled.T @ scaled / count)
    # The largest eigenvalue that chance gives (Marchenko-Pastur) if half the draws are effective.
    chance = (1 + np.sqrt(2 * size / count)) ** 2
    stretch = np.where(values > chance, np.sqrt(np.abs(values)), 1.0)
    return sd[:, None] * ((vectors * stretch) @ vectors.T)
