"""The interface that every estimator has, ours or a user's."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from gadus.core.errors import InputError, suggestion
from gadus.core.settings import Settings, validate
from gadus.estimators.fit import BaseFit
from gadus.stocks.stock import Stock


@dataclass(frozen=True, kw_only=True)
class FitContext:
    """How a fit is run. Nothing here changes the model.

    horizon: the last year that a series of refits will reach. Arrays are padded and masked up to
        it, so peels and closed loops compile once.
    previous: a fit to an earlier or later end of the same series, to start from.
    seed: for estimators that draw random numbers.
    jitter: sd of random changes to the starting values.
    """

    horizon: int | None = None
    previous: BaseFit | None = None
    seed: int = 0
    jitter: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """A model: `function(stock, settings, context)` returns a Fit or a GrowthFit.

    Data that rule the model out raise InputError; a fit that fails returns converged=False.
    """

    name: str
    function: Callable[[Stock, Any, FitContext], BaseFit]
    settings: type[Settings] = Settings
    kind: Literal["stock", "growth"] = "stock"
    absolute: bool = False

    def configure(
        self, stock: Stock, preset: str | None = None, changes: Mapping[str, Any] | None = None
    ) -> Settings:
        """The defaults, overlaid by one of the stock's presets, overlaid by `changes`."""
        presets = stock.presets.get(self.name, {})
        if preset is not None and preset not in presets:
            raise InputError(
                f"'{stock.name}' has no preset '{preset}' for {self.name}. "
                f"{suggestion(preset, presets)} Presets are the [presets.{self.name}.NAME] "
                "tables of stock.toml."
            )
        values = {**(presets[preset] if preset else {}), **(changes or {})}
        where = f"{self.name} settings" + (f" (preset '{preset}')" if preset else "")
        return validate(self.settings, values, where)

    def fit(
        self, stock: Stock, settings: Settings | None = None, context: FitContext | None = None
    ) -> Any:
        """Fit the stock, and label the result with the model, its settings and the time taken."""
        settings = self.settings() if settings is None else settings
        start = time.perf_counter()
        result = self.function(stock, settings, context or FitContext())
        if not isinstance(result, BaseFit):
            raise InputError(
                f"The estimator '{self.name}' returned a {type(result).__name__}. "
                "It must return a gadus.Fit."
            )
        return replace(
            result,
            model=self.name,
            settings=settings.model_dump(mode="json"),
            seconds=time.perf_counter() - start,
        )
