"""The risk in a closed loop with SURBA+ refitted every year, and with the shortcut in its place.

    python benchmarks/closed_loop.py [--replicates 1000] [--truth cod-3ps-mse] [--out DIR]

waiting.py times the same loop.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import pandas as pd
import psutil
import stored
import tomli_w

YEARS = 20
RULE = {"rule": "hockey-stick", "parameters": {"fbar": 0.2, "trigger": 2}}


def loop_tables(truth, assessors, replicates):
    """The scenario file `truth`, with the rule on each of the `assessors`."""
    tables = tomllib.loads(truth.read_text("utf-8"))
    tables["replicates"], tables["loop"] = replicates, {"years": YEARS}
    tables["procedures"] = [{"name": name, "assessor": name, **RULE} for name in assessors]
    return tables


def run(truth, assessors, replicates, folder):
    tables = loop_tables(files("gadus.scenarios") / f"built_in/{truth}.toml", assessors, replicates)
    return timed_run(tables, folder, "--workers", "2", "--overwrite")


def timed_run(tables, folder, *options):
    """Seconds of a whole `gadus run` with nothing cached, and any worker's peak memory in bytes."""
    scenario = folder.with_name(f"{folder.name}.toml")
    scenario.write_text(tomli_w.dumps(tables), "utf-8")
    command = [sys.executable, "-m", "gadus", "run", str(scenario), "--out", str(folder), *options]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "GADUS_CACHE": cache}
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max([peak, *(c.memory_info().rss for c in process.children(recursive=True))])
            time.sleep(1)
    if process.returncode:
        sys.exit(f"gadus run {scenario} ended with status {process.returncode}")
    return time.perf_counter() - start, peak


def scores(folder, name):
    table = pd.read_csv(folder / name).set_index(["procedure", "period", "metric"])
    return table.sort_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--truth", default="cod-3m-mse", choices=["cod-3ps-mse", "cod-3m-mse"])
    parser.add_argument("--out", type=Path, help="keep the results in this folder")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = asked.out or Path(scratch)
        out.mkdir(parents=True, exist_ok=True)
        _, peak = run(asked.truth, ["surba-plus", "shortcut"], asked.replicates, out / "loop")
        own, paired = (
            scores(out / "loop", f"{name}.csv") for name in ("performance", "differences")
        )

    risks = []
    for metric in ("prob1", "prob2", "prob3"):
        for period in ("medium", "long"):
            full, short = (
                own.loc[(n, period, metric), "value"] for n in ("surba-plus", "shortcut")
            )
            gap = paired.loc["shortcut", period, metric]
            difference = f"{100 * gap['value']:+.1f} ± {100 * 2 * gap['mc_error']:.1f}"
            risks.append((metric.title(), period, f"{full:.1%}", f"{short:.1%}", difference))
    failed = own.loc[("surba-plus", "all", "failed_fits"), "value"]
    fbar = own.loc[("surba-plus", "long", "fbar"), "value"]
    tables = (
        stored.table(["score", "period", "SURBA+", "shortcut", "difference ± 2 MC errors"], risks),
        f"With SURBA+, the mean Fbar of the long term is {fbar:.2f}, and {failed:.2%} of the fits "
        f"failed. A worker needed at most {peak / 1e9:.2f} GB.",
    )
    command = f"python benchmarks/closed_loop.py --replicates {asked.replicates}"
    stored.report("closed-loop", "\n\n".join(tables), f"{command} --truth {asked.truth}")


if __name__ == "__main__":
    main()
