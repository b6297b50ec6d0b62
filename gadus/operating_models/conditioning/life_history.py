"""The past of a stock that has no data."""

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import along_ages
from gadus.operating_models.biology.curves import ogive, vonb2_weight
from gadus.operating_models.biology.recruitment import (
    RecruitmentModel,
)
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.observation.survey_design import complete_survey
from gadus.operating_models.schedules import along_years, range_mask
from gadus.operating_models.settings import (
    LifeHistory,
    Maturity,
    OperatingModelSettings,
    TrueGrowth,
)
from gadus.population.cohorts import Biology, State
from gadus.population.per_recruit import PerRecruit
from gadus.population.step import Recruits, step_years
from gadus.stocks.stock import Stock


def with_life_history_defaults(settings: OperatingModelSettings) -> OperatingModelSettings:
    selectivity, maturity = settings.selectivity, settings.maturity or Maturity()
    if selectivity.at_age is None and selectivity.age_50 is None:
        selectivity = selectivity.model_copy(update={"age_50": 0.8 * maturity.age_50})
    parts = {"growth": settings.growth or TrueGrowth(), "maturity": maturity}
    return settings.model_copy(update={**parts, "selectivity": selectivity})


def life_history(settings: LifeHistory, growth: TrueGrowth, maturity: Maturity) -> History:
    """A stock with one survey in the middle of each year, and F the same at every age."""
    years = np.arange(settings.years[0], settings.years[1] + 1)
    ages = np.arange(settings.ages[0], settings.ages[1] + 1)

    def table(values: Array | float) -> Array:
        return np.array(np.broadcast_to(values, (len(years), len(ages))))

    middle = (int(ages[len(ages) // 3]), int(ages[2 * len(ages) // 3]))
    fbar_ages = ages[
        range_mask(settings.mean_mortality_ages or middle, ages, "life_history.mean_mortality_ages")
    ]
    m = table(along_ages(settings.natural_mortality, ages, "life_history.natural_mortality"))
    stock = Stock(
        name="the life-history stock",
        years=years,
        ages=ages,
        plus_group=settings.plus_group,
        natural_mortality=m,
        stock_weight=table(vonb2_weight(growth, ages)),
        catch_weight=table(vonb2_weight(growth, ages + 0.5)),
        maturity=table(ogive(ages, maturity.age_50, maturity.width)),
        f_before_spawning=table(settings.ssb_timing),
        m_before_spawning=table(settings.ssb_timing),
        mean_mortality_ages=(int(fbar_ages[0]), int(fbar_ages[-1])),
        surveys=(complete_survey("survey", years, ages),),
    )
    f = table(along_years(settings.fbar, years)[:, None])
    return History(stock=stock, f=f[None], m=m[None], absolute=True)


def typical_past(
    recruitment: RecruitmentModel, factor: Array, unfished: float, stock: Stock, f: Array, m: Array
) -> State:
    """A life history without noise, from equilibrium under its first year's mortality.

    `factor` (years,) multiplies the recruits.
    """
    first = PerRecruit(f[0], m[0], Biology.of(stock, 0), stock.plus_group)
    ssb_per_recruit, curve = float(first.ssb(1.0)), recruitment.curve_of(0)
    # A user's function has no closed-form equilibrium, so its stock starts as it is told to.
    ssb = ssb_per_recruit * unfished if curve is None else curve.equilibrium_ssb(ssb_per_recruit)
    if not ssb > 0:
        raise InputError(
            f"life_history.fbar: the stock cannot replace itself at its Fbar of {stock.years[0]}, "
            "so it has no equilibrium to start from. Start lower, or raise recruitment.steepness."
        )

    def recruits_in(row: int) -> Recruits:
        return lambda parents: recruitment.median(0, parents, stock.years[row]) * factor[row]

    initial = first.numbers(1.0) * ssb / ssb_per_recruit
    initial[0] *= factor[0]
    return step_years(initial, recruits_in, f, m, stock)
