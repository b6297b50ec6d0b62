"""The default study of a stock, and the commented file that describes it."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from gadus.stocks.loading import BUNDLED, load_stock
from gadus.stocks.stock import Stock

_TEMPLATE = Path(__file__).with_name("template.toml")


def scenario_template(source: str | Path) -> str:
    """A scenario file for the stock at `source`, with the other common settings as comments."""
    stock = load_stock(source)
    return _filled(stock, str(source) if source in BUNDLED else Path(source).as_posix())


def default_study(stock: Stock) -> dict[str, Any]:
    """The tables of the stock's template."""
    tables = tomllib.loads(_filled(stock, ""))
    tables["conditioning"]["stock"] = stock
    return tables


def _filled(stock: Stock, source: str) -> str:
    last = int(stock.years[-1])
    description = f"Can survey-only assessments of {stock.name} be trusted?"
    return _TEMPLATE.read_text("utf-8").format(
        description=tomli_w.dumps({"description": description}).strip(),
        stock=tomli_w.dumps({"stock": source}).strip(),
        first=stock.years[0],
        middle=(stock.years[0] + last) // 2,
        last=last,
        next=last + 1,
        age=stock.ages[len(stock.ages) // 2],
    )
