"""The Gaussian approximation: the fast mode, and the starting point and metric of NUTS.

Gauss-Newton steps find the mode of the parameters and year effects. Between steps the variances
move towards the mode of their own marginal posterior, with all else integrated out (as in REML):
at the joint mode they would be too small, and so would the intervals.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from gadus.core.arrays import Array
from gadus.estimators.vpa.mixed_model import Linear, MixedModel
from gadus.estimators.vpa.problem import Problem

TOLERANCE = 0.02  # the last step, in posterior standard deviations
MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Mode:
    """covariance: of the parameters in use. variance_root: a root of the variances' covariance."""

    parameters: Array
    covariance: Array
    variances: Array
    variance_root: Array
    converged: bool
    steps: int


def find_mode(problem: Problem, parameters: Array, variances: Array) -> Mode:
    """Iterate from these starting values. Failure is reported in the result."""
    model = MixedModel(problem)
    point = np.r_[parameters[problem.used], np.zeros(len(model.design))]
    linear = model.linearise(point)
    variance_root = np.eye(len(variances))
    converged, steps, pace, previous = False, 0, 1.0, np.zeros_like(variances)
    while not converged and steps < MOST_STEPS:
        steps += 1
        model.set_variances(variances)
        try:
            step, length, root, slopes = model.newton(point, linear)
        except LinAlgError:
            break
        if not np.isfinite(length):
            break
        point, linear, size = _line_search(model, point, linear, step, length)
        if 0 < size < 1 and steps <= 2:
            continue  # residuals this far from the mode say nothing of the variances
        change, variance_root = model.variance_step(variances, point, linear[0], root, slopes)
        sd = np.linalg.norm(variance_root, axis=1)
        converged = max(np.sqrt(length), np.abs(change / sd).max()) < TOLERANCE
        # The secant rule: hurry while successive steps agree, and slow down when they oscillate.
        if previous.any():
            shrinkage = 1 - (change / sd) @ previous / (previous @ previous)
            pace = np.clip(pace / max(shrinkage, 0.1), 0.2, 1.6 if steps < 30 else 0.7)
        variances, previous = variances + np.clip(pace * change, -0.7, 0.7), change / sd

    found = np.zeros(len(problem.used))
    try:
        model.set_variances(variances)
        model.average_variances(variances, point, linear)
        found[problem.used], covariance = _centre(model, point, linear)
    except LinAlgError:
        covariance = np.full((model.count, model.count), np.nan)
    return Mode(found, covariance, variances, variance_root, bool(converged), steps)


def _centre(model: MixedModel, point: Array, linear: Linear) -> tuple[Array, Array]:
    """The mode moved towards the posterior's centre, and the covariance.

    Catches put a floor under each cohort, so the posterior is skewed. Its mean differs from its
    mode by two terms of second order: the residuals' mean curvature over the draws, and a drift
    towards where the posterior is wider. The second is dear, and is taken along one line only:
    the stock's recent size, on which advice rests.
    """
    count, problem = model.count, model.problem
    root = model.newton(point, linear)[2]
    covariance = root[:, :count].T @ root[:, :count]

    axes = np.linalg.cholesky(covariance).T / 2
    around = model.around(point, np.vstack([np.zeros(count), axes, -axes]))
    errors, others = (2 * (values[1:] - values[0]).sum(axis=0) for values in around)
    step = model.newton(point, (linear[0] + errors, linear[1], linear[2] + others, linear[3]))[0]

    last = len(problem.stock.years) - 1
    size = root[:, last : last + len(problem.data.fishery.unknown)].sum(axis=1)
    line = size @ root / np.linalg.norm(size)
    nearby = model.newton(point, model.linearise(point + 0.01 * line))[2]
    widening = np.log(np.diag(nearby) / np.diag(root)).sum() / 0.01
    return (point + step + np.clip(widening, -1, 1) * line)[:count], covariance


def _line_search(
    model: MixedModel, point: Array, linear: Linear, step: Array, length: float
) -> tuple[Array, Linear, float]:
    """Go as far along the step as gives at least a third of the fall that it promises."""
    before = model.misfit(point, linear)
    size = min(1.0, 3.0 / max(np.abs(step).max(), 1e-12))
    for _ in range(12):
        trial = point + size * step
        at_trial = model.linearise(trial)
        if before - model.misfit(trial, at_trial) >= size * (2 - size) * length / 3 - 1e-9:
            return trial, at_trial, size
        size /= 2
    return point, linear, 0.0
