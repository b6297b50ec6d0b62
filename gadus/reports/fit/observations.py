"""The sections of a fit's report on how it follows the data, and the findings from them."""

import pandas as pd

from gadus.core.wording import counted, joined, spans
from gadus.reports.fit import figures, observation_figures
from gadus.reports.render.page import Block, Section, Table, chart
from gadus.storage.fits import StoredFit

# Sentences for the verdict, and whether they are a reason for concern.
Finding = tuple[list[str], bool]

_CHECKS = {
    "mean": "Mean",
    "sd": "Sd",
    "year_correlation": "Correlation over years",
    "age_correlation": "Correlation over ages",
}
# What a statistic means when it is too low, and when it is too high.
_FAULTS = {
    "mean": ("are negative on average", "are positive on average"),
    "sd": ("vary too little", "vary too much"),
    "year_correlation": ("alternate between years", "are correlated over years"),
    "age_correlation": ("alternate between ages", "are correlated over ages"),
}


def sections(fit: StoredFit) -> list[Section]:
    return [
        Section("Fit to the catches", _catches(fit)),
        Section("Fit to the surveys", _surveys(fit) + _biomass_indices(fit)),
        Section("One-step-ahead residuals", _one_step(fit)),
        Section("Process residuals", _process(fit)),
    ]


def residual_finding(fit: StoredFit) -> Finding:
    checks = fit.optional_table("residual_checks", "beyond_chance")
    if checks is None:
        return [], False
    failed = checks[checks.beyond_chance]
    if failed.empty:
        return [
            "Taken fleet by fleet, the one-step-ahead residuals show no bias, wrong spread or "
            "correlation over years or ages beyond what chance would give."
        ], False
    faults = [
        f"those of {_fleet_name(str(fleet))} {joined(_faults(rows))}"
        for fleet, rows in failed.groupby("fleet", sort=False)
    ]
    return [f"The one-step-ahead residuals show more than chance: {'; '.join(faults)}."], True


def hindcast_finding(fit: StoredFit) -> Finding:
    scores = fit.optional_table("mase", "survey", "mase", "naive_error")
    if scores is None:
        return [], False
    texts = scores.survey + scores.mase.map(" (MASE {:.2f})".format)
    groups = {"better than": texts[scores.mase < 1], "no better than": texts[scores.mase >= 1]}
    parts = [
        f'{joined(list(names))} {how} "same as last year"'
        for how, names in groups.items()
        if len(names)
    ]
    if not parts:
        return ["The hindcast has no MASE, as no index changed from the year before."], False
    finding = (
        f"In a hindcast of up to {counted(scores.years.max(), 'year')}, the model predicts "
        f"{', and '.join(parts)}."
    )
    if (failures := fit.optional_table("hindcast_failures")) is not None:
        finding += f" It leaves out predictions that failed in {spans(failures.year)}."
    return [finding], bool((scores.mase >= 1).any())


def hindcast(fit: StoredFit) -> Section:
    scores = fit.optional_table("mase", "survey", "mase", "naive_error")
    if scores is None:
        return Section("Hindcast", [])
    method = "Each year was predicted by a refit without any survey of that year or later."
    if lag := fit.record["catch_lag"]:
        method += f" Its catches ended {counted(lag, 'year')} earlier, as they do in the full fit."
    elif fit.record["absolute"]:
        method += " The catch of the predicted year was known."
    reading = (
        "MASE is the model's mean absolute log error over that of the survey's last value at the "
        "same age. Below 1, the model predicts better. It rests on few years, so a value near 1 "
        "decides nothing. At age, last year's value is of another cohort, and is easy to beat."
    )
    caption = "Observed and predicted indices, averaged over any ages, and the errors behind MASE."
    headings = ["Survey", "MASE", "Model's error", "Last year's error", "Years", "Values"]
    blocks: list[Block] = [
        f"{method} {reading}",
        chart("hindcast", caption, observation_figures.hindcast, fit.table("hindcast")),
        Table("Hindcast.", scores.set_axis(headings, axis="columns"), headline=True),
    ]
    if (failures := fit.optional_table("hindcast_failures")) is not None:
        blocks.append(Table("Predictions that failed and are left out.", failures, headline=True))
    return Section("Hindcast", blocks)


def _catches(fit: StoredFit) -> list[Block]:
    blocks: list[Block] = []
    total = fit.optional_table("total_catch", "year", "reported", "estimate", "lower", "upper")
    if total is not None:
        caption = (
            "Reported catch in weight, and the estimated removals with 95% intervals. Removals "
            "include any estimated scaling of the catch."
        )
        blocks.append(
            chart("total-catch", caption, observation_figures.total_catch, total, fit.record)
        )
    at_age = fit.optional_table("catch_residuals", "year", "age", "observed", "predicted")
    if at_age is not None:
        caption = "Reported (points) and fitted (line) catch at age. Zeros are not shown."
        blocks.append(
            chart("catch-at-age", caption, observation_figures.catch_at_age, at_age, fit.record)
        )
    return blocks


def _surveys(fit: StoredFit) -> list[Block]:
    residuals = fit.optional_table("residuals")
    if residuals is None:
        return []
    reading = "a pattern in them is something that the model misses."
    if _one_step_table(fit) is not None:
        reading = "these plain residuals are not independent, so judge by the one-step-ahead ones."
    blocks: list[Block] = []
    for position, (name, rows) in enumerate(residuals.groupby("survey", sort=False), 1):
        fitted = (
            f"{name}: observed (points) and predicted (line) indices, without year effects. "
            "Zeros are not shown."
        )
        unexplained = (
            f"{name}: standardized residuals, after any year effects. Lines join the means; "
            f"{reading}"
        )
        blocks += [
            chart(f"survey-{position}-fit", fitted, figures.survey_fit, rows),
            chart(f"survey-{position}-residuals", unexplained, figures.residual_patterns, rows),
        ]
    caption = (
        "Catchability at age, assumed or estimated, and what all ages of a survey share in a "
        "year: the estimated year effect or, in a model without them, the mean residual."
    )
    catchability = fit.table("catchability")
    if catchability.empty:  # a user's estimator need not give one
        return blocks
    return [*blocks, chart("catchability", caption, figures.surveys, catchability, residuals)]


def _biomass_indices(fit: StoredFit) -> list[Block]:
    table = fit.optional_table("index_residuals", "survey", "kind", "year", "residual")
    if table is None:
        return []
    blocks: list[Block] = []
    for position, (name, rows) in enumerate(table.groupby("survey", sort=False), 1):
        kind = {"ssb": "SSB", "fbar": "Fbar"}.get(rows.kind.iloc[0], rows.kind.iloc[0])
        caption = (
            f"{name}, an index of {kind.replace('-', ' ')}: observed (points) and predicted "
            "(line), and the plain residuals, which are not independent."
        )
        blocks.append(
            chart(f"index-{position}-fit", caption, observation_figures.biomass_index, rows)
        )
    return blocks


def _one_step_table(fit: StoredFit) -> pd.DataFrame | None:
    return fit.optional_table("one_step_residuals", "fleet", "year", "age", "residual")


def _one_step(fit: StoredFit) -> list[Block]:
    residuals = _one_step_table(fit)
    if residuals is None:
        return []
    residuals = residuals.sort_values("fleet", key=lambda names: names != "catch", kind="stable")
    blocks: list[Block] = [
        "Judge the fit by these residuals. Each compares an observation with its prediction from "
        "those before it, so they are independent and standard normal if the model is right. "
        "Plain residuals are not independent, as each observation has drawn the fit towards itself."
    ]
    if (checks := fit.optional_table("residual_checks", "beyond_chance")) is not None:
        blocks += [*residual_finding(fit)[0], _checks_table(checks, residuals)]
    for position, (fleet, rows) in enumerate(residuals.groupby("fleet", sort=False), 1):
        caption = (
            f"One-step-ahead residuals of {_fleet_name(str(fleet))}. In the normal quantile plot, "
            "each point has a 95% chance to lie in the band if the model is right."
        )
        blocks.append(chart(f"one-step-{position}", caption, observation_figures.one_step, rows))
    return blocks


def _checks_table(checks: pd.DataFrame, residuals: pd.DataFrame) -> Table:
    texts = checks.value.map("{:.2f}".format).replace("-0.00", "0.00")
    texts += checks.beyond_chance.map({True: " *", False: ""})
    wide = checks.assign(text=texts).pivot(index="fleet", columns="statistic", values="text")
    wide = wide.reindex(index=residuals.fleet.unique(), columns=list(_CHECKS)).fillna("–")
    wide.insert(0, "Residuals", residuals.fleet.value_counts())
    caption = (
        "A correct model gives a mean of 0, an sd of 1 and no correlation between neighbouring "
        "years or ages. A star marks more than chance: about 1 correct model in 20 gets any star. "
        "A dash marks too few values. The checks pool all ages, so look at the figures too."
    )
    return Table(caption, wide.rename(columns=_CHECKS).rename_axis("Fleet"))


def _process(fit: StoredFit) -> list[Block]:
    table = fit.optional_table("process_residuals", "process", "year", "age", "ages", "residual")
    if table is None:
        return []
    caption = (
        "The standardized errors of the population in one random draw of it, so they change with "
        "the seed. If the model is right they are independent and standard normal; a run of one "
        "sign in survival may mean a change in M or unreported catch."
    )
    return [chart("process-residuals", caption, observation_figures.process, table)]


def _fleet_name(fleet: str) -> str:
    return f"the {fleet}" if fleet in ("catch", "total catch") else fleet


def _faults(checks: pd.DataFrame) -> list[str]:
    too_high = checks.value > checks.statistic.map({"sd": 1.0}).fillna(0.0)
    return [
        f"{_FAULTS[statistic][high]} ({value:.2f})"
        for statistic, value, high in zip(checks.statistic, checks.value, too_high, strict=True)
    ]
