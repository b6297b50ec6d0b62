"""Simulation testing of fish stock assessments, and management strategy evaluation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gadus.api.comparing import compare
    from gadus.api.fitting import fit, project
    from gadus.api.running import run
    from gadus.api.stored import load_results
    from gadus.core.errors import InputError
    from gadus.core.settings import Settings
    from gadus.estimators.estimator import Estimator
    from gadus.estimators.fit import Fit
    from gadus.estimators.series import Series
    from gadus.population.cohorts import State
    from gadus.stocks.io.lowestoft.writing import write_lowestoft
    from gadus.stocks.loading import load_stock
    from gadus.stocks.stock import Stock

__all__ = [
    "Estimator",
    "Fit",
    "InputError",
    "Series",
    "Settings",
    "State",
    "Stock",
    "compare",
    "fit",
    "load_results",
    "load_stock",
    "project",
    "run",
    "write_lowestoft",
]

# Each name is imported on first use, so that `gadus --help` does not wait for NumPy.
_HOMES = {
    "Estimator": "estimators.estimator",
    "Fit": "estimators.fit",
    "InputError": "core.errors",
    "Series": "estimators.series",
    "Settings": "core.settings",
    "State": "population.cohorts",
    "Stock": "stocks.stock",
    "compare": "api.comparing",
    "fit": "api.fitting",
    "load_results": "api.stored",
    "load_stock": "stocks.loading",
    "project": "api.fitting",
    "run": "api.running",
    "write_lowestoft": "stocks.io.lowestoft.writing",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gadus")
    if name not in _HOMES:
        raise AttributeError(f"module 'gadus' has no attribute '{name}'")
    return getattr(import_module(f"gadus.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
