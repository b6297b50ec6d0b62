"""The Laplace engine's joint density with its constants, for comparing with plain likelihoods."""

import jax
import numpy as np

from gadus.inference.laplace.derivatives import expand
from gadus.inference.precision import double_precision


@double_precision()
def joint_density(model, problem, values, shocks):
    """The negative log density of data and shocks, and the states that the shocks give."""
    here = jax.jit(expand, static_argnums=0)(model, problem, np.asarray(values), shocks)
    sd = np.asarray(here.scale)[problem.normal]
    return float(here.value) + np.log(np.sqrt(2 * np.pi) * sd).sum(), np.asarray(here.states)


def random_shocks(problem, seed, sd=0.05):
    free = problem.normal | problem.flat
    return free * np.random.default_rng(seed).normal(0, sd, free.size)
