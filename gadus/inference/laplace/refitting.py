"""New estimates for slightly changed data, without the standard errors that cost most of a fit."""

from collections.abc import Sequence

import numpy as np

from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.objective import ACCEPTABLE, FIRST_TOLERANCE, Evaluated, Objective
from gadus.inference.laplace.parameters import NEAR_BOUND, Parameter
from gadus.inference.laplace.result import LaplaceFit, Restart
from gadus.inference.precision import double_precision
from gadus.inference.quasi_newton import minimise

# A search that needs more steps than this has a Hessian that no longer fits the data.
MOST_STEPS = 8


@double_precision()
def refit_estimates(
    model: Model,
    problem: Problem,
    parameters: Sequence[Parameter],
    restart: Restart,
    expected_information: bool = False,
) -> LaplaceFit | None:
    """Search from where a converged fit ended, with its Hessian in place of a measured one.

    The result is None where that Hessian cannot be trusted, and a full fit is needed.
    The model must have no fixed effects.
    """
    no_fixed_effects = np.zeros(0, dtype=int)
    objective = Objective(
        model,
        problem,
        parameters,
        no_fixed_effects,
        np.zeros_like(problem.flat),
        expected_information,
    )
    shocks = np.where(problem.normal | problem.flat, restart.shocks, 0.0)
    start = objective.at(restart.x, shocks, None, FIRST_TOLERANCE)
    if start is None:
        return None
    point, hessian, decrement = minimise(objective, start, restart.hessian, ACCEPTABLE, MOST_STEPS)
    if not decrement < ACCEPTABLE or _may_leave_a_bound(objective, restart, point):
        return None
    values, _, penalty, _ = objective.transform(point.x)
    return LaplaceFit(
        states=point.mode.states + point.marginal.skew,
        parameters=parameters,
        values=values,
        neg_log_likelihood=float(point.value - penalty[objective.estimated].sum()),
        restart=Restart(point.mode.shocks, point.x, hessian),
        diagnostics={"newton_decrement": decrement, "gradient_evaluations": objective.evaluations},
    )


def _may_leave_a_bound(objective: Objective, restart: Restart, end: Evaluated) -> bool:
    """At a bound the gradient in x is 0 whatever the data, so the search cannot tell.

    An sd stays at zero if the objective still rises a little way off.
    """
    for i, place in enumerate(objective.estimated):
        parameter = objective.parameters[place]
        if not parameter.near_its_bound(restart.x[i]):
            continue
        if parameter.kind != "sd" or not parameter.near_its_bound(end.x[i]):
            return True
        off = objective(np.where(np.arange(end.x.size) == i, NEAR_BOUND, end.x), end, ACCEPTABLE)
        if off is None or off.gradient[i] <= 0:
            return True
    return False
