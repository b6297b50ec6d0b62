"""Nonlinear state-space models, the form that the Laplace engine works on.

    u[0] = origin + G0 e[0]
    u[t] = transition(u[t-1], θ) + G e[t]                                    (engine.md, eq. 1)

Each step t adds neg_log_lik(predict(u[t], θ), θ) to the negative log density of the data. The
states u follow from the shocks e, which are the latent variables. Each shock is normal, flat, or
fixed at its value. All of them are kept in one vector: the initial ones, then the innovations.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax

from gadus.core.arrays import Array, Tensor, namespace
from gadus.inference.laplace.parameters import Theta

# One step's data: a tree of arrays that the model defines.
StepData = Any


class Model(Protocol):
    """The equations, as a frozen dataclass of sizes and switches. Equal ones compile once."""

    def transition(self, state: jax.Array, theta: Theta, step: StepData) -> Tensor:
        """The state at `step` before its shocks, given the state at the step before."""

    def predict(self, state: jax.Array, theta: Theta, step: StepData) -> Any:
        """What the state implies for this step's observations."""

    def neg_log_lik(self, prediction: Any, theta: Theta, step: StepData) -> Tensor:
        """Their negative log likelihood, which must be convex in the prediction."""

    def correlation(self, theta: Theta) -> jax.Array | None:
        """The (m, m) correlations of a step's innovations; correlated ones must all be normal."""
        return None


@jax.tree_util.register_static
@dataclass(frozen=True)
class Naming:
    """How a vector of values becomes θ, and which of its members are the sds of shocks.

    places: the position or the (start, stop) of each field in the vector.
    sds: a field or a property of θ, and a position in it or None.
    """

    theta_type: type
    places: tuple[int | tuple[int, int], ...]
    sds: tuple[tuple[str, int | None], ...]

    def theta(self, values: Tensor) -> Theta:
        places = (p if isinstance(p, int) else slice(*p) for p in self.places)
        fields = (values[..., place] for place in places)
        return self.theta_type(*fields)

    def log_sds(self, theta: Theta) -> Array:
        sds = [getattr(theta, name)[() if i is None else i] for name, i in self.sds]
        xp = namespace(*sds)
        return xp.log(xp.array(sds))


class Problem(NamedTuple):
    """A model's data, with T steps, n states and k = m0 + (T - 1) m shocks."""

    steps: StepData  # with T as the first axis of every array
    origin: Array  # (n,)
    initial_loading: Array  # G0, (n, m0)
    loading: Array  # G, (n, m)
    normal: Array  # (k,) booleans
    flat: Array  # (k,) booleans; a shock that is neither normal nor flat is fixed
    sd: Array  # (k,): a normal shock's sd is this times exp(sd_design @ naming.log_sds(θ))
    sd_design: Array  # (k, estimated sds)
    naming: Naming

    def shock_sds(self, theta: Theta) -> Array:
        """(k,); only those of the normal shocks mean anything."""
        log_sds = self.naming.log_sds(theta)
        return self.sd * namespace(log_sds, self.sd).exp(self.sd_design @ log_sds)

    def split(self, shocks: Tensor) -> tuple[Any, Any]:
        """(k, ...) as the initial shocks (m0, ...) and the innovations (T - 1, m, ...)."""
        first, width = self.initial_loading.shape[1], self.loading.shape[1]
        return shocks[:first], shocks[first:].reshape(-1, width, *shocks.shape[1:])

    def by_shock(self, by_state: Tensor) -> Array:
        """G'x: from derivatives for the states, (T, n), to those for the shocks, (k,)."""
        parts = [by_state[0] @ self.initial_loading, (by_state[1:] @ self.loading).ravel()]
        return namespace(*parts).concatenate(parts)

    def by_state(self, shocks: Tensor) -> Array:
        """G e: what several sets of shocks, (k, sets), add to the states directly, (T, n, sets)."""
        first, later = self.split(shocks)
        parts = [(self.initial_loading @ first)[None], self.loading @ later]
        return namespace(*parts).concatenate(parts)
