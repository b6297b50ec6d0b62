"""An operating model: plain arrays that describe every replicate of a truth."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import along_ages
from gadus.estimators.fit import Fit
from gadus.operating_models.biology.curves import ogive, reshape_f, vonb2_weight
from gadus.operating_models.biology.recruitment import (
    RecruitmentModel,
    describe,
    describe_stated,
    fitted_recruitment,
    stated_recruitment,
)
from gadus.operating_models.conditioning.history import (
    History,
    appended,
    continued,
    continued_stock,
    fitted_history,
    life_history,
)
from gadus.operating_models.observation.catches import CatchModel
from gadus.operating_models.observation.surveys import SurveyModel, survey_models, surveyed_from
from gadus.operating_models.schedules import along_years, within
from gadus.operating_models.settings import Growth, Maturity, OperatingModelSettings
from gadus.population.cohorts import State, spawning_biomass, survivors
from gadus.population.per_recruit import PerRecruit
from gadus.population.recent import lowered_m_notes, recent_selectivity
from gadus.stocks.stock import Blim, Stock


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatingModel:
    """A truth, over `past_years` of history and then the future. It is small and picklable.

    stock: the biology that estimators assume, with Blim's rule, over past and future.
    absolute: whether numbers are real fish rather than survey units.
    initial: (draws, ages) numbers in the first year.
    past_recruits: (draws, past years); None if they are simulated too.
    f: (draws, years, ages); F in the past, and in the future F per unit of Fbar.
    m: (draws, years, ages). recruit_factor: (years,).
    assumed_m: (years, ages) for a survey-only past, M as it would be had Z never been under it.
    """

    settings: OperatingModelSettings
    stock: Stock
    past_years: int
    absolute: bool
    initial: Array
    past_recruits: Array | None
    f: Array
    m: Array
    assumed_m: Array | None
    recruitment: RecruitmentModel
    recruit_factor: Array
    surveys: tuple[SurveyModel, ...]
    catch: CatchModel
    assumptions: tuple[str, ...]

    @property
    def last_past_year(self) -> int:
        return int(self.stock.years[self.past_years - 1])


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
        settings = _with_life_history_defaults(settings)
        assert settings.life_history and settings.growth and settings.maturity
        history = life_history(settings.life_history, settings.growth, settings.maturity)
    else:
        assert settings.conditioning and fit
        # Before all else, so that the anchor, recruitment and Blim rest on the truth's own SSB.
        regrown = replace(fit, stock=_with_curves(fit.stock, settings))
        history = fitted_history(regrown, settings.conditioning, seed)
    past = len(history.stock.years)
    stock = continued_stock(history, future_years)
    selectivity = recent_selectivity(history.f, stock, history.recent_years, history.survey_only)
    f = appended(history.f, selectivity, future_years)
    f = reshape_f(f, settings.selectivity, stock)
    m = _true_m(_continued_m(history, stock), settings, stock)
    stated_m = _true_m(stock.natural_mortality, settings, stock) if history.survey_only else None
    notes = list(history.assumptions)

    if history.numbers is None or history.estimates is None:
        assert settings.life_history
        unfished = settings.life_history.unfished_recruits
        ssb_per_recruit = _per_recruit(stock, f[:, 0], m[:, 0], 0).ssb(0.0)
        recruitment = stated_recruitment(settings.recruitment, unfished, ssb_per_recruit, folder)
        typical = _typical_past(recruitment, unfished, stock, f[0, :past], m[0, :past])
        initial, past_recruits = typical.numbers[:1], None
        notes.append(describe_stated(recruitment, settings.recruitment))
    else:
        row = min(past, len(stock.years) - 1)
        ssb_per_recruit = _per_recruit(stock, f[:, row], m[:, row], row).ssb(0.0)
        recruitment = fitted_recruitment(settings.recruitment, history, ssb_per_recruit, folder)
        typical = history.estimates
        initial, past_recruits = history.numbers[:, 0], history.numbers[..., 0]
        if future_years:
            notes.append(describe(recruitment, stock.name))
            notes.append(
                "Unless the scenario changes them, future weights, maturity, M and selectivity "
                f"are the means of the last {history.recent_years} years."
            )
            if history.survey_only:
                notes += lowered_m_notes(typical.m, history.stock, history.recent_years)

    surveys = survey_models(settings.surveys, history, typical, stock.years, folder)
    blim, note = _blim(settings, history, typical, surveyed_from(surveys, stock.years))
    if fit is not None and history.estimates is not None and (settings.growth or settings.maturity):
        notes.append(_curves_note(settings, history, typical, fit.stock, blim))
    notes += [text for survey in surveys for text in survey.assumptions]
    return OperatingModel(
        settings=settings.model_copy(update={"conditioning": None}),
        stock=replace(stock, blim=blim),
        past_years=past,
        absolute=history.absolute,
        initial=np.array(initial),
        past_recruits=None if past_recruits is None else np.array(past_recruits),
        f=f,
        m=m,
        assumed_m=stated_m,
        recruitment=recruitment,
        recruit_factor=along_years(settings.recruitment.factor, stock.years),
        surveys=surveys,
        catch=CatchModel.like(history.stock, settings.catch, stock.years),
        assumptions=(*notes, note),
    )


def _with_life_history_defaults(settings: OperatingModelSettings) -> OperatingModelSettings:
    selectivity, maturity = settings.selectivity, settings.maturity or Maturity()
    if selectivity.at_age is None and selectivity.age_50 is None:
        selectivity = selectivity.model_copy(update={"age_50": 0.8 * maturity.age_50})
    parts = {"growth": settings.growth or Growth(), "maturity": maturity}
    return settings.model_copy(update={**parts, "selectivity": selectivity})


def _with_curves(stock: Stock, settings: OperatingModelSettings) -> Stock:
    """The stock with the mean curves of growth and maturity in place of its tables."""
    rows = np.ones((len(stock.years), 1))
    if growth := settings.growth:
        start, middle = (rows * vonb2_weight(growth, stock.ages + part) for part in (0.0, 0.5))
        stock = replace(stock, stock_weight=start, catch_weight=middle)
    if maturity := settings.maturity:
        stock = replace(stock, maturity=rows * ogive(stock.ages, maturity.age_50, maturity.width))
    return stock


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


def _continued_m(history: History, stock: Stock) -> Array:
    """(draws, years, ages) M over the years of `stock`, before the scenario changes it."""
    past = len(history.stock.years)
    m = continued(history.m, len(stock.years) - past, history.recent_years)
    if history.survey_only:
        m[:, past:] = stock.natural_mortality[past:]
    return m


def _true_m(m: Array, settings: OperatingModelSettings, stock: Stock) -> Array:
    changes = settings.natural_mortality
    if changes.at_age is not None:
        m = np.ones_like(m) * along_ages(changes.at_age, stock.ages, "natural_mortality.at_age")
    affected = within(changes.ages, stock.ages, "natural_mortality.ages")
    return m * np.where(affected, along_years(changes.factor, stock.years)[:, None], 1.0)


def _per_recruit(stock: Stock, f: Array, m: Array, row: int) -> PerRecruit:
    return PerRecruit(
        selectivity=f,
        m=m,
        stock_weight=stock.stock_weight[row],
        catch_weight=stock.stock_weight[row],
        maturity=stock.maturity[row],
        plus_group=stock.plus_group,
        f_before_spawning=stock.f_before_spawning[row],
        m_before_spawning=stock.m_before_spawning[row],
    )


def _typical_past(
    recruitment: RecruitmentModel, unfished: float, stock: Stock, f: Array, m: Array
) -> State:
    """A life history without noise, from equilibrium under its first year's mortality."""
    first = _per_recruit(stock, f[0], m[0], 0)
    ssb_per_recruit, curve = float(first.ssb(1.0)), recruitment.curve_of(0)
    # A user's function has no closed-form equilibrium, so its stock starts as it is told to.
    ssb = ssb_per_recruit * unfished if curve is None else curve.equilibrium_ssb(ssb_per_recruit)
    if not ssb > 0:
        raise InputError(
            f"life_history.fbar: the stock cannot replace itself at its Fbar of {stock.years[0]}, "
            "so it has no equilibrium to start from. Start lower, or raise recruitment.steepness."
        )
    past = stock.between(stock.years[0], stock.years[len(f) - 1])
    state = State(np.zeros_like(f), f, m)
    state.numbers[0] = first.numbers(1.0) * ssb / ssb_per_recruit
    for row in range(1, len(f)):
        state.numbers[row] = survivors(state.numbers[row - 1], state.z[row - 1], stock.plus_group)
        parents = spawning_biomass(state.numbers, state.f, state.m, past)[
            max(row - stock.ages[0], 0)
        ]
        state.numbers[row, 0] = recruitment.median(0, parents, stock.years[row])
    return state


def _blim(
    settings: OperatingModelSettings, history: History, typical: State, surveyed: int
) -> tuple[Blim, str]:
    """A rule that does not move as the future unfolds, and a sentence about it.

    surveyed: the first year that survey-only estimators know.
    """
    stock, asked = history.stock, settings.blim
    blim = stock.blim if asked is None else Blim(**asked.model_dump())
    if not history.absolute:
        if asked is not None and asked.value is not None:
            raise InputError(
                "blim.value: the truth has no absolute scale. Add conditioning.anchor, or give "
                "blim.years in place of the value."
            )
        blim = replace(blim, value=None)
    if blim.years is not None and not np.isin(blim.years, stock.years).all():
        if asked is not None or blim.value is None:
            raise InputError(
                f"blim.years: {blim.years[0]}-{blim.years[1]} is not within the truth's past, "
                f"{stock.years[0]}-{stock.years[-1]}. Give years within it in [blim]."
            )
        blim = Blim(value=blim.value)
    if blim.years is None and blim.value is None:
        return _lowest_ssb(
            spawning_biomass(typical.numbers, typical.f, typical.m, stock), stock, surveyed
        )
    note = f"Blim of {stock.name} is {blim}"
    if blim.value is not None and blim.years is not None:
        note += f", or for survey-only estimators {blim.for_scale(False)}"
    return blim, f"{note}."


def _lowest_ssb(ssb: Array, stock: Stock, surveyed: int) -> tuple[Blim, str]:
    first = surveyed - stock.years[0] if surveyed <= stock.years[-1] else 0
    row, lowest = first + ssb[first:].argmin(), ssb.argmin()
    year = int(stock.years[row])
    note = f"Blim of {stock.name} is the SSB of {year}, the lowest "
    if row == lowest:
        return Blim(years=(year, year)), note + "of its past."
    return Blim(years=(year, year)), note + (
        f"since {surveyed}, the first year surveyed at two or more ages, so that survey-only "
        "estimators can apply it. "
        f"SSB in {stock.years[lowest]} was {ssb[lowest] / ssb[row]:.2f} times that; set "
        "blim.years to use it."
    )
