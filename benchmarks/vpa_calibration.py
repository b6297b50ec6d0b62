"""Checks of the Bayesian VPA that are too long for the tests.

    python benchmarks/vpa_calibration.py [ranks] [runs] [fast] [--replicates 1000]

ranks: simulation-based calibration of NUTS on a small model that uses every kind of parameter.
runs:  the paper's six runs, and run 6 on five seeds, against JAGS and the paper.
fast:  the fast mode's SSB against that of NUTS.
"""

import argparse
import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1] / "tests"
LOWESTOFT = TESTS.parents[1] / "shared" / "data" / "lowestoft"
sys.path.insert(0, str(TESTS / "support"))

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import stored  # noqa: E402
from scipy.stats import kstest  # noqa: E402
from vpa_builders import calibration_ranks, fished_stock, fit_vpa  # noqa: E402

from gadus.estimators.estimator import FitContext  # noqa: E402
from gadus.estimators.vpa.estimator import FAST_MODE_DOUBTED  # noqa: E402
from gadus.reports.render.plots import quantity_name  # noqa: E402
from gadus.stocks.loading import load_stock  # noqa: E402


def ranks(replicates):
    return [
        {
            "quantity": name,
            "coverage of the 95% interval": (np.abs(values - 0.5) < 0.475).mean(),
            "p-value of uniform ranks": kstest(values, "uniform").pvalue,
        }
        for name, values in calibration_ranks(replicates, draws=150, seed=2).items()
    ]


def runs():
    stock, rows = load_stock("cod-3m"), []
    jags = pd.read_csv(TESTS / "data/vpa_jags_run6.csv")
    paper = pd.read_csv(TESTS / "data/vpa_published_ssb.csv")
    for run, seed in [(f"run{n}", 0) for n in range(1, 6)] + [("run6", seed) for seed in range(5)]:
        fit = fit_vpa(stock, run, FitContext(seed=seed), method="nuts")
        found = fit.diagnostics
        row = {"run": run, "seed": seed, "R-hat": found["r_hat"]}
        row |= {"effective draws": f"{found['ess']:,.0f}", "divergences": int(found["divergences"])}
        if run in paper:
            ratio = fit.series["ssb"].estimate / paper[run]
            row["SSB, paper"] = f"{np.abs(ratio - 1).max():.1%}"
        for name in ("ssb", "recruitment", "fbar") if run == "run6" else ():
            ratio = fit.series[name].estimate / jags[f"{name}_p50"]
            row[f"{quantity_name(name)}, JAGS"] = f"{np.abs(ratio - 1).max():.1%}"
        rows.append(row)
    return rows


def log_ssb_quantiles(stock, preset, method):
    """With whether the fit says not to rely on it."""
    fit = fit_vpa(stock, preset, method=method)
    assert fit.converged, fit.message
    quantiles = np.log(fit.series["ssb"].quantiles([0.025, 0.5, 0.975]))
    return quantiles, FAST_MODE_DOUBTED in fit.assumptions


def fast():
    cod, rows = load_stock("cod-3m"), []
    cases = {"3M run6": (cod, "run6"), "3M": (cod, None), "simulated": (fished_stock()[0], None)}
    for name in ("gomcod", "nscod") if LOWESTOFT.exists() else ():
        cases[name] = load_stock(LOWESTOFT / name), None
    for name, case in cases.items():
        approximate, doubted = log_ssb_quantiles(*case, "fast")
        sampled, _ = log_ssb_quantiles(*case, "nuts")
        _, error, _ = np.expm1(approximate - sampled)
        widths = np.ptp(approximate, axis=0) / np.ptp(sampled, axis=0)
        worst = error[np.abs(error).argmax()]
        row = {"median, worst year": f"{worst:+.0%}", "median, last year": f"{error[-1]:+.0%}"}
        row |= {"width, least": f"{widths.min():.2f}", "width, last year": f"{widths[-1]:.2f}"}
        rows.append({"stock": name, **row, "advises NUTS": "yes" if doubted else "no"})
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=["ranks", "runs", "fast"])
    parser.add_argument("--replicates", type=int, default=1000)
    options = parser.parse_args()
    checks = {"ranks": lambda: ranks(options.replicates), "runs": runs, "fast": fast}
    for check in options.checks:
        command = f"python benchmarks/vpa_calibration.py {check}"
        command += f" --replicates {options.replicates}" * (check == "ranks")
        stored.report(f"vpa-{check}", stored.frame_table(pd.DataFrame(checks[check]())), command)
