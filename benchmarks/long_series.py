"""SURBA+ on 30 years and on 300: `python benchmarks/long_series.py`.

Each length runs in a process of its own. Memory is the most that a fit adds to the process, the
compiler's share included.
"""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import psutil

from gadus.core.randomness import rng_for
from gadus.estimators.surba.surba_plus import SURBA_PLUS
from gadus.population.cohorts import survivors
from gadus.stocks.stock import Stock, Survey

AGES = 11


def simulated(years, seed):
    rng, table = rng_for(seed, "long series"), np.ones((years, AGES))
    z = 0.2 + np.outer(0.4 + 0.25 * np.sin(np.arange(years) / 4), np.linspace(0.1, 1, AGES))
    numbers = np.exp(-np.cumsum(z, axis=1))
    for year in range(1, years):
        numbers[year] = survivors(numbers[year - 1], z[year - 1], False)
        numbers[year, 0] = rng.lognormal(0, 0.5)
    errors = rng.normal(0, 0.35, table.shape) + rng.normal(0, 0.3, (years, 1))
    index, timing = numbers * np.exp(errors - z / 2), np.full((years, 2), 0.5)
    return Stock(
        name="long",
        years=np.arange(years),
        ages=np.arange(1, AGES + 1),
        plus_group=False,
        natural_mortality=0.2 * table,
        stock_weight=table.cumsum(axis=1),
        maturity=table,
        f_before_spawning=0 * table,
        m_before_spawning=0 * table,
        mean_mortality_ages=(5, 9),
        surveys=(Survey(name="survey", index=index, timing=timing, catchability=table[0]),),
    )


def one_length(years):
    process, done, seconds = psutil.Process(), threading.Event(), []
    memory = [process.memory_info().rss]

    def watch():
        while not done.wait(0.05):
            memory.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    for seed in range(8):
        stock, start = simulated(years, seed), time.perf_counter()
        assert SURBA_PLUS.fit(stock).converged
        seconds.append(time.perf_counter() - start)
    done.set()
    return {"seconds": np.median(seconds[1:]), "megabytes": (max(memory) - memory[0]) / 1e6}


def measure():
    def run(years):
        command = [sys.executable, __file__, str(years)]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    return run(30), run(300)


if __name__ == "__main__":
    print(json.dumps(one_length(int(sys.argv[1])) if sys.argv[1:] else measure()))
