"""How long a user waits, beside release 44d6f21 in the same run.

    python benchmarks/waiting.py [--replicates 1000] [--tmb FOLDER] [--store]

It needs the git history, from which it takes the release. Every time is of a whole new process, and
is the shortest of three, with the two versions taking turns. The loop runs once for each.
With --tmb, which needs R and keeps TMB's libraries in FOLDER, it adds the ratios against TMB.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd
import stored
import tomli_w
from closed_loop import YEARS, loop_tables

HERE = Path(__file__).resolve().parent
NORTHERN_COD = HERE.parents[1] / "shared" / "data" / "cod-2j3kl"
PROGRAM = "python benchmarks/waiting.py"
RELEASE, REPEATS = "44d6f21", 3
SCRIPT = (
    "import gadus; gadus.fit('surba-plus', gadus.load_stock('cod-3ps').between(1983, {})).summary"
)
COMMAND = ["-m", "gadus", "fit", "surba-plus", "cod-3ps", "--out", "fit", "--overwrite"]
# The release's own benchmark, made to time its gadus alone.
WITHOUT_TMB = """
import statistics, timeit
def compare(label, peer, model, stock, tables, folder, repeats, preset=None, **changes):
    estimator = against_tmb.find_estimator(model)
    settings = estimator.configure(stock, preset, changes)
    seconds = timeit.repeat(
        lambda: estimator.fit(stock, settings),
        "import gc; gc.enable()", number=1, repeat=repeats + 1
    )
    return {"model": label, "gadus_ms": 1000 * statistics.median(seconds[1:])}
against_tmb.compare = compare
"""


class Version:
    """A source tree, with a working folder of its own."""

    def __init__(self, source, folder):
        self.source, self.folder = source, folder
        folder.mkdir()
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "gadus"], check=True)

    def python(self, arguments, cache):
        """The seconds that it takes, and what it prints."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
        environment |= {"PYTHONPATH": str(self.source), "GADUS_CACHE": str(self.folder / cache)}
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - start, done.stdout

    def waits(self, cache):
        """Seconds by task, starting from an empty cache."""
        steps = {
            "A first SURBA+ fit from Python, nothing cached": ["-c", SCRIPT.format(2007)],
            "The same script again": ["-c", SCRIPT.format(2007)],
            "The script with one more year of data": ["-c", SCRIPT.format(2008)],
            "filling the cache": COMMAND,
            "A repeated `gadus fit` with its report": COMMAND,
        }
        seconds = {task: self.python(step, cache)[0] for task, step in steps.items()}
        return pd.Series(seconds).drop("filling the cache")

    def loop(self, scenario):
        command = ["-m", "gadus", "run", scenario, "--out", "loop", "--workers", "2"]
        return self.python(command, "loop-cache")[0]

    def against_tmb(self, folder, change=""):
        """The times of gadus and of TMB, by this version's own benchmark with any `change`."""
        program = (
            f"import sys; sys.path.insert(0, {str(self.source / 'benchmarks')!r})\n"
            f"import against_tmb\n{change}\n"
            f"print(against_tmb.measure({str(NORTHERN_COD)!r}, {str(folder)!r}).to_json())"
        )
        printed = self.python(["-c", program], "tmb-cache")[1]
        return pd.read_json(io.StringIO(printed.splitlines()[-1])).set_index("model")


def unpack_release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000, help="of the loop; 0 skips it")
    parser.add_argument("--tmb", type=Path, metavar="FOLDER")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        release = Version(unpack_release(scratch / "source"), scratch / "release")
        now = Version(HERE.parent, scratch / "now")
        both = release, now
        turns = [[version.waits(f"cache-{n}") for version in both] for n in range(REPEATS)]
        old, new = map(shortest, zip(*turns, strict=True))
        stored.report("waiting", times_table(old, new), PROGRAM)
        if asked.replicates:
            truth = release.source / "gadus/scenarios/built_in/cod-3m-mse.toml"
            scenario = scratch / "loop.toml"
            tables = loop_tables(truth, ["surba-plus"], asked.replicates)
            scenario.write_text(tomli_w.dumps(tables), "utf-8")
            task = f"An MSE with {asked.replicates * YEARS:,} SURBA+ refits, nothing cached"
            old[task], new[task] = (version.loop(scenario) for version in both)
            command = f"{PROGRAM} --replicates {asked.replicates}"
            stored.report("waiting-loop", times_table(old[[task]], new), command)
        if asked.tmb:
            asked.tmb.mkdir(exist_ok=True)
            turns = [
                (release.against_tmb(scratch, WITHOUT_TMB), now.against_tmb(asked.tmb.resolve()))
                for _ in range(REPEATS)
            ]
            old, new = map(shortest, zip(*turns, strict=True))
            stored.report("waiting-tmb", tmb_table(old, new), f"{PROGRAM} --tmb tmb")


def shortest(runs):
    return pd.concat(runs).groupby(level=0, sort=False).min()


def times_table(old, new):
    rows = [
        (task, f"{old[task]:.1f} s", f"{new[task]:.1f} s", f"{old[task] / new[task]:.1f}")
        for task in old.index
    ]
    return stored.table(["task", "0.1", "now", "times faster"], rows)


def tmb_table(old, new):
    """Both ratios rest on one time of TMB's, so that they differ only by gadus."""
    rows = [
        (
            model,
            f"{row.tmb_ms:,.0f} ms",
            f"{row.gadus_ms:.1f} ms",
            f"{row.tmb_ms / row.gadus_ms:.1f}",
            f"{row.tmb_ms / old.gadus_ms[model]:.1f}" if model in old.index else "",
            f"{abs(row.nll_difference):.0e}",
            f"{row.largest_se_difference:.2%}",
        )
        for model, row in new.iterrows()
    ]
    header = ["model", "TMB", "gadus", "times faster", "in 0.1", "gap in likelihood", "in SEs"]
    return stored.table(header, rows)


if __name__ == "__main__":
    main()
