"""True survival error: log N[y+1, a+1] = log N[y, a] - Z[y, a] + Normal(0, sd[a+1]²)."""

import numpy as np

from gadus.core.arrays import Array
from gadus.core.setting_types import along_ages
from gadus.core.wording import number_range
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.settings import Survival
from gadus.population.cohorts import State
from gadus.population.step import survival_deviations

# Log deviations smaller than this come from rounding or from a fit's approximations.
NEGLIGIBLE = 0.01
# A mean log deviation as large as this is worth a sentence, as the future does not have it.
NOTABLE_MEAN = 0.05


def true_survival_sd(settings: Survival, history: History) -> tuple[Array, list[str]]:
    """The truth's (draws, ages) sd, which is 0 at the first age, and sentences about it.

    It is the scenario's, or else the one that the fit states, or else the spread of the
    deviations in the fit's estimates. Those in its draws are not used: draws that are normal on
    the log scale obey the cohort equation only to first order, even if the model obeys it exactly.
    """
    stock, estimates = history.stock, history.estimates
    remarks: list[str] = []
    if settings.sd is not None:
        sd, source = along_ages(settings.sd, stock.ages, "survival.sd"), "as the scenario asks"
    elif history.survival_sd is not None:
        sd, source = history.survival_sd, "as its fit states"
    elif estimates is not None:
        sd, remarks = _estimated_sd(estimates, stock.plus_group)
        source = "as in the estimates of its fit"
    else:
        return np.zeros_like(history.f[:, 0]), []
    sd = np.where(stock.ages > stock.ages[0], sd, np.zeros_like(history.f[:, 0]))
    size = "no error"
    if sd.any():
        size = f"an error of log sd {number_range(np.median(sd[:, 1:], axis=0))}"
    subject = "Survival" if estimates is None else "Future survival"
    return sd, [" ".join([f"{subject} of {stock.name} has {size}, {source}.", *remarks])]


def _estimated_sd(estimates: State, plus_group: bool) -> tuple[Array, list[str]]:
    """The (ages,) sd of the log deviations, and remarks on what the future leaves out."""
    present = estimates.numbers > 0
    # Where a cohort has no fish in one of two years, its log deviation says nothing.
    usable = present[:-1, :-1] & present[1:, 1:]
    logs = np.log(np.where(usable, survival_deviations(estimates, plus_group)[:, 1:], 1.0))
    count = usable.sum(axis=0)
    mean = logs.sum(axis=0) / np.maximum(count, 1)
    sd = np.sqrt((usable * (logs - mean) ** 2).sum(axis=0) / np.maximum(count - 1, 1))
    sd[sd < NEGLIGIBLE] = 0.0
    remarks = []
    if plus_group and len(sd) > 1 and sd[-1] and not sd[:-1].any():
        remarks.append(
            f"Only the plus group departs from the cohort equation there (log sd {sd[-1]:.2f}), "
            "as when a VPA finds it from its catch. The past keeps that, and the future carries "
            "the plus group forward. Set survival.sd to add error."
        )
        sd[-1] = mean[-1] = 0.0
    if abs(mean.mean()) > NOTABLE_MEAN:
        remarks.append(
            f"Past survivors are on average {np.exp(mean.mean()):.2f} times those that F and M "
            "leave. The future does not go on with that."
        )
    return np.concatenate([[0.0], sd]), remarks
