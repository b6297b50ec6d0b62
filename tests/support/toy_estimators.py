"""Estimators that need no compiling, for tests of the commands, the API and the reports."""

import numpy as np

import gadus
from gadus.estimators.fit import GrowthFit, SurveyFit
from gadus.population.cohorts import stock_quantities


class ToySettings(gadus.Settings):
    z: float = 0.5
    converges: bool = True
    prior: dict[str, float] | None = None


def _fit(stock, settings, context):
    """The first survey is the stock, and mortality is as given."""
    survey = stock.surveys[0]
    known = survey.index > 0
    numbers = np.where(known, survey.index, np.nanmedian(survey.index))
    z = np.full(numbers.shape, settings.z)
    state = gadus.State.from_total_mortality(numbers, z, stock.natural_mortality)
    values = stock_quantities(state, stock)
    values["ssb_over_blim"] = values["ssb"] / stock.blim.for_scale(False).of(
        values["ssb"], stock.years
    )
    ones = np.ones(len(stock.ages))
    return gadus.Fit(
        stock=stock,
        series={name: gadus.Series(v, np.full(len(v), 0.2)) for name, v in values.items()},
        state=state,
        surveys=tuple(
            SurveyFit(name=s.name, catchability=ones, power=ones, sd=ones, predicted=1.1 * numbers)
            for s in stock.surveys
        ),
        converged=settings.converges,
        message="" if settings.converges else "the toy gave up",
        neg_log_likelihood=float("nan"),
        diagnostics={"count": np.int64(3), "worst": np.inf},
        assumptions=("Z is taken as given.",),
    )


def _growth(stock, settings, context):
    years = np.arange(stock.years[0] + 1, stock.years[-1] + 3)
    at_age = np.tile(stock.ages, (len(years), 1))
    weight = {t: gadus.Series(at_age + t, np.full(at_age.shape, 0.1)) for t in (0.0, 0.5)}
    return GrowthFit(stock=stock, years=years, ages=stock.ages, weight=weight)


TOY = gadus.Estimator(name="toy", function=_fit, settings=ToySettings)
GROWTH = gadus.Estimator(name="toy-growth", function=_growth, kind="growth")
