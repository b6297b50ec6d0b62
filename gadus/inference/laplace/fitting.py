"""Maximum marginal likelihood for a state-space model, with a verdict on convergence.

Flat shocks are integrated out, which is REML. For ML the caller names them as fixed effects, and
they are optimised together with the parameters.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gadus.core.arrays import Array
from gadus.core.remembering import remembered
from gadus.inference.laplace.averaging import averaged
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import find_mode
from gadus.inference.laplace.objective import (
    ACCEPTABLE,
    EXACT,
    FIRST_TOLERANCE,
    Evaluated,
    Objective,
)
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.refitting import refit_estimates
from gadus.inference.laplace.result import LaplaceFit, Restart
from gadus.inference.laplace.uncertainty import Uncertainty
from gadus.inference.precision import double_precision
from gadus.inference.quasi_newton import minimise, positive_definite

SETTLED = 4.0  # a fall in the objective so small that the variances have nearly stopped moving
NEARLY_QUADRATIC = 30.0  # a fall small enough for its steps to tell the variances' curvature
ROUNDS = 3  # of searching and then measuring the Hessian


@double_precision()
def fit_marginal(
    model: Model,
    problem: Problem,
    parameters: Sequence[Parameter],
    shocks: Array,
    fixed_effects: Array | None = None,
    linear: Array | None = None,
    restart: Restart | None = None,
    expected_information: bool = False,
    tolerance: float | None = None,
    average_over: Sequence[int] = (),
    estimates_only: bool = False,
) -> LaplaceFit:
    """Estimate the parameters from starting `shocks`, or from where a related fit ended.

    fixed_effects, linear: (k,) booleans. Between two `linear` fixed effects the log determinant's
    own small curvature is left out of the Hessian, which saves a gradient for each of them.
    expected_information: use it for the Hessian (see `marginal`), and correct for skewness.
    tolerance: the decrement at which the search stops, and the Hessian is measured.
    average_over: the places in θ of parameters to average the states' covariance over.
    estimates_only: standard errors will go unused, so they may be left out or be rougher.
    """
    if estimates_only and restart is None:
        return _first_fit(
            model,
            problem,
            parameters,
            shocks,
            fixed_effects,
            linear,
            None,
            expected_information,
            tolerance,
        )
    fixed = np.flatnonzero(False if fixed_effects is None else fixed_effects)
    if estimates_only:
        average_over = ()
        if restart and not fixed.size:
            quick = refit_estimates(model, problem, parameters, restart, expected_information)
            if quick:
                return quick
    linear = np.zeros_like(problem.flat) if linear is None else linear
    objective = Objective(model, problem, parameters, fixed, linear, expected_information)
    objective.tolerance = tolerance or objective.tolerance
    count, shortcut = len(objective.estimated), bool(objective.linear.size or objective.means.size)

    x = objective.starts[objective.estimated] if restart is None else restart.x
    values = objective.transform(x)[0]
    if restart is not None:
        shocks = np.where(problem.normal | problem.flat, restart.shocks, shocks)
    # Fixed effects start where the joint density has its mode.
    if fixed.size:
        shocks = find_mode(model, problem, values, shocks, 1.0, trials=20).shocks
    point = objective.at(np.append(x, shocks[fixed]), shocks, None, FIRST_TOLERANCE)
    if point is None:
        message = "no mode of the random effects was found from the starting values"
        states = find_mode(model, problem, values, shocks, 0.0, trials=1).states
        return LaplaceFit(states, parameters, values, message)

    hessian = objective.guess_curvature(point)
    if restart is not None:
        hessian[:count, :count] = restart.hessian
    # The curvature of fixed effects and means follows the variances, so it is renewed as they move.
    for _ in range(10 if fixed.size or (objective.means.size and restart is None) else 0):
        descent = minimise(objective, point, hessian, objective.tolerance, steps=2)
        fall, point = point.value - descent.point.value, descent.point
        hessian = objective.guess_curvature(point)
        if not fixed.size and fall < NEARLY_QUADRATIC:
            variances = np.ix_(*[np.setdiff1d(range(count), objective.means)] * 2)
            hessian[variances] = descent.hessian[variances]
        if fall < SETTLED:
            break
    for _ in range(ROUNDS):
        point = minimise(objective, point, hessian, objective.tolerance).point
        if point.mode.decrement > EXACT:
            point = objective.at(point.x, point.mode.shocks, point.mode, EXACT) or point
        measured = objective.curvature(point, shortcut)
        if measured is None:
            message = "the random effects lose their mode next to the estimates"
            values = objective.transform(point.x)[0]
            return LaplaceFit(point.mode.states, parameters, values, message)
        hessian, response = measured
        states = point.mode.states + point.marginal.skew
        result = _summarise(objective, point, states, hessian, response)
        if not result.message:
            assert result.uncertainty is not None
            uncertainty = averaged(result.uncertainty, objective, point, hessian, average_over)
            return replace(result, uncertainty=uncertainty)
        if shortcut and np.abs(point.gradient).max() < 1:
            shortcut = False  # the shortcut must not be what fails a fit
            continue
        lower = _off_saddle(objective, point, hessian)
        if lower is None:
            break
        point = lower
    return result


# A loop's first data are the same for every rule, and with a real past for every replicate.
_first_fit = remembered(fit_marginal)


def _off_saddle(objective: Objective, point: Evaluated, hessian: Array) -> Evaluated | None:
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
    objective: Objective, point: Evaluated, states: Array, hessian: Array, response: Array
) -> LaplaceFit:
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
    values, slopes, penalty, _ = objective.transform(x)
    penalty = penalty[objective.estimated].sum()
    x_spread = np.zeros((len(parameters), x.size))
    x_spread[objective.estimated] = root[:count]
    value_spread = slopes[:, None] * x_spread
    estimated = [parameter.estimated for parameter in parameters]
    return LaplaceFit(
        states=states,
        parameters=parameters,
        values=values,
        message=message,
        neg_log_likelihood=float(point.value + point.gradient @ step / 2 - penalty),
        std_errors=np.where(estimated, np.linalg.norm(value_spread, axis=1), np.nan),
        uncertainty=Uncertainty(
            model=objective.model,
            naming=objective.problem.naming,
            states=states,
            values=values,
            covariance=np.asarray(point.marginal.covariance),
            spread=response @ root,
            value_spread=value_spread,
            values_at=partial(_values_at, parameters, objective.unbounded(x), x_spread),
            factor=point.marginal.factor,
        ),
        restart=Restart(point.mode.shocks, x[:count], hessian[:count, :count]),
        diagnostics={
            "max_gradient": float(np.abs(point.gradient).max()),
            "newton_decrement": decrement,
            "smallest_hessian_eigenvalue": smallest,
            "gradient_evaluations": objective.evaluations,
        },
    )


def _values_at(parameters: Sequence[Parameter], x: Array, spread: Array, errors: Array) -> Array:
    drawn = zip(parameters, x[:, None] + spread @ errors, strict=True)
    return np.array([parameter.at(row)[0] for parameter, row in drawn])
