"""The parameters θ of the state-space model: their names, starts and priors."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.state_space.model import (
    CatchAtAgeModel,
    Observations,
    StateSpaceTheta,
    StateSpaceYear,
)
from gadus.estimators.state_space.observations import Fleet
from gadus.estimators.state_space.settings import StateSpaceSettings
from gadus.estimators.state_space.structure import Sharing, StateSpaceStructure
from gadus.inference.laplace.parameters import Parameter

# Each is (median, sd of the logarithm). The median is also where the search starts, and the whole
# is a weak prior unless `priors` is off, as in SAM.
F_STEP_SD = (0.2, 0.7)
F_TREND_SD = (0.09, 0.4)
RECRUITMENT_SD = (0.6, 0.7)
SURVIVAL_SD = (0.12, 0.7)
OBSERVATION_SD = (0.35, 1.0)
YEAR_EFFECT_SD = (0.08, 2.0)
# The same on the atanh scale.
F_CORRELATION = (0.7, 0.8)
YEAR_CORRELATION = (0.75, 0.35)

# Observations with an sd of exactly 0 would leave the states no mode that can be computed.
SMALLEST_OBSERVATION_SD = 5e-4
# A correlation may come this near to ±1, where its matrix would be singular.
NEARLY_ONE = 1 - 1e-6


def declare_theta(
    model: CatchAtAgeModel,
    sharing: StateSpaceStructure,
    fleets: list[Fleet],
    settings: StateSpaceSettings,
    years: StateSpaceYear,
    states: Array,
    names: dict[str, list[str]],
) -> StateSpaceTheta:
    """A parameter that no observation speaks of, as may happen in a peel, is not estimated.

    states: the rough ones, which give the first catchabilities. names: of scalings and extra sds.
    """
    data, steps = years.data, len(states) - 1 - years.recruitment.padding.sum()
    counts = data.observed.sum(axis=0)

    def sd(name: str, usual: tuple[float, float], seen: float, share: float) -> Parameter:
        """`share` is a guess at the part of each value's information that is left for its sd."""
        prior = usual if settings.priors else None
        return Parameter(name, usual[0], "sd", seen > 0, prior, 2 + 2 * share * seen)

    def each(shared: Sharing, table: Array) -> list[tuple[str, float]]:
        return list(zip(shared.names, shared.totals(table).tolist(), strict=True))

    def correlation(name: str, usual: tuple[float, float], wanted: bool, seen: float) -> Parameter:
        start = usual[0] if wanted else 0.0
        if settings.priors:
            return Parameter(name, start, "correlation", wanted, usual, 2 + seen / 8)
        return Parameter(
            name, start, "bounded", wanted, None, 2 + seen / 2, (-NEARLY_ONE, NEARLY_ONE)
        )

    scaled = (data.scaling * data.observed[:, 0, :, None]).sum(axis=(0, 1))
    scaled += data.scaling.sum(axis=1).T @ data.total[:, 1]
    inflated = (data.extra_sd * data.observed[..., None]).sum(axis=(0, 1, 2))
    surveys = [
        (f, data.observed[:, row].sum(axis=1)) for row, f in enumerate(fleets) if f.role == "survey"
    ]
    unstructured = [
        (fleets[row].name, start + a, start + b, counts[row, [start + a, start + b]].min())
        for row, start, stop in model.unstructured
        for a, b in zip(*np.tril_indices(stop - start, -1), strict=True)
    ]
    theta = StateSpaceTheta(
        log_q=[
            Parameter(f"log_q[{name}]", 0.0, "real", n > 0) for name, n in each(sharing.q, counts)
        ],
        power=[
            Parameter(f"power[{name}]", 1.0, "real", n > 1)
            for name, n in each(sharing.power, counts)
        ],
        log_scaling=[
            Parameter(f"log_catch_scaling[{name}]", 0.0, "real", bool(n > 0))
            for name, n in zip(names["scaling"], scaled, strict=True)
        ],
        recruitment=_recruitment(model, years, settings),
        sd_f=[
            sd(f"sd_f_step[{name}]", F_STEP_SD, n, 0.25)
            for name, n in each(sharing.f_sd, np.full(len(sharing.f.names), steps))
        ],
        f_correlation=correlation(
            "f_correlation",
            F_CORRELATION,
            model.f_correlation != "none",
            steps * len(sharing.f.names) / 2,
        ),
        sd_numbers=[
            sd(f"sd_recruitment[{name}]", RECRUITMENT_SD, n, 0.8)
            if key == 0
            else sd(f"sd_survival[{name}]", SURVIVAL_SD, n, 0.15)
            for key, (name, n) in enumerate(
                each(sharing.numbers_sd, np.full(len(model.f_keys), steps))
            )
        ],
        sd_observation=[
            replace(
                sd(f"sd_observation[{name}]", OBSERVATION_SD, n, 0.5), floor=SMALLEST_OBSERVATION_SD
            )
            for name, n in each(sharing.sd, (data.observed * (data.sd_factor > 0)).sum(axis=0))
        ],
        extra_sd=[
            Parameter(f"extra_sd[{name}]", 1.0, "sd", bool(n > 0), None, 2 + n)
            for name, n in zip(names["extra_sd"], inflated, strict=True)
        ],
        neighbour_correlation=_neighbour_correlations(sharing.neighbours, data),
        unstructured=[
            Parameter(
                f"unstructured[{name}, ages {a + model.first_age} and {b + model.first_age}]",
                0.0,
                "real",
                bool(n > 0),
                None,
                1 + n / 3,
            )
            for name, a, b, n in unstructured
        ],
        sd_year=[
            sd(f"sd_year[{fleet.name}]", YEAR_EFFECT_SD, float((ages > 1).sum()), 0.3)
            for fleet, ages in surveys
            if model.year_effects
        ],
        year_correlation=correlation(
            "year_correlation",
            YEAR_CORRELATION,
            model.year_effects and settings.year_effects == "ar1",
            steps,
        ),
        sd_f_trend=[sd("sd_f_trend", F_TREND_SD, steps, 0.1)] if model.f_trend else [],
    )
    return theta._replace(log_q=_catchabilities(model, theta, sharing.q, years, states))


def _neighbour_correlations(neighbours: Sharing, data: Observations) -> list[Parameter]:
    """Across an age without data only the product of two is known, so the second is held at 1."""
    from_age = data.previous.sum(axis=(0, 2))  # how often each age is followed by an observed one
    bounds = (1e-9, NEARLY_ONE)
    return [
        Parameter(
            f"age_correlation[{name}]", 0.4 if n else 1.0, "bounded", n > 0, None, 2 + n / 2, bounds
        )
        for name, n in zip(neighbours.names, neighbours.totals(from_age).tolist(), strict=True)
    ]


def _recruitment(
    model: CatchAtAgeModel, years: StateSpaceYear, settings: StateSpaceSettings
) -> list[Parameter]:
    when = years.recruitment
    log_ssb, log_recruits = when.log_typical[0]
    if model.recruitment == "random-walk":
        return []
    if model.recruitment == "mean":
        names = ["", *(f"[from {year}]" for year in sorted(set(settings.recruitment_breaks)))]
        return [
            Parameter(f"log_mean_recruitment{name}", log_recruits, "real", bool(n > 0))
            for name, n in zip(names, when.on_curve @ when.period, strict=True)
        ]
    ssb, pairs = f"{np.exp(log_ssb):.6g}", when.on_curve.sum()
    level = f"log(recruits / {np.exp(log_recruits):.6g})"
    if model.recruitment == "hockey-stick":
        shape = Parameter(f"log(break / {ssb})", 0.0, "real")
        return [Parameter(f"{level} above the break", 0.0, "real"), shape]
    if model.recruitment == "ricker":
        shape = Parameter(f"{ssb} / SSB at the peak", 0.4, "sd", information=pairs / 8)
    else:
        name = f"share of the asymptote at SSB {ssb}"
        shape = Parameter(name, 0.5, "bounded", information=pairs / 2, bounds=(0.0, 1.0))
    return [Parameter(f"{level} at SSB {ssb}", 0.0, "real"), shape]


def _catchabilities(
    model: CatchAtAgeModel, theta: StateSpaceTheta, q: Sharing, years: StateSpaceYear, states: Array
) -> list[Parameter]:
    """Each starts at the mean log ratio of its observations to the rough states."""
    start = StateSpaceTheta(
        *(
            np.array([p.start for p in field]) if isinstance(field, list) else field.start
            for field in theta
        )
    )
    data = years.data
    ratios = (data.log_value - model.predict(states, start, years).log_value) * data.observed
    means = q.totals(ratios.sum(axis=0)) / np.maximum(q.totals(data.observed.sum(axis=0)), 1)
    return [
        Parameter(p.name, mean, "real", p.estimated)
        for p, mean in zip(theta.log_q, means, strict=True)
    ]
