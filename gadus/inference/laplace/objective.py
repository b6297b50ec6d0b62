"""What the outer search minimises, as a function of x: the estimated θ, then any fixed effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.compiling import compiled
from gadus.inference.laplace.derivatives import Point, cross_derivatives
from gadus.inference.laplace.marginal import Marginal, laplace
from gadus.inference.laplace.model import Model, Problem
from gadus.inference.laplace.newton import Mode, find_mode
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.riccati import solve_many

# The Newton decrement at which the search stops. Among many fixed effects each digit costs more.
TOLERANCE, TOLERANCE_WITH_FIXED_EFFECTS = 1e-7, 2e-4
EXACT = 1e-12  # the decrement of a mode that is found to full precision
# The largest decrement, by the measured Hessian, of a converged fit. A last Newton step follows.
ACCEPTABLE = 2e-3
FIRST_TOLERANCE = 0.03  # of the mode at the starting values, which need only be rough
WEAKEST = 3
DIFFERENCE = 5e-4  # the step in x of a finite difference

_cross_derivatives = compiled(static=1)(cross_derivatives)


@compiled()
def _on_device(problem: Problem) -> Problem:
    """Several times quicker than jax.device_put."""
    return problem


class Evaluated(NamedTuple):
    """The objective at one x."""

    x: Array  # estimated parameters, then fixed effects
    value: float
    gradient: Array
    mode: Mode
    marginal: Marginal


class Objective:
    """The negative log marginal posterior. `fixed` lists the shocks that are fixed effects."""

    def __init__(
        self,
        model: Model,
        problem: Problem,
        parameters: Sequence[Parameter],
        fixed: Array,
        linear: Array,
        expected_information: bool,
    ) -> None:
        self.model, self.parameters, self.fixed = model, parameters, fixed
        self.expected_information = expected_information
        self.estimated = [i for i, parameter in enumerate(parameters) if parameter.estimated]
        self.means = np.flatnonzero([parameters[i].of_mean for i in self.estimated])
        self.linear = len(self.estimated) + np.flatnonzero(linear[fixed])  # their positions in x
        flat = problem.flat.copy()
        flat[fixed] = False
        self.problem = problem._replace(flat=flat)
        self.on_device = _on_device(self.problem)
        self.starts = np.array([parameter.unbounded(parameter.start) for parameter in parameters])
        self.tolerance = TOLERANCE_WITH_FIXED_EFFECTS if fixed.size else TOLERANCE
        self.evaluations = 0
        self._transformed = np.zeros((len(parameters), 4))
        self._last = np.full(len(parameters), np.nan)

    def unbounded(self, x: Array) -> Array:
        """All of θ on the scale of x, with the starts of what is not estimated."""
        unbounded = self.starts.copy()
        unbounded[self.estimated] = x[: len(self.estimated)]
        return unbounded

    def transform(self, x: Array) -> Array:
        """Four rows: the values of θ, their slopes in x, their penalties, and those slopes."""
        unbounded = self.unbounded(x)
        for i in np.flatnonzero(unbounded != self._last).tolist():  # often only one has changed
            parameter, own = self.parameters[i], float(unbounded[i])
            self._transformed[i] = *parameter.at(own), *parameter.penalty(own)
        self._last = unbounded
        return self._transformed.T.copy()

    def at(self, x: Array, shocks: Array, near: Mode | None, tolerance: float) -> Evaluated | None:
        """None where the shocks have no mode."""
        self.evaluations += 1
        values, slopes, penalty, penalty_slopes = self.transform(x)
        shocks = shocks.copy()
        shocks[self.fixed] = x[len(self.estimated) :]
        mode = find_mode(self.model, self.on_device, values, shocks, tolerance, near)
        if not mode.converged:
            return None
        marginal = laplace(self.model, self.on_device, values, mode, self.expected_information)
        gradient = (marginal.gradient * slopes + penalty_slopes)[self.estimated]
        if self.fixed.size:
            gradient = np.append(gradient, self.problem.by_shock(marginal.multipliers)[self.fixed])
        value = marginal.value + penalty[self.estimated].sum()
        return (
            Evaluated(x, value, gradient, mode, marginal) if np.isfinite(gradient).all() else None
        )

    def __call__(self, x: Array, near: Evaluated, decrement: float) -> Evaluated | None:
        """For the search: the further it is from its end, the rougher the mode may be."""
        # The last point must be exact, as the Hessian is measured by differences from it.
        last = decrement < 10 * self.tolerance
        tolerance = EXACT if last else min(0.01 * decrement, 0.1)
        return self.at(x, near.mode.shocks, near.mode, tolerance)

    def joint_curvature(self, point: Evaluated, means: Array) -> tuple[Array, Array]:
        """The Hessian that J alone gives some of x, and how the states move with them.

        They are the fixed effects, and the parameters at the positions `means` of x.
        """
        size, count = point.x.size, len(self.estimated)
        hessian, response = np.zeros((size, size)), np.zeros((*point.mode.states.shape, size))
        chosen = np.append(means, np.arange(count, size))
        if not chosen.size:
            return hessian, response
        units = np.zeros((point.mode.shocks.size, chosen.size))
        units[self.fixed, means.size + np.arange(self.fixed.size)] = 1
        offsets = self.problem.by_state(units)
        slopes = np.zeros_like(offsets)
        if means.size:
            here, place = point.mode.expansion, np.array(self.estimated)[means]
            at = Point(self.transform(point.x)[0], here.states, here.multipliers)
            direct, g, c = map(np.asarray, _cross_derivatives(self.model, self.on_device, at))
            hessian[np.ix_(means, means)] = direct[np.ix_(place, place)]
            slopes[..., : means.size], offsets[..., : means.size] = g[..., place], c[..., place]
        moved, multipliers = solve_many(point.mode.factor, slopes, offsets)
        over_steps = ([0, 1], [0, 1])
        through_states = np.tensordot(slopes, moved, over_steps)
        hessian[np.ix_(chosen, chosen)] += through_states + np.tensordot(
            offsets, multipliers, over_steps
        )
        response[..., chosen] = moved
        return hessian, response

    def guess_curvature(self, point: Evaluated) -> Array:
        """A Hessian to start a search with."""
        hessian, _ = self.joint_curvature(point, self.means)
        for i, j in enumerate(self.estimated):
            if not self.parameters[j].of_mean:
                hessian[i, i] = self.parameters[j].guess_curvature(point.x[i])
        return hessian

    def curvature(self, point: Evaluated, shortcut: bool) -> tuple[Array, Array] | None:
        """The Hessian in x and the states' response to x, by differences of the exact gradient.

        With the `shortcut`, J alone gives the Hessian among the linear fixed effects and among the
        parameters of a mean, as the log determinant adds little there. It matters most where J
        says least, so the weakest few combinations of those parameters are still measured.
        """
        size = point.x.size
        means = self.means if shortcut and self.means.size > 2 * WEAKEST else self.means[:0]
        skipped = np.append(means, self.linear if shortcut else self.linear[:0])
        hessian, response = self.joint_curvature(point, means)
        directions = np.delete(np.eye(size), skipped, axis=1)
        if means.size:
            weakest = np.zeros((size, WEAKEST))
            weakest[means] = np.linalg.eigh(hessian[np.ix_(means, means)])[1][:, :WEAKEST]
            # The signs of eigenvectors are arbitrary, and would make results depend on their order.
            directions = np.hstack([directions, weakest * np.copysign(1, weakest.sum(axis=0))])

        changes, moves = (
            np.zeros(directions.shape),
            np.zeros((*response.shape[:2], directions.shape[1])),
        )
        for i, direction in enumerate(directions.T):
            # So short a move needs one step, which this tolerance lets the search stop after.
            moved = self.at(point.x + DIFFERENCE * direction, point.mode.shocks, point.mode, 1e-3)
            if moved is None:
                return None
            changes[:, i] = (moved.gradient - point.gradient) / DIFFERENCE
            moves[..., i] = (moved.mode.states - point.mode.states) / DIFFERENCE
        # What was measured replaces J's values along those directions, in rows and columns alike.
        rest, measured = np.eye(size) - directions @ directions.T, changes @ directions.T
        hessian = measured + measured.T @ rest + rest @ hessian @ rest
        return (hessian + hessian.T) / 2, moves @ directions.T + response @ rest
