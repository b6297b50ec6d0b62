"""Load a stock."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.errors import InputError
from gadus.stocks.stock import Blim, Stock, Survey

BUNDLED = {
    "cod-3ps": "Cod off southern Newfoundland, 1983-2008: one survey, no catches",
    "cod-3m": "Cod on the Flemish Cap, 1988-2007: one survey, catches with a gap",
}


def load_stock(source: Any) -> Stock:
    """A bundled name, a stock.toml or its folder."""
    if isinstance(source, Stock):
        return source
    path = Path(__file__).parent / "bundled" / source if source in BUNDLED else Path(source)
    path = path / "stock.toml" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give a stock.toml or one of {list(BUNDLED)}.")
    spec = tomllib.loads(path.read_text("utf-8"))
    years, ages = (np.arange(spec[key][0], spec[key][1] + 1) for key in ("years", "ages"))
    shape = (len(years), len(ages))

    def table(value: Any, add: bool = False) -> Any:
        if not isinstance(value, str):
            return None if value is None else np.full(shape, float(value))
        frame = pd.read_csv(path.parent / value, index_col=0).reindex(years)
        if frame.shape[1] == 1:
            return frame.iloc[:, 0].to_numpy(float, copy=True)
        frame.columns = [int(age.rstrip("+")) for age in frame.columns]
        if add and spec["plus_group"]:
            frame[ages[-1]] = frame.loc[:, ages[-1] :].sum(axis=1, min_count=1)
        return frame[ages].to_numpy(float, copy=True)

    def survey(entry: dict[str, Any]) -> Survey:
        timing = entry["timing"]
        timing = table(timing)[:, None] if isinstance(timing, str) else np.array(timing)
        q = np.array(entry.get("catchability") or np.exp(entry["log_catchability"]))
        return Survey(
            name=entry["name"],
            index=table(entry["index"], add=True),
            timing=timing * np.ones((len(years), 2)),
            catchability=np.pad(q, (0, len(ages) - len(q)), "edge"),
            log_offset=table(entry.get("log_offset")),
        )

    catch_weight = table(spec.get("catch_weight"))
    return Stock(
        name=spec["name"],
        years=years,
        ages=ages,
        plus_group=spec["plus_group"],
        natural_mortality=table(spec["natural_mortality"]),
        stock_weight=table(spec["stock_weight"]),
        maturity=table(spec["maturity"]),
        f_before_spawning=table(spec["ssb_timing"]),
        m_before_spawning=table(spec["ssb_timing"]),
        mean_mortality_ages=tuple(spec["mean_mortality_ages"]),
        blim=Blim(**{**spec["blim"], "years": tuple(spec["blim"]["years"])}),
        surveys=tuple(survey(entry) for entry in spec["surveys"]),
        catch_numbers=table(spec.get("catch_numbers")),
        catch_weight=catch_weight
        if catch_weight is None
        else pd.DataFrame(catch_weight).ffill().values,
        catch_total=table(spec.get("catch_total")),
        presets=spec.get("presets", {}),
        units=spec.get("units", {}),
        credit=spec.get("credit", ""),
    )
