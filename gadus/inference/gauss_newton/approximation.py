"""The search for the posterior's mode, and the Gaussian approximation about it.

Gauss-Newton steps find the mode of the parameters and effects. Between steps the variances move
towards the mode of their own marginal posterior, with all else integrated out (as in REML): at
the joint mode they would be too small, and so would the intervals.
"""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.gauss_newton.mixed_model import GaussNewtonStep, Linearised, MixedModel
from gadus.inference.gauss_newton.variances import set_mean_variances, variance_step

TOLERANCE = 0.02  # the last step, in posterior standard deviations
MOST_STEPS, MOST_HALVINGS = 200, 12
# The longest moves of one parameter and of one variance. The linearised model fails beyond them.
LONGEST_MOVE, LONGEST_VARIANCE_MOVE = 3.0, 0.7
# Limits of the multiplier of the variances' moves. A long search is damped, as it may be cycling.
SLOWEST_PACE, FASTEST_PACE, DAMPED_PACE, DAMPED_FROM_STEP = 0.2, 1.6, 0.7, 30
SKEW_PROBE = 0.01  # in posterior sds: the finite difference that measures the change of width


@dataclass(frozen=True, eq=False)
class GaussianApproximation:
    """The parameters' centre and covariance, which is NaN if the data do not determine them.

    variances: their marginal mode. variance_factor: L, where L Lᵀ is their rough covariance.
    """

    centre: Array
    covariance: Array
    variances: Array
    variance_factor: Array
    converged: bool
    steps: int

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, parameters) draws, in pairs that are mirrored about the centre."""
        # Parameters run down the rows, so the later ones do not move the earlier ones' draws.
        noise = rng.spawn(1)[0].standard_normal((len(self.centre), (count + 1) // 2))
        moves = (np.linalg.cholesky(self.covariance) @ noise).T
        return self.centre + np.vstack([moves, -moves])[:count]


def approximate(
    model: MixedModel, parameters: Array, variances: Array, focus: slice
) -> GaussianApproximation:
    """Approximate the posterior, from these starting values. Failure is reported in the result.

    `focus` picks the parameters whose sum matters most. Skew is corrected fully along that sum.
    """
    point = np.r_[parameters, np.zeros(len(model.design))]
    linear = model.linearise(point)
    variance_factor = np.eye(len(variances))
    converged, steps, pace, previous = False, 0, 1.0, np.zeros_like(variances)
    while not converged and steps < MOST_STEPS:
        steps += 1
        model.set_variances(variances)
        try:
            step = model.step(point, linear)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(step.squared_length):
            break
        slopes = linear.error_slopes  # the leverages need those that the step's factor came from
        point, linear, fraction = _line_search(model, point, linear, step)
        if 0 < fraction < 1 and steps <= 2:
            continue  # residuals this far from the mode say nothing of the variances
        at_step = linear._replace(error_slopes=slopes)
        move, variance_factor = variance_step(model, variances, point, at_step, step.factor)
        in_sds = move / np.linalg.norm(variance_factor, axis=1)
        converged = bool(max(np.sqrt(step.squared_length), np.abs(in_sds).max()) < TOLERANCE)
        # The secant rule: speed up while successive moves agree, and slow down if they oscillate.
        if previous.any():
            shrinkage = 1 - in_sds @ previous / (previous @ previous)
            fastest = FASTEST_PACE if steps < DAMPED_FROM_STEP else DAMPED_PACE
            pace = max(pace / max(shrinkage, pace / fastest), SLOWEST_PACE)
        move = np.clip(pace * move, -LONGEST_VARIANCE_MOVE, LONGEST_VARIANCE_MOVE)
        variances, previous = variances + move, in_sds

    try:
        set_mean_variances(model, variances, point, linear)
        centre, covariance = _correct_for_skew(model, point, linear, focus)
    except np.linalg.LinAlgError:
        centre, covariance = parameters, np.full((model.size, model.size), np.nan)
    return GaussianApproximation(centre, covariance, variances, variance_factor, converged, steps)


def _line_search(
    model: MixedModel, point: Array, linear: Linearised, step: GaussNewtonStep
) -> tuple[Array, Linearised, float]:
    """Take the longest fraction of the step that gives a third of the fall that it predicts."""
    before = model.sum_of_squares(point, linear)
    fraction = LONGEST_MOVE / max(np.abs(step.move).max(), LONGEST_MOVE)
    for _ in range(MOST_HALVINGS):
        trial = point + fraction * step.move
        at_trial = model.linearise(trial)
        predicted_fall = fraction * (2 - fraction) * step.squared_length
        if before - model.sum_of_squares(trial, at_trial) >= predicted_fall / 3 - 1e-9:  # rounding
            return trial, at_trial, fraction
        fraction /= 2
    return point, linear, 0.0


def _correct_for_skew(
    model: MixedModel, point: Array, linear: Linearised, focus: slice
) -> tuple[Array, Array]:
    """The parameters moved from the posterior's mode towards its mean, and their covariance.

    The mean differs from the mode by two terms of second order. One is the residuals' mean
    curvature over the posterior. The other is a drift towards where the posterior is wider, which
    costs a Jacobian for each direction and so is taken along the sum of the `focus` only.
    """
    size, factor = model.size, model.step(point, linear).factor
    covariance = factor[:, :size].T @ factor[:, :size]

    # Second differences over half an sd along each axis give the mean change of the residuals.
    axes = np.linalg.cholesky(covariance).T / 2
    around = model.around(point, np.vstack([np.zeros(size), axes, -axes]))
    errors, others = (2 * (values[1:] - values[0]).sum(axis=0) for values in around)
    curved = linear._replace(errors=linear.errors + errors, others=linear.others + others)

    whitened_sum = factor[:, focus].sum(axis=1)
    one_sd = whitened_sum @ factor / np.linalg.norm(whitened_sum)
    nearby = model.step(point, model.linearise(point + SKEW_PROBE * one_sd)).factor
    widening = np.log(np.diag(nearby) / np.diag(factor)).sum() / SKEW_PROBE
    centre = point + model.step(point, curved).move + np.clip(widening, -1, 1) * one_sd
    return centre[:size], covariance
