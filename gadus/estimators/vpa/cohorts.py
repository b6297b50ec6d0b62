"""Cohorts rebuilt backwards from their survivors: equations 2 to 4, 6, 7 and 15.

This and `model` take JAX arrays, which NUTS differentiates, or NumPy arrays with a leading axis of
draws or trial points, which need no compiling. `xp` is whichever library the arguments come from.
"""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array, namespace
from gadus.estimators.vpa.arrays import PlusGroupRules, VpaFishery, VpaParameters, VpaStructure
from gadus.population.cohorts import baranov_catch, mean_survival

STEADY_EXTRA_Z = 0.01  # keeps a plus group's steady state finite where Z is 0


class Cohorts(NamedTuple):
    """N, F, M and C (..., ages, years), and surv (..., true ages, years)."""

    numbers: Array
    f: Array
    m: Array
    catch: Array
    survivors: Array


def rebuild(
    parameters: VpaParameters[Array], fishery: VpaFishery, structure: VpaStructure, passes: int = 1
) -> Cohorts:
    """Numbers and mortality that reproduce the catches at age and leave these survivors.

    Each of the `passes` towards Baranov's equation multiplies what error is left by about M / 12.
    """
    xp, true_ages = namespace(parameters.survivors), len(fishery.f_is_estimated)
    fishery, m = fishery._replace(catch=true_catch(parameters, fishery)), fishery.median_m
    if structure.sizes.m:
        m = m * xp.exp(parameters.m @ fishery.log_m_sd)[..., None]  # (15) M ~ LN(medM, cvM)
    true_m, catch = m[..., :true_ages, :], fishery.catch[..., :true_ages, :]
    last = xp.exp(fishery.rough_log_survivors + parameters.survivors)

    # With Pope's equation and catch at age in every year, this first pass is the whole VPA.
    given_f = fishery.rough_f
    cohorts = cohort_analysis(last, catch * fishery.rough_correction, given_f, true_m)
    if structure.sizes.f:
        first_pass = with_plus_group(cohorts, m, parameters, fishery)
        given_f = _estimated_f(parameters.f, first_pass, fishery)
        if structure.tied:
            last = last * xp.exp(-_last_year_excess_f(given_f, fishery))
    if structure.baranov:
        for _ in range(passes):
            corrected = catch * baranov_correction(cohorts.f, true_m)
            cohorts = cohort_analysis(last, corrected, given_f, true_m)
    elif structure.sizes.f:
        cohorts = cohort_analysis(last, catch, given_f, true_m)
    # The passes above were given a corrected catch, and only that of the true ages.
    return with_plus_group(cohorts, m, parameters, fishery)._replace(catch=fishery.catch)


def cohort_analysis(last: Array, catch: Array, given_f: Array, m: Array) -> Cohorts:
    """The true ages, from each cohort's `last` survivors. A cell has a catch or a given F."""
    xp, (ages, years) = namespace(last), m.shape[-2:]
    exp_m_and_given_f, catch_exp_half_m = xp.exp(m + given_f), catch * xp.exp(m / 2)

    def pope(survivors: Array, age: int | slice) -> Array:
        # (2) N = surv exp(M) + C exp(M/2). Where F is given, C is 0: (6) N = surv exp(F + M).
        return survivors * exp_m_and_given_f[..., age, :] + catch_exp_half_m[..., age, :]

    # From the last true age down, all years at once: surv(y, a - 1) = N(y + 1, a).
    rows = [last[..., :years]]
    for age in reversed(range(1, ages)):
        in_last_year = last[..., -age, None]
        rows.append(xp.concatenate([pope(rows[-1], age)[..., 1:], in_last_year], axis=-1))
    survivors = xp.stack(rows[::-1], axis=-2)
    # (3) F = log(N / surv) - M, in a form that stays exact as F goes to 0.
    f = given_f + xp.log1p(catch_exp_half_m / (survivors * exp_m_and_given_f))
    return Cohorts(pope(survivors, slice(None)), f, m, catch, survivors)


def with_plus_group(
    cohorts: Cohorts, m: Array, parameters: VpaParameters[Array], fishery: VpaFishery
) -> Cohorts:
    """The true ages with the plus group added, if the stock has one. `m` is for all ages."""
    if not parameters.plus.size:
        return cohorts
    xp, rules = namespace(cohorts.f), fishery.plus
    f, plus_m = cohorts.f[..., -1, :], m[..., -1, :]  # (4) F(y, A+) = F(y, A-1)
    oldest, z = cohorts.survivors[..., -1, :], f + plus_m

    # (4) N(y, A+) = C(y, A+) Z / (F (1 - exp(-Z))).
    # In the years that do not use this, F may be 0. Adding 1 there avoids dividing by zero.
    caught_share = baranov_catch(np.ones(1), f, plus_m) + (1 - rules.from_catch)
    from_catch = fishery.catch[..., -1, :] / caught_share
    # (7) N(y, A+) = surv(y-1, A-1) + N(y-1, A+) exp(-Z(y-1, A+)). This is its first term, and
    # `_carry_forward` adds the second.
    from_survivors = xp.concatenate([oldest[..., :1], oldest[..., :-1]], axis=-1)
    steady_state = oldest / -xp.expm1(-z - STEADY_EXTRA_Z)
    entering = (
        rules.from_catch * from_catch
        + rules.from_survivors * from_survivors
        + rules.from_parameter * steady_state * xp.exp(parameters.plus)
        + rules.fixed
    )
    plus = _carry_forward(entering, z, rules)
    numbers = xp.concatenate([cohorts.numbers, plus[..., None, :]], axis=-2)
    return cohorts._replace(numbers=numbers, f=_repeat_oldest(cohorts.f), m=m)


def _carry_forward(entering: Array, z: Array, rules: PlusGroupRules) -> Array:
    """Solve N(y) = entering(y) + N(y-1) exp(-Z(y-1)) without a loop, which is slow in JAX.

    With S(y) the share that survives until year y, N(y) = S(y) Σ entering(k) / S(k), summed over
    the years k whose plus group lives on into y. S is 1 in the middle year, which keeps it within
    floating point however many years there are.
    """
    survival = namespace(z).exp(-z @ rules.since_middle)
    return survival * ((entering / survival) @ rules.lives_on)


def _repeat_oldest(table: Array) -> Array:
    return namespace(table).concatenate([table, table[..., -1:, :]], axis=-2)


def ratio_to_total_catch(catch: Array, fishery: VpaFishery) -> Array:
    """(..., F years) Σ catch × wcatch / CW, for a catch (..., ages, F years); 1 without a CW."""
    return (catch * fishery.weight_over_total).sum(axis=-2) + (1 - fishery.has_total_catch)


# What follows is not in the paper.


def true_catch(parameters: VpaParameters[Array], fishery: VpaFishery) -> Array:
    """(..., ages, years) the catch, with the errors that `catch_errors.SharedErrors` explains."""
    if not len(fishery.log_catch_sd):
        return fishery.catch
    errors = parameters.catch @ fishery.log_catch_sd
    shape = (*errors.shape[:-1], *fishery.catch.shape[-2:])
    return fishery.catch * namespace(errors).exp(errors.reshape(shape))


def baranov_correction(f: Array, m: Array) -> Array:
    """The factor on C with which Pope's equation gives the N of Baranov's, at this F."""
    return mean_survival(f) / mean_survival(f + m) * namespace(m).exp(-m / 2)


def _estimated_f(parameters: Array, first_pass: Cohorts, fishery: VpaFishery) -> Array:
    """F (..., true ages, years) where it is estimated, else 0. This is only a change of variables.

    A precise total catch confines log F to a thin curved ridge. So in such a year the mean of the
    parameters is, nearly, log(CWmod / CW), and their differences are log selection. The shift from
    them to log F does not depend on that mean, so its Jacobian is 1.
    """
    xp, true_ages = namespace(parameters), len(fishery.f_is_estimated)
    shifted = parameters.reshape(*parameters.shape[:-1], true_ages, -1)
    selection = xp.exp(shifted - shifted.mean(axis=-2, keepdims=True))
    if len(fishery.median_m) > true_ages:
        selection = _repeat_oldest(selection)
    z = (first_pass.f + first_pass.m) @ fishery.pick_f_years
    mean_numbers = first_pass.numbers @ fishery.pick_f_years * mean_survival(z)
    f = xp.exp(shifted) / ratio_to_total_catch(selection * mean_numbers, fishery)[..., None, :]
    return fishery.f_is_estimated * (f @ fishery.pick_f_years.T)


def _last_year_excess_f(f: Array, fishery: VpaFishery) -> Array:
    """(..., cohorts) F above the rough F in the last year, if that year has no catch data yet.

    The data then fix numbers at the start of that year, and survivors follow the exponential of a
    lognormal F, on which NUTS diverges. Taking F out of the survivors has a Jacobian of 1.
    """
    xp, has_no_catch = namespace(f), fishery.pick_f_years[-1] @ (1 - fishery.has_total_catch)
    excess = has_no_catch * (f - fishery.rough_f)[..., ::-1, -1]
    earlier_cohorts = xp.zeros_like(f[..., 0, 1:])
    return xp.concatenate([earlier_cohorts, excess], axis=-1)
