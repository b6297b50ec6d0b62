import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax import diagnostics
from scipy.stats import gamma

from gadus.core.randomness import rng_for
from gadus.inference.mcmc.diagnostics import check_convergence, rhat_ess
from gadus.inference.mcmc.nuts import Chains, LogDensity, run_nuts

pytestmark = pytest.mark.slow


def skewed_pair(position, wall, structure):
    """exp(x) is gamma(3), and y is normal about 5x with sd 2; NaN beyond the wall."""
    x, y = position
    return jnp.where(x < wall, 3 * x - jnp.exp(x) - (y - 5 * x) ** 2 / 8, jnp.nan)


def sample(wall, **options):
    target = LogDensity(skewed_pair, np.float64(wall))
    sizes = {"chains": 4, "warmup": 300, "draws": 1500, "target_acceptance": 0.85}
    return run_nuts(target, np.zeros(2), 0.2 * np.eye(2), rng_for(1), **sizes, **options)


def chains_of(draws):
    return Chains(draws, np.zeros(draws.shape[:2], bool), 0.5, 7.0)


def test_a_known_density_is_sampled_from_a_poor_approximation():
    chains = sample(100.0, thinning=2)
    x, y = chains.draws.reshape(-1, 2).T
    levels = [0.05, 0.5, 0.95]
    assert chains.draws.shape == (4, 1500, 2) and check_convergence(chains, {}).converged
    np.testing.assert_allclose(np.quantile(np.exp(x), levels), gamma(3).ppf(levels), rtol=0.07)
    assert (y - 5 * x).std() == pytest.approx(2, rel=0.05)


def test_a_nan_density_counts_as_divergence_and_fails_the_verdict():
    chains = sample(1.2)
    assert (chains.draws[..., 0] < 1.2).all()
    assert (
        "diverged" in check_convergence(chains, {}).message
        and not check_convergence(chains, {}).converged
    )


def test_the_effective_size_of_an_autoregression_is_as_theory_says():
    draws = rng_for(2).standard_normal((4, 4000, 2))
    for step in range(1, 4000):
        draws[:, step, 1] += 0.6 * draws[:, step - 1, 1]
    r_hat, ess = rhat_ess(draws)
    assert r_hat.max() < 1.005
    np.testing.assert_allclose(ess, [16000, 16000 * 0.4 / 1.6], rtol=0.12)


def test_chains_that_disagree_drift_or_stick_fail_the_verdict():
    good = rng_for(3).standard_normal((4, 500, 2))
    assert check_convergence(chains_of(good), {"fixed": np.zeros((4, 500, 1))}).converged
    for offset in (np.arange(4)[:, None, None] / 4, np.linspace(0, 1, 500)[:, None]):
        assert "R-hat" in check_convergence(chains_of(good + offset), {}).message
    assert not check_convergence(chains_of(np.ones_like(good)), {}).converged


def test_r_hat_and_ess_equal_those_of_arviz_and_blackjax_and_see_a_narrow_chain():
    import arviz

    draws = rng_for(4).standard_normal((4, 500, 4))
    draws[0, :, 1] /= 5
    draws[1, :, 2] += 0.5
    draws[..., 3] = np.exp(draws[..., 3].cumsum(axis=1) / 10)
    r_hat, ess = rhat_ess(draws)
    data = arviz.convert_to_dataset(draws)
    np.testing.assert_allclose(r_hat, arviz.rhat(data).x, rtol=1e-5)
    np.testing.assert_allclose(ess, arviz.ess(data).x, rtol=0.02)
    if hasattr(diagnostics, "rhat"):
        with jax.enable_x64(True):
            np.testing.assert_allclose(r_hat, jax.jit(diagnostics.rhat)(draws), rtol=1e-5)
    assert r_hat[0] < 1.01 and r_hat[1] > 1.15
    assert "R-hat" in check_convergence(chains_of(draws[..., :2]), {}).message
