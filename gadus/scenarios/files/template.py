"""The default study of a stock, and the commented scenario file that `gadus new` prints."""

import tomllib
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np
import tomli_w

from gadus.core.errors import InputError
from gadus.estimators.imported import IMPORTED
from gadus.estimators.registry import find_estimator
from gadus.management.assessors import MAX_LAG
from gadus.population.indices import as_survey
from gadus.stocks.assessment import ImportedAssessment
from gadus.stocks.loading import BUNDLED, load_stock
from gadus.stocks.stock import Blim, Stock

_DRAWS = 200
_RESAMPLED_YEARS = 5
_SHARES_OF_RECENT_F = (0.5, 0.75, 1.0, 1.25)
_LEAST_FISHING = 0.02  # an Fbar under this is no basis for a rule


def scenario_template(source: str | Path) -> str:
    """A scenario file for the stock at `source`, with the other common settings as comments.

    It is an MSE if the stock comes with an assessment, and otherwise the default study.
    """
    stock = load_stock(source)
    name = str(source) if source in BUNDLED else Path(source).as_posix()
    return _survey_study(stock, name) if stock.assessment is None else _mse(stock, name)


def default_study(stock: Stock) -> dict[str, Any]:
    """The tables of a test of survey-only models, or of the assessment that came with the stock."""
    if stock.assessment is None:
        tables = tomllib.loads(_survey_study(stock, ""))
    else:
        tables = tomllib.loads(_mse(stock, ""))
        del tables["loop"], tables["procedures"], tables["replicates"], tables["resampling"]
        tables["conditioning"].pop("observations", None)
        tables["description"] = f"If the assessment of {stock.name} is true, do models find it?"
        tables["estimators"] = _estimators(stock)
        if caveat := _other_model(stock):
            tables["description"] += f" {caveat}"
    tables["conditioning"]["stock"] = stock
    return tables


def _survey_study(stock: Stock, source: str) -> str:
    description = f"Can survey-only assessments of {stock.name} be trusted?"
    return _filled("template", stock, source, description, truth_settings=_truth_settings(stock))


def _mse(stock: Stock, source: str) -> str:
    has_draws, has_catch_errors = _what_the_fit_has(stock)
    model, settings = next(iter(_estimators(stock).items()))
    fbar, basis = _starting_fbar(stock)
    assert stock.assessment is not None
    past = stock.between(*stock.assessment.years[[0, -1]])
    observations = _line('observations = "real"', "the refits see the real data of the past")
    changes = {}
    if not has_catch_errors:
        changes["catch_sd"] = _line("sd = 0.1", "assumed, as the assessment gives no such error")
    if not stock.surveys and not stock.biomass_indices:
        observations = "# The data of the past are simulated too, as the stock has no survey."
        changes["added_survey"] = (
            "\n# The stock has no survey, so one is assumed, of every year and age.\n"
            "[surveys.added.assumed]\nsd = 0.3\n"
        )
    draws = _line(f"draws = {_DRAWS}", "of its uncertainty, one for each replicate in turn")
    blim = "# [blim]\n" + _line("# value = 100000", f"without it, Blim is {stock.blim}")
    estimators = tomli_w.dumps({"estimators": _estimators(stock)}).splitlines()
    return _filled(
        "mse_template",
        past,
        source,
        f"Which harvest rule is safe for {stock.name}?",
        draws=draws if has_draws else "# It has no uncertainty, so all replicates have one past.",
        blim=blim if stock.blim != Blim() else f"# Give the stock's agreed Blim here.\n{blim}",
        observations=observations,
        resampling=_resampling(past, stock.assessment),
        lags=_lags(past),
        unfished=past.years[-1] + (not past.catch_lag),
        assessor="".join(f"# {line}\n" for line in wrap(_other_model(stock), 98))
        + _line(f'assessor = "{model}"', "fitted again in every year")
        + "".join(f'\n{key} = "{value}"' for key, value in settings.items()),
        fbar=f"{fbar:.2g}",
        fbar_basis=basis,
        fbars=[float(f"{share * fbar:.2g}") for share in _SHARES_OF_RECENT_F],
        truth_settings=_truth_settings(past, **changes),
        estimators="\n".join(f"#   {line}" for line in estimators if line),
    )


def _estimators(stock: Stock) -> dict[str, dict[str, str]]:
    """First the model that is most like the assessment, and then one of another kind."""
    assert stock.assessment is not None
    if not stock.assessment.absolute:
        return {"surba-plus": {}, "surba": {}}
    like_sam = {"preset": "sam"} if stock.sam_config else {}
    try:
        find_estimator("state-space").configure(stock, like_sam.get("preset"))
    except InputError:  # the configuration asks for what our model lacks
        like_sam = {}
    only_indices = stock.biomass_indices and not stock.surveys
    return {"state-space": like_sam} | ({} if only_indices else {"surba-plus": {}})


def _other_model(stock: Stock) -> str:
    """A warning that the first of the estimators is not the model that made the assessment."""
    assert stock.assessment is not None
    sam, settings = stock.assessment.sam, next(iter(_estimators(stock).values()))
    if stock.assessment.stored_fit is not None or (sam and settings and not sam.left_out):
        return ""
    reason = "has parts that state-space lacks" if sam else "is not known"
    return f"The assessment's own model {reason}. To test that model, run it as a `program`."


def _resampling(past: Stock, assessment: ImportedAssessment) -> str:
    """From the last years with a catch, as the biology of a later one is mostly a copy."""
    rows = np.arange(past.years.size - past.catch_lag)[-_RESAMPLED_YEARS:]
    years = past.years[rows[[0, -1]]].tolist()
    is_fished = (assessment.f[rows] @ past.mean_mortality_weights >= _LEAST_FISHING).all()
    keys = ["biology", "selectivity"] if assessment.absolute and is_fished else ["biology"]
    return "\n".join(f"{key} = {years}" for key in keys)


def _lags(past: Stock) -> str:
    """The timing of the real assessment: a survey that is ahead of the catch stays so."""
    surveys = (*past.surveys, *map(as_survey, past.biomass_indices))
    early = [survey.name for survey in surveys if np.isfinite(survey.index[-1]).any()]
    if not early or not 0 < past.catch_lag <= MAX_LAG:
        return "# By default, all data end in the year before each assessment."
    named = ", ".join(tomli_w.dumps({name: 0}).strip() for name in early)
    lines = [
        f"# As in {past.years[-1]}, each assessment has these surveys of its own year.",
        f"survey_lags = {{ {named} }}",
    ]
    return "\n".join(lines + [f"catch_lag = {past.catch_lag}"] * (past.catch_lag > 1))


def _what_the_fit_has(stock: Stock) -> tuple[bool, bool]:
    """Whether it has draws, and whether it has errors in its catches."""
    assessment = stock.assessment
    if assessment and assessment.sam and assessment.sam.last_covariance is not None:
        return True, True  # known without compiling the model
    fit: Any = IMPORTED.fit(stock)
    return fit.sampler is not None, fit.catch is not None or not fit.absolute


def _starting_fbar(stock: Stock) -> tuple[float, str]:
    assert stock.assessment is not None
    years, weights = stock.assessment.years, stock.mean_mortality_weights
    fished = years <= stock.years[-1] - stock.catch_lag
    fbars = stock.assessment.f[fished if fished.any() else ...][-3:] @ weights
    recent, yearly = float(fbars.mean()), ", ".join(f"{fbar:.2f}" for fbar in fbars)
    if recent >= _LEAST_FISHING:
        return recent, f"Here `fbar` is recent F, the mean of the last three years ({yearly})."
    m = float(stock.natural_mortality[-1] @ weights)
    return m, "Here `fbar` equals M, as the stock has hardly been fished in its last years."


def _truth_settings(stock: Stock, catch_sd: str = "# sd = 0.2", added_survey: str = "") -> str:
    return _filled("truth_settings", stock, "", "", catch_sd=catch_sd, added_survey=added_survey)


def _line(setting: str, comment: str) -> str:
    return f"{setting:<31} # {comment}"


def _filled(template: str, stock: Stock, source: str, description: str, **parts: Any) -> str:
    last = int(stock.years[-1])
    text = Path(__file__).with_name(f"{template}.toml").read_text("utf-8")
    return text.format(
        description=tomli_w.dumps({"description": description}).strip(),
        stock=tomli_w.dumps({"stock": source}).strip(),
        first=stock.years[0],
        middle=(stock.years[0] + last) // 2,
        last=last,
        next=last + 1,
        age=stock.ages[len(stock.ages) // 2],
        **parts,
    )
