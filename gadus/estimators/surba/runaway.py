"""Year effects that run off into a steady trend.

A trend in year effects is the same as adding a constant to Z. That flattens the pattern of log Z
over ages, which the priors favour where the assumed catchability is wrong. The correlation then
goes to 1, and the trend in SSB can be out by many powers of ten.
"""

from dataclasses import replace

import numpy as np

from gadus.estimators.surba.fitting import YEAR_CORRELATION_PRIOR, Setup, Solution

LARGEST_DRIFT = 4.0  # the factor by which the line through a survey's year effects may change
RUNAWAY_NOTE = (
    f"The year effects ran off into a trend of over {LARGEST_DRIFT:g}-fold, so their correlation "
    f"is held at {YEAR_CORRELATION_PRIOR[0]}. The usual cause is a wrong assumption about "
    "catchability at age, such as a dome that is not stated. Check that before you use this fit."
)


def with_correlation_held(solution: Solution, years: int) -> Setup | None:
    """The model to fit instead, if the year effects of the first `years` have run off."""
    (model, problem, parameters, _), result = solution
    place = problem.naming.theta(np.arange(len(parameters))).year_correlation
    if not (parameters[place].estimated and parameters[place].prior):
        return None
    effects, time = model.parts(result.states[:years]).year_effects, np.linspace(-0.5, 0.5, years)
    if not (np.abs(time @ effects / (time @ time)) > np.log(LARGEST_DRIFT)).any():
        return None
    held = replace(parameters[place], estimated=False, start=YEAR_CORRELATION_PRIOR[0])
    return solution.setup._replace(parameters=[*parameters[:place], held, *parameters[place + 1 :]])
