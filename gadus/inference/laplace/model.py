"""Nonlinear state-space models, the form that the Laplace engine works on.

    state[0] = origin + root_loading @ shocks[0]
    state[t] = transition(state[t-1]) + loading @ shocks[t]

Each step adds `cost(predict(state[t]))` to the negative log density. The shocks are the latent
variables: independent, and each normal, flat, or held at its value. They form one flat vector.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from gadus.core.arrays import Array


class Model(Hashable, Protocol):
    """The equations. Equal models share compiled code, so hold only sizes and switches here."""

    def transition(self, state: jax.Array, parameters: jax.Array, step: Any) -> jax.Array:
        """The next state before its shocks."""

    def predict(self, state: jax.Array, step: Any) -> Any:
        """What the state implies for this step's observations."""

    def cost(self, prediction: Any, parameters: jax.Array, step: Any) -> jax.Array:
        """Their negative log likelihood, which is convex in the prediction."""

    def log_sds(self, parameters: jax.Array) -> jax.Array:
        """The log standard deviations that `Problem.sd_design` shares out among the shocks."""


class Problem(NamedTuple):
    """A model's data. With T steps, n states and k = m0 + (T - 1) m shocks:

    steps: any tree of arrays whose first axis is T.
    origin: (n,). root_loading: (n, m0). loading: (n, m).
    normal, flat: (k,) booleans; a shock that is neither is held.
    sd, sd_design: (k,), (k, groups); a normal shock's is sd × exp(sd_design @ model.log_sds).
    """

    steps: Any
    origin: Array
    root_loading: Array
    loading: Array
    normal: Array
    flat: Array
    sd: Array
    sd_design: Array

    def split(self, shocks: Any) -> tuple[Any, Any]:
        """(k, ...) as the root's (m0, ...) and the later steps' (T - 1, m, ...)."""
        root, width = self.root_loading.shape[1], self.loading.shape[1]
        return shocks[:root], shocks[root:].reshape(-1, width, *shocks.shape[1:])

    def by_shock(self, by_state: Any, xp: Any = np) -> Any:
        """Turn derivatives by the states, (T, n, ...), into derivatives by the shocks, (k, ...)."""
        later = xp.moveaxis(xp.moveaxis(by_state[1:], 1, -1) @ self.loading, -1, 1)
        root = self.root_loading.T @ by_state[0]
        return xp.concatenate([root, later.reshape(-1, *by_state.shape[2:])])

    def pushes(self, shocks: Any, xp: Any = np) -> Any:
        """What several sets of shocks, (k, sets), add to the states directly: (T, n, sets)."""
        root, later = self.split(shocks)
        return xp.concatenate([(self.root_loading @ root)[None], self.loading @ later])
