"""Maximum marginal likelihood for a state-space model, with a verdict on convergence.

Flat shocks are integrated out, which is REML. For ML the caller names them as fixed effects, and
they are optimised together with the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.inference.laplace.marginal import Marginal, laplace
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import Mode, find_mode
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.riccati import respond
from gadus.inference.laplace.uncertainty import Uncertainty
from gadus.inference.precision import double_precision
from gadus.inference.quasi_newton import minimise, positive_definite

# On the Newton decrement, where the search stops. Among many fixed effects each digit costs more.
TOLERANCE, TOLERANCE_WITH_FIXED_EFFECTS = 1e-7, 2e-4
ACCEPTABLE = 2e-3  # by the measured Hessian; one last Newton step then takes up the rest
EXACT = 1e-12
DIFFERENCE = 5e-4
ROUNDS = 3


class Restart(NamedTuple):
    """Where a related fit ended."""

    shocks: Array
    x: Array  # the estimated parameters, on their unbounded scale
    hessian: Array


@dataclass(frozen=True, eq=False)
class MarginalFit:
    """`values` and `std_errors` are by parameter, as sds and correlations."""

    states: Array
    values: Array
    message: str = ""  # why it did not converge
    neg_log_likelihood: float = np.nan
    std_errors: Array | None = None
    uncertainty: Uncertainty | None = None
    restart: Restart | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)


class _Point(NamedTuple):
    x: Array  # estimated parameters, then fixed effects
    value: float
    gradient: Array
    mode: Mode
    marginal: Marginal


class _Objective:
    """The negative log marginal posterior as a function of x."""

    def __init__(
        self,
        model: Model,
        problem: Problem,
        parameters: Sequence[Parameter],
        fixed: Array,
        fisher: bool,
    ) -> None:
        self.model, self.parameters, self.fixed, self.fisher = model, parameters, fixed, fisher
        self.estimated = [i for i, parameter in enumerate(parameters) if parameter.estimated]
        flat = problem.flat.copy()
        flat[fixed] = False
        self.problem = problem._replace(flat=flat)
        self.on_device = jax.device_put(self.problem)
        self.starts = np.array([parameter.unbounded(parameter.start) for parameter in parameters])
        self.tolerance = TOLERANCE_WITH_FIXED_EFFECTS if fixed.size else TOLERANCE
        self.evaluations = 0

    def transform(self, x: Array) -> Array:
        """Rows: what the model receives, its derivative, the penalty, its derivative."""
        unbounded = self.starts.copy()
        unbounded[self.estimated] = x[: len(self.estimated)]
        pairs = zip(self.parameters, unbounded.tolist(), strict=True)
        return np.array([(*p.for_model(u), *p.penalty(u)) for p, u in pairs]).T

    def at(self, x: Array, shocks: Array, near: Mode | None, tolerance: float) -> _Point | None:
        self.evaluations += 1
        values, slopes, penalty, penalty_slopes = self.transform(x)
        shocks = shocks.copy()
        shocks[self.fixed] = x[len(self.estimated) :]
        mode = find_mode(self.model, self.on_device, values, shocks, tolerance, near)
        if not mode.converged:
            return None
        marginal = laplace(self.model, self.on_device, values, mode, self.fisher)
        gradient = (marginal.gradient * slopes + penalty_slopes)[self.estimated]
        if self.fixed.size:
            gradient = np.append(gradient, self.problem.by_shock(marginal.multipliers)[self.fixed])
        value = marginal.value + penalty[self.estimated].sum()
        return _Point(x, value, gradient, mode, marginal) if np.isfinite(gradient).all() else None

    def __call__(self, x: Array, near: _Point, decrement: float) -> _Point | None:
        last = decrement < 10 * self.tolerance  # probably, and the Hessian will need an exact base
        tolerance = EXACT if last else min(0.01 * decrement, 0.1)
        return self.at(x, near.mode.shocks, near.mode, tolerance)

    def joint_curvature(self, point: _Point) -> tuple[Array, Array]:
        """The Hessian in x that the joint density gives the fixed effects; the states' response."""
        count, size = len(self.estimated), point.x.size
        hessian, response = (
            np.zeros((size, size)),
            np.zeros((*point.marginal.multipliers.shape, size)),
        )
        if self.fixed.size:
            units = np.zeros((point.mode.shocks.size, self.fixed.size))
            units[self.fixed, np.arange(self.fixed.size)] = 1
            moved, forces = respond(point.mode.factor, self.problem.pushes(units))
            hessian[count:, count:] = self.problem.by_shock(forces)[self.fixed]
            response[..., count:] = moved
        return hessian, response

    def guess_curvature(self, point: _Point) -> Array:
        """A Hessian to start a search with."""
        hessian, _ = self.joint_curvature(point)
        slopes = self.transform(point.x)[1]
        for i, j in enumerate(self.estimated):
            hessian[i, i] = self.parameters[j].information * min(slopes[j] ** 2, 1.0)
        return hessian

    def curvature(self, point: _Point, differenced: Array) -> tuple[Array, Array] | None:
        """The Hessian in x and the states' response to x, by differences of the exact gradient."""
        hessian, response = self.joint_curvature(point)
        columns = np.zeros((point.x.size, differenced.size))
        for column, i in enumerate(differenced):
            x = point.x.copy()
            x[i] += DIFFERENCE
            # So short a move needs one step, which this tolerance lets the search stop after.
            moved = self.at(x, point.mode.shocks, point.mode, 1e-3)
            if moved is None:
                return None
            columns[:, column] = (moved.gradient - point.gradient) / DIFFERENCE
            response[..., i] = (moved.mode.states - point.mode.states) / DIFFERENCE
        hessian[differenced], hessian[:, differenced] = columns.T, columns
        return (hessian + hessian.T) / 2, response


@double_precision()
def fit_marginal(
    model: Model,
    problem: Problem,
    parameters: Sequence[Parameter],
    shocks: Array,
    fixed_effects: Array | None = None,
    linear: Array | None = None,
    restart: Restart | None = None,
    fisher: bool = False,
) -> MarginalFit:
    """Estimate the parameters from starting `shocks`, or from where a related fit ended.

    fixed_effects, linear: (k,) booleans. Between two `linear` fixed effects the log determinant's
    own small curvature is left out of the Hessian, which saves a gradient for each of them.
    fisher: use the expected information (see `laplace`), and correct the states for skewness.
    """
    fixed = np.flatnonzero(False if fixed_effects is None else fixed_effects)
    objective = _Objective(model, problem, parameters, fixed, fisher)
    count = len(objective.estimated)
    curved = np.arange(fixed.size) if linear is None else np.flatnonzero(~linear[fixed])
    differenced = np.append(np.arange(count), count + curved)

    x = objective.starts[objective.estimated] if restart is None else restart.x
    values = objective.transform(x)[0]
    if restart is not None:
        shocks = np.where(problem.normal | problem.flat, restart.shocks, shocks)
    # Fixed effects start where the joint density has its mode.
    if fixed.size:
        shocks = find_mode(model, problem, values, shocks, 1.0, trials=20).shocks
    point = objective.at(np.append(x, shocks[fixed]), shocks, None, 0.03)
    if point is None:
        message = "no mode of the random effects was found from the starting values"
        states = find_mode(model, problem, values, shocks, 0.0, trials=1).states
        return MarginalFit(states, _natural(parameters, values), message)

    hessian = objective.guess_curvature(point)
    if restart is not None:
        hessian[:count, :count] = restart.hessian
    # The curvature in the fixed effects follows the variances, so it is renewed while they move.
    for _ in range(10 if fixed.size else 0):
        before, point = point, minimise(objective, point, hessian, objective.tolerance, steps=2)
        hessian = objective.guess_curvature(point)
        if before.value - point.value < 4:
            break
    for _ in range(ROUNDS):
        point = minimise(objective, point, hessian, objective.tolerance)
        if point.mode.decrement > EXACT:
            point = objective.at(point.x, point.mode.shocks, point.mode, EXACT) or point
        measured = objective.curvature(point, differenced)
        if measured is None:
            message = "the random effects lose their mode next to the estimates"
            values = _natural(parameters, objective.transform(point.x)[0])
            return MarginalFit(point.mode.states, values, message)
        hessian, response = measured
        states = point.mode.states + np.asarray(point.marginal.skew)
        result = _summarise(objective, point, states, hessian, response)
        if not result.message:
            break
        if differenced.size < point.x.size and np.abs(point.gradient).max() < 1:
            differenced = np.arange(len(point.x))  # the shortcut must not be what fails a fit
            continue
        lower = _off_saddle(objective, point, hessian)
        if lower is None:
            break
        point = lower
    return result


def _off_saddle(objective: _Objective, point: _Point, hessian: Array) -> _Point | None:
    """A lower point along negative curvature, such as at a zero variance that should not be."""
    values, vectors = np.linalg.eigh(hessian)
    if values[0] > 0:
        return point
    for length in (0.5, -0.5, 0.1, -0.1):
        trial = objective(point.x + length * vectors[:, 0], point, 0.0)
        if trial is not None and trial.value < point.value:
            return trial
    return None


def _summarise(
    objective: _Objective, point: _Point, states: Array, hessian: Array, response: Array
) -> MarginalFit:
    count, parameters = len(objective.estimated), objective.parameters
    root = np.linalg.inv(np.linalg.cholesky(positive_definite(hessian))).T
    decrement = float(((point.gradient @ root) ** 2).sum())
    smallest = float(np.linalg.eigvalsh(hessian)[0])
    message = ""
    if smallest <= 0:
        message = "the Hessian is not positive definite, so the data do not fix every parameter"
    elif decrement > ACCEPTABLE:
        message = f"the search stopped {np.sqrt(decrement):.2g} standard errors from the optimum"

    step = np.zeros(point.x.size) if message else -root @ (point.gradient @ root)
    x, states = point.x + step, states + response @ step
    received, slopes, penalty, _ = objective.transform(x)
    penalty = penalty[objective.estimated].sum()
    values = _natural(parameters, received)
    std_errors = np.full(len(parameters), np.nan)
    std_errors[objective.estimated] = np.linalg.norm(root[:count], axis=1)
    std_errors *= np.abs(slopes) * np.where([p.kind == "sd" for p in parameters], values, 1.0)
    covariance = np.asarray(point.marginal.covariance)
    return MarginalFit(
        states=states,
        values=values,
        message=message,
        neg_log_likelihood=float(point.value + point.gradient @ step / 2 - penalty),
        std_errors=std_errors,
        uncertainty=Uncertainty(states, covariance, response @ root, point.marginal.factor),
        restart=Restart(point.mode.shocks, x[:count], hessian[:count, :count]),
        diagnostics={
            "max_gradient": float(np.abs(point.gradient).max()),
            "newton_decrement": decrement,
            "smallest_hessian_eigenvalue": smallest,
            "gradient_evaluations": objective.evaluations,
        },
    )


def _natural(parameters: Sequence[Parameter], received: Array) -> Array:
    return np.where([p.kind == "sd" for p in parameters], np.exp(received), received)
