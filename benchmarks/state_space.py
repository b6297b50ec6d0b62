"""Simulation studies of the state-space model.

    python benchmarks/state_space.py defaults [--replicates 100] [--seed 1000]
    python benchmarks/state_space.py convergence [--replicates 500]
    python benchmarks/state_space.py years

`defaults` compares settings on stocks that the model does not quite describe. `convergence` refits
the model to data simulated from its own fit. `years` times fits of longer and longer series.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import stored

import gadus
from gadus.estimators.state_space import STATE_SPACE

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from state_space_stocks import state_space_stock, true_ssb

SETTINGS = {
    "SAM's": ("sam", {}),
    "with priors": (None, {"year_effects": False}),
    "with priors and independent year effects": (None, {"year_effects": True}),
    "with AR(1) year effects": (None, {"priors": False}),
    "with priors and AR(1) year effects (the default)": (None, {}),
}
YEAR_EFFECTS = {"none": (0.0, 0.0), "sd 0.3": (0.3, 0.0), "AR(1) sd 0.3": (0.3, 0.6)}


def varied_stock(seed, sd, correlation):
    """Each stock has its own level of noise, which is largest at the first age."""
    rng = np.random.default_rng([seed, 1])
    stock, n, f = state_space_stock(seed, noise=rng.uniform(0.5, 2))

    def young_noise(table):
        return table * np.exp(np.eye(1, table.shape[1]) * rng.normal(0, 0.3, (len(table), 1)))

    surveys = []
    for survey in stock.surveys:
        effects = rng.normal(0, sd, stock.years.size)
        for y in range(1, effects.size):
            effects[y] = correlation * effects[y - 1] + np.sqrt(1 - correlation**2) * effects[y]
        surveys.append(replace(survey, index=young_noise(survey.index) * np.exp(effects)[:, None]))
    stock = replace(stock, surveys=tuple(surveys), catch_numbers=young_noise(stock.catch_numbers))
    return stock, {"ssb": true_ssb(stock, n), "fbar": f @ stock.mean_mortality_weights}


def defaults(replicates, seed):
    rows = []
    for truth_name, effects in YEAR_EFFECTS.items():
        for replicate in range(seed, seed + replicates):
            stock, truth = varied_stock(replicate, *effects)
            for name, (preset, changes) in SETTINGS.items():
                fit = STATE_SPACE.fit(stock, STATE_SPACE.configure(stock, preset, changes))
                row = {"year effects": truth_name, "settings": name, "converged": fit.converged}
                for quantity, true in truth.items() if fit.converged else ():
                    lower, upper = np.log(fit.series[quantity].quantiles([0.025, 0.975]) / true)
                    miss = np.maximum(lower, 0) + np.maximum(-upper, 0)
                    row[f"{quantity} coverage"] = (miss == 0).mean()
                    row[f"{quantity} last year"] = float(miss[-1] == 0)
                    row[f"{quantity} interval score"] = (upper - lower + 40 * miss).mean()
                rows.append(row)
    return pd.DataFrame(rows).groupby(["year effects", "settings"], sort=False).mean().reset_index()


def convergence(replicates, seed, stock):
    scenario = {
        "conditioning": {"stock": stock, "model": "state-space", "draws": replicates},
        "estimators": {"state-space": {}},
        "scoring": {"projection_years": 0},
    }
    with tempfile.TemporaryDirectory() as folder:
        scores = gadus.run(scenario, replicates=replicates, seed=seed, out=folder).summary
    converged = scores.query("metric == 'converged'")["value"].iloc[0]
    values = scores.set_index(["quantity", "metric", "period"])["value"].sort_index()
    rows = [
        (
            name,
            f"{converged:.1%}",
            *(f"{values[quantity, 'coverage_95', period]:.0%}" for period in ("all", "terminal")),
            f"{values[quantity, 'median_bias', 'terminal']:+.0%}",
        )
        for quantity, name in (("ssb", "SSB"), ("fbar", "Fbar"))
    ]
    header = ["quantity", "converged", "coverage", "last year", "last year's bias"]
    return pd.DataFrame(rows, columns=header)


def years():
    rows = []
    for count in (30, 120, 300):
        stock, seconds = state_space_stock(1, years=count)[0], []
        for _ in range(4):
            start = time.process_time()
            fit = STATE_SPACE.fit(stock, STATE_SPACE.configure(stock, "sam"))
            seconds.append(time.process_time() - start)
        gradients = fit.diagnostics["gradient_evaluations"]
        rows.append((count, fit.converged, gradients, min(seconds), 1000 * min(seconds) / count))
    return pd.DataFrame(rows, columns=["years", "converged", "gradients", "seconds", "ms a year"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["defaults", "convergence", "years"])
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--stock", default="cod-3m", help="for `convergence`")
    asked = parser.parse_args()
    studies = {
        "defaults": lambda: defaults(asked.replicates or 100, asked.seed),
        "convergence": lambda: convergence(asked.replicates or 500, asked.seed, asked.stock),
        "years": years,
    }
    stock = f"-{Path(asked.stock).name}" if asked.study == "convergence" else ""
    stored.report(f"state-space-{asked.study}{stock}", stored.frame_table(studies[asked.study]()))
