"""Coverage, bias and interval scores over the family of the built-in study many-stocks.

Its steps are in COMMANDS. `fit` also runs with release 0.1, checked out at OLD, which so meets the
same data. It stores its fits as it goes, and goes on from them; `--replicates` stops it early. The
interval score is compared on the replicates where both releases converged, and NUTS with the fast
mode likewise.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import stored
from plain_stocks import plain_stock

import gadus
from gadus.stocks.stock import Blim, Stock, Survey

COMMANDS = """\
python benchmarks/many_stocks.py simulate FOLDER --seed 20261225 --replicates 500
python benchmarks/many_stocks.py fit FOLDER surba-plus surba state-space sam vpa
python benchmarks/many_stocks.py fit FOLDER nuts --replicates 100
PYTHONPATH=OLD python benchmarks/many_stocks.py fit FOLDER surba-plus surba vpa --as old
python benchmarks/many_stocks.py table FOLDER"""
OTHER_COMMANDS = """\
python benchmarks/many_stocks.py fit FOLDER surba-plus state-space vpa --other --replicates 200
python benchmarks/many_stocks.py table FOLDER"""
QUANTITIES = {"ssb_over_blim": "SSB/Blim", "ssb": "SSB", "fbar": "Fbar"}
YEAR_EFFECTS = {"none": (0, 0), "independent": (0.3, 0), "ar1": (0.3, 0.6)}
CATCH_CELLS = [f"{name}, catch sd {sd}" for sd in (0.05, 0.2, 0.4) for name in YEAR_EFFECTS]
HARD_CELLS = ["ar1, unknown catchability", "ar1, survival sd 0.15"]
PLAIN_CELLS = {f"{name}, second simulator": effects for name, effects in YEAR_EFFECTS.items()}
OTHER_CELLS = [*PLAIN_CELLS, *HARD_CELLS]
# The model, its preset and settings, and its cells.
ESTIMATORS = {
    "surba-plus": ("surba-plus", None, {}, [*YEAR_EFFECTS]),
    "surba": ("surba", None, {}, [*YEAR_EFFECTS]),
    "state-space": ("state-space", None, {}, [*YEAR_EFFECTS]),
    "sam": ("state-space", "sam", {}, [*YEAR_EFFECTS]),
    "vpa": ("bayesian-vpa", None, {"method": "fast"}, CATCH_CELLS),
    "nuts": ("bayesian-vpa", None, {}, ["ar1, catch sd 0.2"]),
}
TABLES = (
    *("natural_mortality", "stock_weight", "catch_weight", "maturity", "catch_numbers"),
    *("f_before_spawning", "m_before_spawning", "years", "ages", "mean_mortality_ages"),
)
SURVEY_TABLES = ("index", "timing", "catchability")


def levels(study):
    found = {
        name: {"surveys": {"year_effect_sd": sd, "year_effect_correlation": correlation}}
        for name, (sd, correlation) in YEAR_EFFECTS.items()
    }
    for cell in CATCH_CELLS:
        name, sd = cell.split(", catch sd ")
        found[cell] = found[name] | {"catch": {"sd": float(sd)}}
    found[HARD_CELLS[0]] = study["grid"]["survey"]["AR(1) year effects, unknown catchability"]
    found[HARD_CELLS[1]] = found["ar1"] | {"survival": {"sd": 0.15}}
    return found


def simulate(folder, seed, replicates):
    from gadus.operating_models.noise import Noise
    from gadus.operating_models.realisation import Realisation
    from gadus.population.cohorts import stock_quantities
    from gadus.scenarios.files.loading import load_scenario

    path = Path(gadus.__file__).parent / "scenarios" / "built_in" / "many-stocks.toml"
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    cells = load_scenario(study | {"grid": {"cell": levels(study)}}).cells
    rows = {cell.name: [] for cell in cells}
    for replicate in range(replicates):
        noise = Noise(seed, replicate)
        for cell in cells:
            true = Realisation(cell.family.member(noise, 0, None), noise)
            stock, series = true.observe(true.past), stock_quantities(true.past, true.stock)
            series["ssb_over_blim"] = series["ssb"] / stock.blim.of(series["ssb"], stock.years)
            rows[cell.name].append(
                {name: getattr(stock, name) for name in TABLES}
                | {name: getattr(stock.surveys[0], name) for name in SURVEY_TABLES}
                | {"blim_years": stock.blim.years, "blim_fraction": stock.blim.fraction}
                | {"truth": [series[name] for name in QUANTITIES]}
            )
    for cell, effects in PLAIN_CELLS.items():
        rows[cell] = [plain_stock(seed, replicate, *effects) for replicate in range(replicates)]
    (folder / "data").mkdir(parents=True)
    for cell, own in rows.items():
        np.savez(folder / "data" / f"{cell}.npz", **{k: [row[k] for row in own] for k in own[0]})


def log_errors(estimator, data, replicate):
    """(quantities, 3, years): the logs of estimate, lower and upper limit over the truth."""
    row = {name: values[replicate] for name, values in data.items()}
    row["mean_mortality_ages"] = tuple(row["mean_mortality_ages"].tolist())
    stock = Stock(
        name="simulated",
        plus_group=True,
        blim=Blim(years=tuple(row["blim_years"].tolist()), fraction=float(row["blim_fraction"])),
        surveys=(Survey(name="survey", **{name: row[name] for name in SURVEY_TABLES}),),
        **{name: row[name] for name in TABLES},
    )
    model, preset, settings, _ = ESTIMATORS[estimator]
    fit = gadus.fit(model, stock, preset=preset, seed=replicate, **settings)
    summary = fit.summary
    errors = np.full((len(QUANTITIES), 3, stock.years.size), np.nan)
    for i, name in enumerate(["ssb_over_blim"] if model.startswith("surba") else QUANTITIES):
        if fit.converged:
            found = summary.loc[summary["quantity"] == name, ["estimate", "lower", "upper"]]
            errors[i] = np.log(found.to_numpy().T / row["truth"][i])
    return errors


def fit_all(folder, estimators, release, replicates, cells):
    for estimator in estimators:
        for cell in cells or ESTIMATORS[estimator][3]:
            data = dict(np.load(folder / "data" / f"{cell}.npz"))
            path = folder / release / estimator / f"{cell}.npy"
            path.parent.mkdir(parents=True, exist_ok=True)
            done, count = list(np.load(path)) if path.exists() else [], len(data["truth"])
            for replicate in range(len(done), min(replicates or count, count)):
                done.append(log_errors(estimator, data, replicate))
                np.save(path, done)


def interval_scores(errors):
    """(replicates,) over all years."""
    _, lower, upper = errors.transpose(1, 0, 2)
    return (upper - lower + 40 * (lower.clip(min=0) - upper.clip(max=0))).mean(axis=1)


def scores(errors, baseline):
    converged = np.isfinite(errors).all(axis=(1, 2))
    own = errors[converged]
    covered = (own[:, 1] <= 0) & (own[:, 2] >= 0)
    row = {"replicates": len(errors), "converged": converged.mean()}
    for name, values in (("coverage", covered.mean(axis=1)), ("last_coverage", covered[:, -1])):
        row |= {name: values.mean(), f"{name}_error": values.std(ddof=1) / len(values) ** 0.5}
    middle = 0.5 + np.array([-0.5, 0, 0.5]) / len(own) ** 0.5
    low, median, high = np.expm1(np.quantile(own[:, 0, -1], middle))
    row |= {"last_bias": median, "last_bias_error": (high - low) / 2}
    row["interval_score"] = interval_scores(own).mean()
    if baseline is not None:
        count = min(len(errors), len(baseline))
        pairs = np.array([interval_scores(each[:count]) for each in (errors, baseline)])
        new, old = pairs[:, np.isfinite(pairs).all(axis=0)]
        changes = (new - old) / old.mean()
        row |= {"pairs": len(new), "score_change": changes.mean()}
        row["score_change_error"] = changes.std(ddof=1) / len(new) ** 0.5
    return row


def all_scores(folder):
    """Each `_error` is one Monte Carlo standard error."""
    rows = []
    for estimator, (*_, cells) in ESTIMATORS.items():
        for cell in [*cells, *OTHER_CELLS]:
            if not (path := folder / "new" / estimator / f"{cell}.npy").exists():
                continue
            other = folder / ("new/vpa" if estimator == "nuts" else f"old/{estimator}") / path.name
            errors = np.load(path)
            for i, quantity in enumerate(QUANTITIES):
                if np.isfinite(errors[:, i]).any():
                    found = scores(errors[:, i], np.load(other)[:, i] if other.exists() else None)
                    rows.append(
                        {"estimator": estimator, "cell": cell, "quantity": quantity} | found
                    )
    return pd.DataFrame(rows)


def markdown(rows):
    def percent(row, name, sign=""):
        if np.isnan(row.get(name, np.nan)):
            return "–"
        return f"{100 * row[name]:{sign}.1f}±{200 * row[f'{name}_error']:.1f}%"

    header = ["estimator", "year effects", "quantity", "converged", "coverage", "last year"]
    lines = [
        [
            *(row["estimator"], row["cell"], QUANTITIES[row["quantity"]]),
            f"{round(row['converged'] * row['replicates'])}/{row['replicates']}",
            *(percent(row, name) for name in ("coverage", "last_coverage")),
            percent(row, "last_bias", "+"),
            f"{row['interval_score']:.3f}",
            percent(row, "score_change", "+"),
        ]
        for _, row in rows.iterrows()
    ]
    header += ["last year's bias", "interval score", "against 0.1"]
    columns = len(header) - rows["score_change"].isna().all()
    return stored.table(header[:columns], [line[:columns] for line in lines])


def draw(rows, path):
    from matplotlib.figure import Figure

    names = {
        "surba": "SURBA",
        "surba-plus": "SURBA+",
        "vpa": "VPA, catch sd 0.2",
        "state-space": "state-space",
        "sam": "state-space, as SAM",
    }
    kinds = {"none": "no year effects", "independent": "independent", "ar1": "AR(1)"}
    rows = rows[rows["quantity"] == "ssb_over_blim"].set_index(["estimator", "cell"])
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, score, title in zip(
        panels, ("coverage", "last_coverage"), ("All years", "Last year"), strict=True
    ):
        for k, (cell, label) in enumerate(kinds.items()):
            own = rows.loc[[(e, f"{cell}, catch sd 0.2" if e == "vpa" else cell) for e in names]]
            places, errors = np.arange(len(names)) + (k - 1) / 5, 200 * own[f"{score}_error"]
            colour = ("#0072B2", "#E69F00", "#009E73")[k]
            axes.errorbar(
                100 * own[score], places, xerr=errors, fmt="os^"[k], c=colour, label=label
            )
        axes.axvline(95, color="grey", linestyle=":")
        axes.set(title=title, xlabel="Coverage of the 95% interval for SSB/Blim (%)")
    panels[0].set_yticks(range(len(names)), names.values())
    panels[0].invert_yaxis()
    panels[0].legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=130)


def table(folder):
    rows = all_scores(folder)
    other, ratio = rows["cell"].isin(OTHER_CELLS), rows["quantity"] == "ssb_over_blim"
    shown = rows[~other & (ratio | (rows["estimator"] == "state-space"))]
    stored.report("many-stocks", markdown(shown), COMMANDS)
    if other.any():
        stored.report("many-stocks-other", markdown(rows[other & ratio]), OTHER_COMMANDS)
    if stored.STORE:
        rows.to_csv(stored.RESULTS / "many-stocks.csv", index=False, float_format="%.4g")
        draw(rows, stored.PAGE.parent / "figures" / "coverage.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("step", choices=["simulate", "fit", "table"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("estimators", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--as", dest="release", default="new", choices=["new", "old"])
    parser.add_argument(
        "--other", action="store_true", help="fit the second simulator's and the hard cells"
    )
    asked = parser.parse_args()
    if asked.step == "simulate":
        simulate(asked.folder, asked.seed, asked.replicates or 500)
    elif asked.step == "fit":
        cells = OTHER_CELLS if asked.other else None
        fit_all(asked.folder, asked.estimators, asked.release, asked.replicates, cells)
    else:
        table(asked.folder)
