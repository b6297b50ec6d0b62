"""A model, a stock and settings, checked and ready to fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from gadus.core.errors import InputError
from gadus.core.setting_types import overlay
from gadus.core.settings import Settings
from gadus.estimators.estimator import Estimator, FitContext
from gadus.estimators.registry import find_estimator
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Stock
from gadus.storage.fingerprint import fingerprint


@dataclass(frozen=True, eq=False)
class Assessment:
    estimator: Estimator
    stock: Stock
    preset: str | None
    settings: Settings
    seed: int

    @classmethod
    def of(
        cls, model: Any, stock: Any, preset: str | None, changes: Mapping[str, Any], seed: int = 0
    ) -> "Assessment":
        estimator = find_estimator(model)
        data = load_stock(stock)
        stored = data.presets.get(estimator.name, {}).get(preset or "", {})
        values = {key: overlay(stored.get(key), value) for key, value in changes.items()}
        if "seed" not in estimator.settings.model_fields:
            seed = values.pop("seed", seed)
        if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
            raise InputError(f"The seed must be a whole number from 0 to 2^31 - 1, not {seed!r}.")
        return cls(estimator, data, preset, estimator.configure(data, preset, values), int(seed))

    @property
    def kind(self) -> str:
        return "growth" if self.estimator.kind == "growth" else "fit"

    @property
    def name(self) -> str:
        return "-".join(filter(None, (self.stock.name, self.estimator.name, self.preset))).lower()

    @property
    def identity(self) -> dict[str, Any]:
        return {
            "model": self.estimator.name,
            "settings": self.settings.model_dump(mode="json"),
            "seed": self.seed,
            "inputs": {self.stock.name: fingerprint(self.stock)},
        }

    def fit(self) -> Any:
        return self.estimator.fit(self.stock, self.settings, FitContext(seed=self.seed))
