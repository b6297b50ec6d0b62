"""What stochastic reference points assume, and what makes them doubtful, in sentences."""

from collections.abc import Iterator

import numpy as np

from gadus.core.wording import counted, joined, spans
from gadus.estimators.fit import Fit
from gadus.management.equilibrium.points import StochasticPoints
from gadus.management.equilibrium.settings import EquilibriumSettings
from gadus.management.equilibrium.simulation import JUDGED_YEARS, LARGEST_DEVIATION, YEARS
from gadus.population.resampled_curves import curve_title

# Under this many pairs, or this ratio of highest to lowest SSB, the data say little of a curve.
FEW_PAIRS, NARROW_RANGE = 15, 2.0
# An SSB is far outside the data if it is this many times the highest; Blim also if far under them.
FAR_OVER, FAR_UNDER = 2.0, 20.0


def doubts(found: StochasticPoints, of_yield: bool = True) -> Iterator[str]:
    """Reasons to distrust every point. Those that concern a single point are kept with it."""
    count, ssb = len(found.pairs.years), np.median(found.pairs.ssb, axis=0)
    if count < FEW_PAIRS:
        yield (
            f"There are only {count} stock-recruit pairs. That is too few to tell the shape of a "
            "curve, so every point here is a rough guide, whatever its Monte Carlo error."
        )
    if ssb.max() < NARROW_RANGE * ssb.min():
        yield (
            f"The highest SSB of the pairs is only {ssb.max() / ssb.min():.1f} times the lowest, "
            "so they say little about how recruitment depends on SSB."
        )
    if of_yield and (times := found["bmsy"].estimate / ssb.max()) > FAR_OVER:
        yield (
            f"SSB at Fmsy is {times:,.1f} times the highest SSB of the pairs, so Fmsy and MSY rest "
            "on a part of the curve where there are no data."
        )
    blim = np.median(found.blim)
    if not ssb.min() / FAR_UNDER < blim < FAR_OVER * ssb.max():
        yield (
            f"Blim ({blim:,g}) is far outside the SSBs of the pairs ({ssb.min():,g} to "
            f"{ssb.max():,g}). Check that it is in the same units."
        )
    if np.median(found.trigger) < blim:
        yield "The trigger is under Blim, so it does little to keep SSB over Blim."


def assumptions(found: StochasticPoints, fit: Fit, settings: EquilibriumSettings) -> Iterator[str]:
    """The method as it was applied to this fit."""
    assert fit.state is not None
    stock, recent, years = fit.stock, found.long_term.recent, found.pairs.years
    curves = joined([curve_title(name) for name in settings.curves])
    fitted = f"is fitted by {curves}"
    if len(settings.curves) > 1:
        fitted = f"takes whichever of {curves} fits it best"
    yield (
        f"The {counted(len(years), 'stock-recruit pair')} (recruits of {spans(years)}) are "
        f"resampled {settings.resamples:,} times. Each resample {fitted}, by least squares on the "
        "log scale."
    )
    sd = np.median(found.long_term.curves.sd)
    correlation = np.median(found.long_term.curves.autocorrelation(found.pairs))
    yield (
        f"Recruits deviate from the curve with log sd {sd:.2f} and autocorrelation "
        f"{correlation:.2f} (medians), by at most {LARGEST_DEVIATION:g} sds."
    )
    if (lost := stock.years[fit.state.numbers[:, 0] <= 0]).size:
        yield f"The recruits of {spans(lost)} are 0, and cannot be fitted on the log scale."
    yield (
        f"Each resample is fished for {YEARS} years, and the last {JUDGED_YEARS} are judged. Each "
        f"year takes its weights, maturity and M from one of {spans(recent.biology_years)}. "
        f"{_selectivity(found, fit)}"
    )
    if (recent.landed_share < 1).any():
        yield "Yield is landings, and discarding goes with selectivity. Fbar includes the discards."
    yield (
        f"Realised Fbar is the target times an AR(1) lognormal error, with cv {settings.cv:g} (the "
        f"sd of its innovations) and phi {settings.phi:g}. Flim is found without this error."
    )
    source = "" if settings.trigger else " No trigger was given, so Bpa is used, as ICES does."
    yield f"With the trigger, the target is first multiplied by min(1, SSB / trigger).{source}"
    if stock.catch_weight is None:
        yield "There are no catch weights, so yield uses the stock weights."
    if not stock.plus_group:
        yield f"There is no plus group: fish older than {stock.ages[-1]} are left out."
    if settings.joint_draws:
        yield "Each resample has its own joint draw of the assessment's SSB, recruits, F and M."
    elif fit.sampler is not None:
        yield "The assessment's estimates are taken as exact, as in EqSim. See --joint-draws."
    if np.any(fit.state.survival_sd):
        yield "The fit's survival error is left out of the future, as in EqSim."
    if not fit.absolute:
        yield (
            "A survey-only fit has no absolute scale, so SSB and yield are in survey units. F is Z "
            "minus the given M, so every point rests on that M and on the assumed catchability."
        )


def _selectivity(found: StochasticPoints, fit: Fit) -> str:
    years = found.long_term.recent.selectivity_years
    if not years.size:
        return "The stock was never fished, so all ages are taken to be fished alike."
    if fit.absolute:
        return f"It takes its selectivity from one of {spans(years)}."
    return f"Selectivity is the mean of {spans(years)}, as single years are mostly noise."
