"""Whether chains can be trusted: R-hat, effective sample size and divergences."""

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

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
DIVERGENT_SHARE = 0.001
GROUP = 32  # quantities judged at a time, so that a growing model does not compile again


@dataclass(frozen=True)
class Verdict:
    """worth_more_effort: False if too few draws were asked for ever to pass."""

    converged: bool
    message: str
    diagnostics: dict[str, float]
    worth_more_effort: bool


@compiled()
def _measures(scores: jax.Array) -> tuple[jax.Array, jax.Array]:
    return potential_scale_reduction(scores), effective_sample_size(scores)


@double_precision()
def mixing(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of (chains, draws, quantities) draws.

    A quantity that never varies has R-hat 1 and an infinite ESS.
    """
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    pooled = np.ascontiguousarray(halves.reshape(-1, draws.shape[2]).T)
    count = pooled.shape[1]
    # NumPy ranks these several times faster than XLA does.
    scores = np.empty_like(pooled)
    quantiles = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    np.put_along_axis(scores, np.argsort(pooled, axis=1), quantiles, axis=1)
    groups = np.resize(scores, (-(-len(scores) // GROUP), GROUP, *halves.shape[:2]))
    measures = np.hstack([_measures(np.moveaxis(group, 0, 2)) for group in groups])
    r_hat, ess = measures[:, : len(scores)]
    constant = np.ptp(pooled, axis=1) <= 1e-12 * np.abs(pooled).max(axis=1)
    return np.where(constant, 1.0, r_hat), np.where(constant, np.inf, ess)


def judge(chains: Chains, watched: Mapping[str, Array]) -> Verdict:
    """Judge the parameters and the `watched` quantities, each (chains, draws, values)."""
    groups = {**watched, "parameters": chains.draws}
    r_hats, sizes = mixing(np.concatenate(list(groups.values()), axis=2))
    ends = np.cumsum([group.shape[2] for group in groups.values()])
    count = chains.divergent.size
    # A parameter, unlike a derived quantity, is constant only if the chains are stuck.
    sizes[-chains.draws.shape[2] :][np.ptp(chains.draws, axis=(0, 1)) == 0] = 1.0
    sizes = np.minimum(sizes, count * np.log10(count))
    r_hat, ess, divergences = float(r_hats.max()), float(sizes.min()), int(chains.divergent.sum())

    faults = []
    if not r_hat < LARGEST_R_HAT:
        faults.append(f"R-hat is {r_hat:.3f}, not under {LARGEST_R_HAT}: raise draws or warmup")
    if not ess >= SMALLEST_ESS:
        faults.append(f"the effective sample size is {ess:.0f}, under {SMALLEST_ESS}: raise draws")
    diverged = f"{divergences} of {count} draws diverged"
    if divergences > DIVERGENT_SHARE * count:
        faults.append(f"{diverged}: raise target_acceptance or tighten the priors")
    by_group = zip(groups, np.split(sizes, ends[:-1]), strict=True)
    return Verdict(
        converged=not faults,
        message="; ".join(faults) or (diverged if divergences else ""),
        diagnostics={
            "r_hat": r_hat,
            "ess": ess,
            **{f"ess_{name}": float(part.min()) for name, part in by_group},
            "divergences": divergences,
            "step_size": chains.step_size,
            "mean_leapfrog_steps": chains.mean_steps,
        },
        worth_more_effort=count >= 2 * SMALLEST_ESS,
    )
