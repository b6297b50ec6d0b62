"""From the settings of a truth, and the fit that they name, to an operating model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gadus.estimators.fit import Fit
from gadus.operating_models.biology.curves import (
    reshape_f,
    true_m,
    with_curves,
)
from gadus.operating_models.biology.recruitment import (
    describe_fitted,
    describe_stated,
    fitted_recruitment,
    stated_recruitment,
)
from gadus.operating_models.conditioning.blim import true_blim
from gadus.operating_models.conditioning.history import History, continued_stock, fitted_history
from gadus.operating_models.conditioning.life_history import (
    life_history,
    typical_past,
    with_life_history_defaults,
)
from gadus.operating_models.model import OperatingModel
from gadus.operating_models.observation.catches import SimulatedCatch
from gadus.operating_models.observation.surveys import survey_models, surveyed_from
from gadus.operating_models.schedules import along_years, appended
from gadus.operating_models.settings import (
    OperatingModelSettings,
)
from gadus.population.cohorts import Biology, State, spawning_biomass
from gadus.population.per_recruit import PerRecruit
from gadus.population.recent import RecentConditions, lowered_m_notes
from gadus.stocks.stock import Blim, Stock


def build_model(
    settings: OperatingModelSettings,
    fit: Fit | None = None,
    future_years: int = 0,
    seed: int = 0,
    folder: Path | None = None,
) -> OperatingModel:
    """The truth that `settings` describe. With [conditioning], `fit` is the fit that it names.

    seed: for the joint draws. folder: where plug-ins are looked for.
    """
    if settings.life_history is not None:
        settings = with_life_history_defaults(settings)
        assert settings.life_history and settings.growth and settings.maturity
        history = life_history(settings.life_history, settings.growth, settings.maturity)
    else:
        assert settings.conditioning and fit
        # Before all else, so that the anchor, recruitment and Blim rest on the truth's own SSB.
        regrown = replace(fit, stock=with_curves(fit.stock, settings))
        history = fitted_history(regrown, settings.conditioning, seed)
    past, years = len(history.stock.years), history.recent_years
    recent = RecentConditions.of(
        history.f, history.m, history.stock, years, history.survey_only, slice(-years, None)
    )
    stock = continued_stock(history.stock, recent.biology.mean_over_years(), years, future_years)
    f = reshape_f(
        appended(history.f, recent.selectivity, future_years), settings.selectivity, stock
    )
    m = true_m(appended(history.m, recent.m, future_years), settings, stock)
    notes = list(history.assumptions)
    # Steepness refers to a life history's first year, and to a fitted stock's first future year.
    row = 0 if settings.life_history else min(past, len(stock.years) - 1)
    life = PerRecruit(f[:, row], m[:, row], Biology.of(stock, row), stock.plus_group)
    ssb_per_recruit = life.ssb(0.0)

    if history.numbers is None or history.estimates is None:
        assert settings.life_history
        unfished = settings.life_history.unfished_recruits
        recruitment = stated_recruitment(settings.recruitment, unfished, ssb_per_recruit, folder)
        typical = typical_past(recruitment, unfished, stock, f[0, :past], m[0, :past])
        initial, past_recruits = typical.numbers[:1], None
        notes.append(describe_stated(recruitment, settings.recruitment))
    else:
        recruitment = fitted_recruitment(settings.recruitment, history, ssb_per_recruit, folder)
        typical = history.estimates
        initial, past_recruits = history.numbers[:, 0], history.numbers[..., 0]
        if future_years:
            notes.append(describe_fitted(recruitment, stock.name))
            notes.append(
                "Unless the scenario changes them, future weights, maturity, M and selectivity "
                f"are the means of the last {years} years."
            )
            if history.survey_only:
                notes += lowered_m_notes(typical.m, history.stock, history.recent_years)

    surveys = survey_models(settings.surveys, history, typical, stock.years, folder)
    blim, note = true_blim(settings, history, typical, surveyed_from(surveys, stock.years))
    if fit is not None and history.estimates is not None and (settings.growth or settings.maturity):
        notes.append(_curves_note(settings, history, typical, fit.stock, blim))
    notes += [text for survey in surveys for text in survey.assumptions]
    return OperatingModel(
        settings=settings.model_copy(update={"conditioning": None}),
        stock=replace(stock, blim=blim),
        absolute=history.absolute,
        initial=np.array(initial),
        past_recruits=None if past_recruits is None else np.array(past_recruits),
        past_f=f[:, :past].copy(),
        future_selectivity=f[:, past:].copy(),
        m=m,
        assumed_m=true_m(stock.natural_mortality, settings, stock) if history.survey_only else None,
        recruitment=recruitment,
        recruit_factor=along_years(settings.recruitment.factor, stock.years),
        surveys=surveys,
        catch=SimulatedCatch.like(history.stock, settings.catch, stock.years),
        assumptions=(*notes, note),
    )


def _curves_note(
    settings: OperatingModelSettings, history: History, typical: State, fitted: Stock, blim: Blim
) -> str:
    """What replacing a real stock's tables does to its SSB and status."""
    new, old = (
        spawning_biomass(typical.numbers, typical.f, typical.m, stock)
        for stock in (history.stock, fitted)
    )
    sections = " and ".join(f"[{key}]" for key in ("growth", "maturity") if getattr(settings, key))
    note = (
        f"The tables of {fitted.name} give way in all years to the curves of {sections}, whose "
        f"defaults are not its own. The same fish then make {new.sum() / old.sum():.2f} times "
        f"the SSB over the past ({new[-1] / old[-1]:.2f} in {fitted.years[-1]}), and recruitment "
        "is fitted to that SSB."
    )
    if blim.value is not None:
        note += (
            f" Blim stays at {blim.value:,g}, so SSB / Blim changes likewise; give blim.years "
            "in place of the value for a Blim that follows the SSB."
        )
    return note
