"""Whether chains can be trusted: R-hat, effective sample size and divergences.

The measures are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-
normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
from blackjax.diagnostics import effective_sample_size, potential_scale_reduction
from scipy.special import ndtri

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.mcmc.nuts import Chains
from gadus.inference.precision import double_precision

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400  # as that paper advises
DIVERGENT_SHARE = 0.001
BATCH = 32  # quantities measured at a time, so that a growing model does not compile again


@dataclass(frozen=True)
class ChainConvergence:
    """worth_more_effort: False if too few draws were asked for ever to pass."""

    converged: bool
    message: str
    diagnostics: dict[str, float]
    worth_more_effort: bool


@double_precision()
def rhat_ess(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of (chains, draws, quantities) draws.

    R-hat is the larger of that of the draws, which compares the chains' locations, and that of
    their distances from the median, which compares their spreads. A quantity that never varies has
    R-hat 1 and an infinite ESS.

    BlackJAX's `rhat` and `ess_bulk` give the same, but they rank in XLA, which takes about as long
    as sampling does. So the ranks are taken in NumPy, and BlackJAX does the rest.
    """
    chains, length, quantities = draws.shape
    halves = np.concatenate([draws[:, : length // 2], draws[:, -(length // 2) :]])
    pooled = np.ascontiguousarray(halves.reshape(-1, quantities).T)
    folded = np.abs(pooled - np.median(pooled, axis=1, keepdims=True))
    shape = (math.ceil(quantities / BATCH), BATCH, 2 * chains, length // 2)
    batches = (np.resize(_normal_scores(values), shape) for values in (pooled, folded))
    r_hat, ess = np.hstack(list(map(_measures, *batches)))[:, :quantities]
    constant = np.ptp(pooled, axis=1) <= 1e-12 * np.abs(pooled).max(axis=1)  # but for rounding
    return np.where(constant, 1.0, r_hat), np.where(constant, np.inf, ess)


def _normal_scores(values: Array) -> Array:
    """Each row's values replaced by the normal quantiles of their ranks (Blom's formula)."""
    ranks, scores = np.arange(1, values.shape[1] + 1), np.empty_like(values)
    quantiles = ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4))
    np.put_along_axis(scores, np.argsort(values, axis=1), quantiles, axis=1)
    return scores


@compiled()
def _measures(scores: jax.Array, folded_scores: jax.Array) -> tuple[jax.Array, jax.Array]:
    axes = {"chain_axis": 1, "sample_axis": 2}
    bulk, tails = (potential_scale_reduction(s, **axes) for s in (scores, folded_scores))
    return jax.numpy.maximum(bulk, tails), effective_sample_size(scores.transpose(1, 2, 0))


def check_convergence(chains: Chains, watched: Mapping[str, Array]) -> ChainConvergence:
    """Check the parameters and the `watched` quantities, each (chains, draws, values)."""
    groups = {**watched, "parameters": chains.draws}
    r_hats, sizes = rhat_ess(np.concatenate(list(groups.values()), axis=2))
    ends, count = np.cumsum([group.shape[2] for group in groups.values()]), chains.divergent.size
    sizes = np.minimum(sizes, count * np.log10(count))  # the same cap as BlackJAX's and ArviZ's
    by_group = dict(zip(groups, np.split(sizes, ends[:-1]), strict=True))
    # A parameter, unlike a derived quantity, is constant only if the chains are stuck.
    by_group["parameters"][np.ptp(chains.draws, axis=(0, 1)) == 0] = 1.0
    r_hat, ess, divergences = float(r_hats.max()), float(sizes.min()), int(chains.divergent.sum())

    faults = []
    if not r_hat < LARGEST_R_HAT:
        faults.append(f"R-hat is {r_hat:.3f}, not under {LARGEST_R_HAT}: raise draws or warmup")
    if not ess >= SMALLEST_ESS:
        faults.append(f"the effective sample size is {ess:.0f}, under {SMALLEST_ESS}: raise draws")
    diverged = f"{divergences} of {count} draws diverged"
    if divergences > DIVERGENT_SHARE * count:
        faults.append(f"{diverged}: raise target_acceptance or tighten the priors")
    return ChainConvergence(
        converged=not faults,
        message="; ".join(faults) or (diverged if divergences else ""),
        diagnostics={
            "r_hat": r_hat,
            "ess": ess,
            **{f"ess_{name}": float(part.min()) for name, part in by_group.items()},
            "divergences": divergences,
            "step_size": chains.step_size,
            "mean_leapfrog_steps": chains.mean_steps,
        },
        worth_more_effort=count >= 2 * SMALLEST_ESS,
    )
