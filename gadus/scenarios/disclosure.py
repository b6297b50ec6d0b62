"""What a truth hides from estimators, and what it gives away. A verdict holds only for these."""

from collections.abc import Iterator

import numpy as np

from gadus.core.arrays import Array
from gadus.core.wording import number_range, spans
from gadus.management.implementation import Implementation
from gadus.operating_models.biology.survival import NEGLIGIBLE
from gadus.operating_models.model import OperatingModel
from gadus.operating_models.observation.indices import SimulatedIndex
from gadus.operating_models.observation.surveys import SimulatedSurvey
from gadus.operating_models.settings import OperatingModelSettings, Surveys
from gadus.population.cohorts import State
from gadus.population.step import survival_deviations

HIDDEN, GIVEN = "hidden", "given"
# HIDDEN or GIVEN, and a sentence.
Facts = Iterator[tuple[str, str]]


def disclose(
    settings: OperatingModelSettings, model: OperatingModel, fleet: Implementation | None = None
) -> dict[str, list[str]]:
    """Sentences under HIDDEN and GIVEN. `fleet` is that of a closed loop."""
    # The estimators of a simulation test see only the past.
    seen = slice(None) if fleet else slice(model.past_years)
    facts = [
        *_structure(settings, model),
        *_mortality(model, seen),
        *_survival(model, closed_loop=fleet is not None),
        *_biology(model, seen),
    ]
    for survey in model.surveys:
        facts += _survey(survey, model.settings.surveys, seen)
    for index in model.biomass_indices:
        facts += _index(index, seen)
    facts += _catch(model, seen)
    if fleet:
        facts += _fleet(fleet)
    return {kind: [text for of, text in facts if of == kind] for kind in (HIDDEN, GIVEN)}


def _structure(settings: OperatingModelSettings, model: OperatingModel) -> Facts:
    if settings.conditioning is not None:
        source = settings.conditioning.model
        name = getattr(source, "name", getattr(source, "__name__", source))
        origin = "the imported assessment" if name == "imported" else f"a fit of {name}"
        yield GIVEN, f"The past comes from {origin}, which favours models of that form."
    if model.real_past is not None:
        yield HIDDEN, "The past observations are the real ones, with whatever faults they have."
    if model.stock.break_years:
        yield GIVEN, f"The years in which mortality may jump: {spans(model.stock.break_years)}."
    yield GIVEN, "The rule that defines Blim, and the true age of every fish."


def _mortality(model: OperatingModel, seen: slice) -> Facts:
    true, stated = model.m[:, seen], model.stock.natural_mortality[seen]
    sd = model.settings.natural_mortality.sd
    differs = not np.allclose(true, stated)
    if differs:
        yield HIDDEN, f"True M is {_range(true)}, where the stated M is {_range(stated)}."
    if model.assumed_m is not None and (true < model.assumed_m[seen]).any():
        yield HIDDEN, "True M is lowered to Z wherever a survey-only fit has Z under M."
    if sd:
        yield HIDDEN, f"M varies at random from year to year, with log sd {sd:g}."
    if not (differs or sd):
        varies = model.resampled_biology is not None and seen.stop is None
        yield (
            GIVEN,
            "The true M of the past, and its mean in the future." if varies else "The true M.",
        )

    selectivity = model.settings.selectivity
    shape = (selectivity.age_50, selectivity.width, selectivity.dome_age, selectivity.dome_width)
    if selectivity.from_year is not None or any(isinstance(value, dict) for value in shape):
        yield HIDDEN, "The fishery's selectivity changes over the years."
    if selectivity.dome_age is not None:
        yield HIDDEN, "The fishery's selectivity falls at old ages."
    if selectivity.sd:
        yield HIDDEN, f"The fishery's selectivity varies at random, with log sd {selectivity.sd:g}."


def _survival(model: OperatingModel, closed_loop: bool) -> Facts:
    past = State(model.past_numbers[0], model.past_f[0], model.m[0, : model.past_years])
    departures = np.abs(np.log(survival_deviations(past, model.stock.plus_group)))
    departs = model.conditioned and departures.max() > NEGLIGIBLE
    if departs:
        yield (
            HIDDEN,
            "Past survivors depart from those that F and M leave, as in the fit or its draws.",
        )
    if model.survival_sd.any() and (closed_loop or not model.conditioned):
        sd = _range(np.median(model.survival_sd[:, 1:], axis=0))
        subject = "Future survival" if model.conditioned else "Survival"
        yield (
            HIDDEN,
            f"{subject} has errors of log sd {sd}. Their median is 1, so they raise its mean.",
        )
    elif not departs:
        yield GIVEN, "Survival follows F and M exactly."
    elif closed_loop:
        yield GIVEN, "Future survival follows F and M exactly."


def _biology(model: OperatingModel, seen: slice) -> Facts:
    factor = model.recruit_factor[seen]
    if np.ptp(factor):
        yield HIDDEN, f"Recruitment shifts over the years, by a factor of {_range(factor)}."
    growth = model.settings.growth
    if growth and (growth.w_inf_sd or growth.k1_sd or growth.k2_sd):
        yield HIDDEN, "The growth curve differs from one cohort to the next."
    resampled = model.resampled_biology is not None and seen.stop is None
    if resampled:
        yield (
            HIDDEN,
            "Future weights, maturity and M vary about the means that assessors are given.",
        )
    if model.resampled_selectivity is not None and seen.stop is None:
        yield HIDDEN, "The fishery's selectivity varies from year to year, as it has in the past."
    if sd := model.settings.weights.sd:
        yield HIDDEN, f"Weights at age have sampling error, with log sd {sd:g}."
    if not resampled:
        yield GIVEN, "The true maturity." if sd else "The true weights and maturity."


def _survey(survey: SimulatedSurvey, settings: Surveys, seen: slice) -> Facts:
    design = survey.design
    name, observed = f"Survey '{design.name}'", np.isfinite(design.index[seen])
    ages, years = observed.any(axis=0), observed.any(axis=1)
    if not observed.any():
        return
    offset = np.zeros_like(design.index) if design.log_offset is None else design.log_offset
    catchability = (survey.catchability / np.exp(offset))[seen][np.ix_(years, ages)]
    yield _drift(name, catchability[:, 0])
    if np.ptp(offset[seen][observed]):
        yield GIVEN, f"{name}: the exact size of its known changes in catchability."

    if design.catchability is None:
        yield HIDDEN, f"{name}: the pattern of catchability at age."
    else:
        own = {**settings.named, **settings.added}.get(design.name)
        chosen = own if own and "stated_catchability" in own.model_fields_set else settings
        ratio = design.catchability[ages] / catchability[0]
        if chosen.stated_catchability is None or np.allclose(ratio / ratio[0], 1):
            yield (
                GIVEN,
                f"{name}: the true pattern of catchability at age, for survey-only models.",
            )
        else:
            yield HIDDEN, f"{name}: the stated pattern of catchability at age is wrong."

    if survey.plus_column is not None and observed[:, survey.plus_column].any():
        yield HIDDEN, f"{name}: its oldest age holds all older fish, which the data do not state."
    if not np.allclose(survey.power[ages], 1):
        yield HIDDEN, f"{name} follows abundance to the power {_range(survey.power[ages])}."
    sd = survey.sd[seen][observed]
    if sd.any():
        correlated = ", correlated between ages" if survey.age_correlation else ""
        yield HIDDEN, f"{name} has errors of log sd {_range(sd)}{correlated}."
        if not (correlated or survey.year_effect_sd) and ages.sum() > 1:
            yield GIVEN, f"{name}: its errors are independent between ages."
    if survey.year_effect_sd:
        correlated = ", correlated between years" if survey.year_effect_correlation else ""
        yield HIDDEN, f"{name} has year effects of log sd {survey.year_effect_sd:.2g}{correlated}."
    if survey.detection_limit:
        yield HIDDEN, f"{name} records its smallest indices as 0."
    if survey.error is not None:
        yield HIDDEN, f"{name} has further errors from the scenario's own function."
    elif not (sd.any() or survey.year_effect_sd):
        yield GIVEN, f"{name} has no random error."


def _drift(name: str, catchability: Array) -> tuple[str, str]:
    drift = catchability / catchability[0]
    if np.allclose(drift, 1):
        return GIVEN, f"{name}: catchability has no unknown trend."
    return HIDDEN, f"{name}: catchability drifts, at {_range(drift)} times its first value."


def _index(index: SimulatedIndex, seen: slice) -> Facts:
    name, observed = f"Survey '{index.design.name}'", np.isfinite(index.design.index[seen, 0])
    if not observed.any():
        return
    yield GIVEN, f"{name}: that it is an index of {index.kind}."
    yield _drift(name, index.drift[seen][observed])
    if not np.allclose(index.power, 1):
        yield HIDDEN, f"{name} follows {index.kind} to the power {np.median(index.power):.2f}."
    sd = np.median(index.sd) * index.relative_sd[seen][observed]
    if sd.any():
        yield HIDDEN, f"{name} has errors of log sd {_range(sd)}."
    else:
        yield GIVEN, f"{name} has no random error."


def _catch(model: OperatingModel, seen: slice) -> Facts:
    catch, years = model.catch, model.stock.years[seen]
    reported, unknown = catch.reported[seen], ~catch.total[seen]
    unaged = ~catch.at_age[seen] & ~unknown
    faults = []
    if not np.allclose(reported, 1):
        faults.append(f"Reported catch is {_range(reported)} times the true catch.")
    if catch.scaled.any():
        faults.append(
            f"In {spans(model.stock.years[catch.scaled])} the fit's catch scaling makes reported "
            f"catch {_range(catch.typical_share)} times the removals."
        )
    if catch.typical_sd.size:
        correlated = ", correlated between ages" if catch.settings.age_correlation else ""
        faults.append(f"Catch at age has errors of log sd {_range(catch.typical_sd)}{correlated}.")
    if sd := catch.settings.year_effect_sd:
        faults.append(f"Catches have year effects of log sd {sd:g}.")
    if (sd := catch.settings.total_sd) and unaged.any():
        faults.append(f"Catches that are not aged have errors of log sd {sd:g}.")
    for fault in faults:
        yield HIDDEN, fault
    if unaged.any():
        yield HIDDEN, f"The ages of the catch in {spans(years[unaged])}."
    if unknown.any():
        yield HIDDEN, f"The catch of {spans(years[unknown])}."
    if not faults:
        yield GIVEN, "The exact catches."


def _fleet(fleet: Implementation) -> Facts:
    if fleet.bias:
        yield HIDDEN, f"The fleet seeks {1 + fleet.bias:.0%} of the advice on average."
    if fleet.sd:
        yield HIDDEN, f"The fleet misses the advice at random, with log sd {fleet.sd:g}."
    if fleet.fbar_cv:
        yield HIDDEN, f"Fbar misses its target at random, with cv {fleet.fbar_cv:g}."
    if not (fleet.bias or fleet.sd or fleet.fbar_cv):
        yield GIVEN, "There is no implementation error, beyond any unreported catch."


def _range(values: Array) -> str:
    return number_range([values.min(), values.max()])
