"""The Laplace engine against closed forms, dense algebra and finite differences."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from gadus.inference.laplace.blocks import FLAT, HELD, NO_GROUP, Block, Shocks, assemble
from gadus.inference.laplace.fitting import fit_marginal
from gadus.inference.laplace.marginal import laplace
from gadus.inference.laplace.newton import find_mode
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.precision import double_precision

STEPS = 12
seeds = st.integers(0, 2**32 - 1)
parameter_values = st.tuples(st.floats(-2, 0), st.floats(-1.5, 0), st.floats(-0.9, 0.9)).map(
    np.array
)


@pytest.fixture(autouse=True)
def float64():
    with double_precision():
        yield


@dataclass(frozen=True)
class Toy:
    """Two states. The parameters are the log sds of shocks and errors, and a coupling."""

    bend: float = 0.0

    def transition(self, state, parameters, step):
        first = state[0] - self.bend * jnp.exp(0.5 * state[1])
        return jnp.stack([first, parameters[2] * state[1] + 0.2 * state[0]])

    def predict(self, state, step):
        return step["design"] @ state + self.bend * jnp.sin(state[0])

    def cost(self, prediction, parameters, step):
        return -jax.scipy.stats.norm.logpdf(step["y"], prediction, jnp.exp(parameters[1])).sum()

    def log_sds(self, parameters):
        return parameters[:1]


def toy_problem(seed, root_sd=(1.0, 1.0), walk=0.3):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(STEPS, 3, 2))
    truth = np.cumsum(walk * rng.normal(size=(STEPS, 2)), axis=0)
    y = (design @ truth[..., None])[..., 0] + 0.3 * rng.normal(size=(STEPS, 3))
    root = Shocks(np.eye(2), np.array(root_sd), NO_GROUP)
    block = Block(np.zeros(2), root, Shocks(np.array([[1.0, 0.0], [0.5, 1.0]]), 1.0, 0))
    return assemble([block], {"design": design, "y": y}, STEPS, 1)[0]


def dense(problem, parameters):
    """The linear toy as states = S shocks and y = X shocks + error, with the shocks' variances."""
    move = np.array([[1, 0], [0.2, parameters[2]]])
    by_shock = np.zeros((STEPS, 2, 2 * STEPS))
    by_shock[0, :, :2] = np.eye(2)
    for t in range(1, STEPS):
        by_shock[t] = move @ by_shock[t - 1]
        by_shock[t, :, 2 * t : 2 * t + 2] = problem.loading
    x = (problem.steps["design"] @ by_shock).reshape(-1, 2 * STEPS)
    variance = problem.normal * np.append([1, 1], np.full(2 * STEPS - 2, np.exp(2 * parameters[0])))
    return by_shock, x, variance


def closed_form(problem, parameters, means=(0, 0)):
    _, x, variance = dense(problem, parameters)
    y = problem.steps["y"].ravel() - x[:, :2] @ means
    v = x * variance @ x.T + np.exp(2 * parameters[1]) * np.eye(y.size)
    flat = x[:, problem.flat]
    information = flat.T @ np.linalg.solve(v, flat)
    y = y - flat @ np.linalg.solve(information, flat.T @ np.linalg.solve(v, y))
    restricted = 0.5 * np.linalg.slogdet(information / (2 * np.pi))[1]
    return restricted - stats.multivariate_normal(cov=v).logpdf(y)


def marginal(model, problem, parameters, shocks=None, fisher=False):
    shocks = np.zeros(2 * STEPS) if shocks is None else shocks
    mode = find_mode(model, problem, parameters, shocks, 1e-16)
    assert mode.converged
    return laplace(model, problem, parameters, mode, fisher), mode


@given(seeds, parameter_values, st.sampled_from([(1, 1), (FLAT, FLAT), (FLAT, 1), (HELD, FLAT)]))
def test_linear_gaussian_models_have_their_closed_form_likelihood(seed, parameters, root_sd):
    problem = toy_problem(seed, root_sd)
    result, _ = marginal(Toy(), problem, parameters)
    assert result.value == pytest.approx(closed_form(problem, parameters), abs=1e-8)


@pytest.mark.parametrize("fisher", [False, True])
@given(seeds, parameter_values)
def test_the_gradient_equals_finite_differences(fisher, seed, parameters):
    problem = toy_problem(seed, (HELD, FLAT))

    def at(x):
        shocks = np.append(x[3], np.zeros(2 * STEPS - 1))
        return marginal(Toy(0.1), problem, x[:3], shocks, fisher)[0]

    x = np.append(parameters, 0.2)
    differences = [(at(x + h).value - at(x - h).value) / 2e-5 for h in 1e-5 * np.eye(4)]
    exact = np.append(at(x).gradient, problem.by_shock(at(x).multipliers)[0])
    assert exact == pytest.approx(differences, rel=1e-5, abs=1e-5)


def test_elimination_gives_the_log_determinant_of_the_whole_nonlinear_hessian():
    model, problem, parameters = Toy(0.1), toy_problem(1), np.array([-1.0, -1.0, 0.5])
    result, mode = marginal(model, problem, parameters)

    def joint(shocks):
        def step(mean, inputs):
            data, push = inputs
            state = mean + push
            cost = model.cost(model.predict(state, data), parameters, data)
            return model.transition(state, parameters, data), cost

        pushes = jnp.vstack([shocks[:2], shocks[2:].reshape(-1, 2) @ problem.loading.T])
        costs = jax.lax.scan(step, jnp.zeros(2), (problem.steps, pushes))[1]
        sd = np.sqrt(dense(problem, parameters)[2])
        return costs.sum() - jax.scipy.stats.norm.logpdf(shocks, 0, sd).sum()

    volume = 0.5 * np.linalg.slogdet(jax.jit(jax.hessian(joint))(mode.shocks) / (2 * np.pi))[1]
    assert result.value == pytest.approx(float(jax.jit(joint)(mode.shocks)) + volume, abs=1e-8)


def toy_parameters():
    coupling = Parameter("coupling", 0.5, "correlation", estimated=False)
    return [Parameter("sd_shock", 0.2), Parameter("sd_error", 0.5), coupling]


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_estimates_are_those_of_the_closed_form(method):
    problem = toy_problem(2, (FLAT, FLAT))
    fixed = problem.flat if method == "ml" else None
    fit = fit_marginal(Toy(), problem, toy_parameters(), np.zeros(2 * STEPS), fixed)
    if method == "ml":
        held = toy_problem(2, (HELD, HELD))
        best = optimize.minimize(lambda x: closed_form(held, [*x[:2], 0.5], x[2:]), [-1, -1, 0, 0])
    else:
        best = optimize.minimize(lambda x: closed_form(problem, [*x, 0.5]), [-1, -1])
    assert not fit.message
    assert fit.neg_log_likelihood == pytest.approx(best.fun, abs=1e-5)
    assert fit.values[:2] == pytest.approx(np.exp(best.x[:2]), rel=1e-3)


def test_errors_and_draws_carry_both_random_effect_and_parameter_uncertainty():
    problem = toy_problem(3)
    fit = fit_marginal(Toy(), problem, toy_parameters(), np.zeros(2 * STEPS))

    def conditional(x):
        by_shock, design, variance = dense(problem, [*x, 0.5])
        by_shock, precision = by_shock.reshape(2 * STEPS, -1), np.exp(-2 * x[1])
        covariance = np.linalg.inv(precision * design.T @ design + np.diag(1 / variance))
        mean = covariance @ design.T @ problem.steps["y"].ravel() * precision
        return by_shock @ mean, by_shock @ covariance @ by_shock.T

    def slope(function, x):
        return np.array([function(x + h) - function(x - h) for h in 1e-3 * np.eye(2)]) / 2e-3

    x = np.log(fit.values[:2])
    hessian = slope(lambda x: slope(lambda x: closed_form(problem, [*x, 0.5]), x), x)
    response = slope(lambda x: conditional(x)[0], x)
    expected = conditional(x)[1] + response.T @ np.linalg.solve(hessian, response)

    uncertainty = fit.uncertainty
    assert uncertainty.variance(np.eye(2)).ravel() == pytest.approx(np.diag(expected), rel=1e-3)
    total = np.ones((STEPS, 2))
    assert uncertainty.covariance_with(total).ravel() == pytest.approx(expected.sum(1), abs=1e-4)
    draws = uncertainty.draw(200_000, np.random.default_rng(0)).reshape(2 * STEPS, -1)
    assert np.cov(draws) == pytest.approx(expected, abs=0.02 * expected.max())
    assert fit.std_errors[:2] == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(hessian))) * fit.values[:2], rel=1e-2
    )


def test_a_variance_of_zero_is_a_result():
    problem = toy_problem(4)
    design = problem.steps["design"]
    # Errors at right angles to anything the states could explain.
    problem.steps["y"] = 0.3 * np.cross(design[..., 0], design[..., 1])
    fit = fit_marginal(Toy(), problem, toy_parameters(), np.zeros(2 * STEPS))
    assert not fit.message
    assert fit.values[0] < 1e-3
    assert np.isfinite(fit.uncertainty.variance(np.eye(2))).all()


def test_a_model_that_the_data_do_not_identify_is_not_called_converged():
    problem = toy_problem(5, (FLAT, FLAT))
    problem.steps["design"] = 0 * problem.steps["design"]
    assert fit_marginal(Toy(), problem, toy_parameters(), np.zeros(2 * STEPS)).message
