"""Assemble a state-space problem from independent groups of states and their shocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.laplace.model import Problem

FLAT = np.inf
HELD = 0.0
NO_GROUP = -1


@dataclass(frozen=True)
class Shocks:
    """Shocks that move the states by `loading` (states, m).

    sd: (m,) for the root, (T - 1, m) or (m,) later; a number, FLAT or HELD.
    group: likewise; which of the model's standard deviations multiplies sd, or NO_GROUP.
    """

    loading: Array
    sd: Array | float
    group: Array | int = NO_GROUP


@dataclass(frozen=True)
class Block:
    """linear: whether the likelihood is nearly quadratic in these states (see `fit_marginal`)."""

    origin: Array
    root: Shocks
    later: Shocks | None = None
    linear: bool = False


def assemble(blocks: Sequence[Block], steps: Any, count: int, groups: int) -> tuple[Problem, Array]:
    """The problem over `count` steps, and which of its shocks are linear."""
    roots = [block.root for block in blocks]
    laters = [block.later or Shocks(np.zeros((block.origin.size, 0)), HELD) for block in blocks]

    def by_shock(root_values: list[Any], later_values: list[Any]) -> Array:
        root = _side_by_side(roots, root_values, 1)
        return np.append(root, _side_by_side(laters, later_values, count - 1))

    sd = by_shock([s.sd for s in roots], [s.sd for s in laters])
    group = by_shock([s.group for s in roots], [s.group for s in laters])
    linear = [block.linear for block in blocks]
    normal = (sd > 0) & (sd < FLAT)
    problem = Problem(
        steps=steps,
        origin=np.concatenate([block.origin for block in blocks]),
        root_loading=_diagonal([s.loading for s in roots]),
        loading=_diagonal([s.loading for s in laters]),
        normal=normal,
        flat=sd == FLAT,
        sd=np.where(normal, sd, 1.0),
        sd_design=1.0 * (group[:, None] == np.arange(groups)),
    )
    return problem, by_shock(linear, linear) > 0


def _side_by_side(parts: list[Shocks], values: list[Any], rows: int) -> Array:
    pairs = zip(parts, values, strict=True)
    return np.hstack([np.full((rows, s.loading.shape[1]), value, float) for s, value in pairs])


def _diagonal(matrices: list[Array]) -> Array:
    # scipy.linalg.block_diag would cost a tenth of a whole SURBA fit.
    whole = np.zeros([sum(sizes) for sizes in zip(*(m.shape for m in matrices), strict=True)])
    row = column = 0
    for matrix in matrices:
        whole[row : row + matrix.shape[0], column : column + matrix.shape[1]] = matrix
        row, column = row + matrix.shape[0], column + matrix.shape[1]
    return whole
