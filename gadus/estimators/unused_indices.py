"""What a model says of biomass indices if it can fit only surveys at age."""

from gadus.core.errors import InputError
from gadus.core.wording import joined
from gadus.stocks.stock import Stock


def unused_index_notes(stock: Stock, model: str) -> list[str]:
    """A sentence if the stock has biomass indices, or an error if it has no other survey."""
    names = joined([f"'{index.name}'" for index in stock.biomass_indices])
    if not names:
        return []
    if not stock.surveys:
        raise InputError(
            f"{model} needs a survey at age, and '{stock.name}' has only surveys without ages: "
            f"{names}. Add a survey at age, or fit state-space, which can use them."
        )
    return [f"{model} does not use surveys without ages, so it leaves out {names}."]
