"""Which ages and fleets share each state and parameter: from groups of ages to the model's keys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.estimators.state_space.model import NONE, Keys
from gadus.estimators.state_space.observations import Fleet
from gadus.estimators.state_space.settings import Groups, StateSpaceSettings
from gadus.stocks.stock import Stock

Labels = list[str | None]  # by age: the name of its parameter, if it has one


@dataclass(frozen=True, eq=False)
class Sharing:
    """One kind of parameter. `keys` gives each age, or fleet and age, its place in `names`."""

    names: list[str]
    keys: Array

    @classmethod
    def of(cls, labels: Labels | Sequence[Labels]) -> "Sharing":
        table = np.array(labels, dtype=object)
        names = [name for name in dict.fromkeys(table.ravel()) if name is not None]
        keys = [NONE if name is None else names.index(name) for name in table.ravel()]
        return cls(names, np.reshape(keys, table.shape))

    @property
    def static(self) -> Keys:
        """The keys as tuples, which the compiled model can hold."""
        return tuple(row if np.isscalar(row) else tuple(row) for row in self.keys.tolist())

    def totals(self, table: Array) -> Array:
        """The sum of a table like `keys` over the cells of each parameter."""
        return np.bincount(self.keys.ravel() + 1, table.ravel(), len(self.names) + 1)[1:]


@dataclass(frozen=True, eq=False, kw_only=True)
class StateSpaceStructure:
    f: Sharing
    f_sd: Sharing  # by state of log F
    numbers_sd: Sharing
    q: Sharing
    power: Sharing
    sd: Sharing
    neighbours: Sharing


def structure(
    stock: Stock, fleets: list[Fleet], settings: StateSpaceSettings
) -> StateSpaceStructure:
    """Where the settings are silent, ages share as in SAM's defaults."""
    ages, every = stock.ages, np.arange(stock.ages.size)
    caught = np.flatnonzero((fleets[0].values > 0).any(axis=0))
    fished = np.arange(caught[0], caught[-1] + 1)
    f = Sharing.of(
        _labels(settings.f_groups, _oldest_share(ages[fished]), ages, fished, "f_groups")
    )
    has_f = np.flatnonzero(f.keys != NONE)
    if not has_f.size:
        raise InputError("f_groups: no age is in a group, so nothing is fished. Name some ages.")
    by_age = _labels(settings.f_sd_groups, ages[has_f[:1]], ages, has_f, "f_sd_groups", needed=True)
    # A state's steps have the sd of the youngest age that uses it.
    f_sd = [by_age[int(np.argmax(f.keys == state))] for state in range(len(f.names))]
    numbers_sd = _labels(
        settings.numbers_sd_groups, ages[:2], ages, every, "numbers_sd_groups", needed=True
    )

    q: list[Labels] = []
    power, sd, neighbours = [], [], []
    for fleet in fleets:
        own = fleet.settings
        columns = np.intersect1d(fleet.columns, has_f) if fleet.role == "catch" else fleet.columns
        of_survey = columns[:0] if fleet.role == "catch" else columns
        pairs = columns[:-1] if own.correlation == "ar" else columns[:0]
        q.append(
            _of_fleet(fleet, "catchability_groups", _oldest_share(ages[columns]), ages, of_survey)
        )
        power.append(_of_fleet(fleet, "power_groups", ages[:0], ages, of_survey, needed=False))
        sd.append(_of_fleet(fleet, "sd_groups", ages[columns[:1]], ages, columns))
        neighbours.append(_of_fleet(fleet, "correlation_groups", ages[columns[:1]], ages, pairs))
    return StateSpaceStructure(
        f=f,
        f_sd=Sharing.of(f_sd),
        numbers_sd=Sharing.of(numbers_sd),
        q=Sharing.of(q),
        power=Sharing.of(power),
        sd=Sharing.of(sd),
        neighbours=Sharing.of(neighbours),
    )


def _oldest_share(ages: Array) -> Array:
    """Each age is a group, except that the two oldest are one."""
    return ages[: max(ages.size - 1, 1)]


def _of_fleet(
    fleet: Fleet, setting: str, default: Array, ages: Array, columns: Array, needed: bool = True
) -> Labels:
    groups = getattr(fleet.settings, setting)
    if fleet.role == "index" and groups is not None:  # it has no ages, so any group is its own
        groups = dict.fromkeys(groups, (ages[0],)) if isinstance(groups, dict) else (ages[0],)
    labels = _labels(groups, default, ages, columns, f"{setting} of {fleet.label}", needed)
    if isinstance(groups, dict):
        return labels
    own = fleet.name if fleet.role == "index" else None
    return [label and (own or f"{fleet.name}, {label}") for label in labels]


def _labels(
    groups: Groups | None,
    default: Array,
    ages: Array,
    columns: Array,
    setting: str,
    needed: bool = False,
) -> Labels:
    """The group of each age among `columns`. With `needed`, each of them must have one."""
    used = ages[columns].tolist()
    if isinstance(groups, dict):
        members = {name: list(listed) for name, listed in groups.items()}
        named = [age for listed in members.values() for age in listed]
        if len(set(named)) < len(named) or not set(named) <= set(ages.tolist()):
            raise InputError(f"{setting}: name each age at most once, from the ages {spans(ages)}.")
    else:
        firsts = default.tolist() if groups is None else list(groups)
        if firsts != sorted(set(firsts)) or not set(firsts) <= set(range(ages[-1] + 1)):
            raise InputError(
                f"{setting} = {firsts}: list the first age of each group in rising order, up to "
                f"{ages[-1]}."
            )
        ends = [*firsts[1:], ages[-1] + 1]
        within = (
            [a for a in used if first <= a < end] for first, end in zip(firsts, ends, strict=False)
        )
        members = {
            f"age{'s' if len(some) > 1 else ''} {spans(some)}": some for some in within if some
        }
    by_age = {age: name for name, listed in members.items() for age in listed if age in used}
    if needed and (missing := set(used) - set(by_age)):
        raise InputError(f"{setting}: age {spans(missing)} is in no group. Add it to one.")
    return [by_age.get(age) for age in ages.tolist()]
