"""Which ages and fleets share each state and parameter: from groups of ages to the model's keys."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.remembering import remembered
from gadus.core.wording import spans
from gadus.estimators.state_space.model import NONE, Keys
from gadus.estimators.state_space.observations import Coverage, Fleet
from gadus.estimators.state_space.settings import Groups, StateSpaceSettings
from gadus.stocks.stock import Stock

Labels = list[Hashable]  # by age: what tells its parameter from the others, or None if it has none


@dataclass(frozen=True, eq=False)
class Sharing:
    """One kind of parameter. `keys` gives each age, or fleet and age, its place in `names`."""

    names: list[str]
    keys: Array

    @classmethod
    def by_age(cls, labels: Labels, ages: Array, order: Iterable[Hashable] = ()) -> "Sharing":
        """The parameters are in the `order` given, and otherwise in that of their first ages."""
        distinct = [
            label for label in dict.fromkeys([*order, *labels]) if label and label in labels
        ]
        keys = np.array([distinct.index(label) if label else NONE for label in labels])
        return cls([_ages(ages[keys == key]) for key in range(len(distinct))], keys)

    @classmethod
    def by_fleet(cls, labels: list[Labels], ages: Array, fleets: list[Coverage]) -> "Sharing":
        flat = [label for row in labels for label in row]
        keys = cls.by_age(flat, np.tile(ages, len(fleets))).keys.reshape(len(fleets), -1)

        def name(members: Array) -> str:
            used = [(fleet, own) for fleet, own in zip(fleets, members, strict=True) if own.any()]
            return "; ".join(
                f.name if f.role == "index" else f"{f.name}, {_ages(ages[own])}" for f, own in used
            )

        return cls([name(keys == key) for key in range(keys.max() + 1)], keys)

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
    f_sd: Sharing  # the keys of the states of log F
    numbers_sd: Sharing
    q: Sharing
    power: Sharing
    sd: Sharing
    neighbours: Sharing


def structure(
    stock: Stock, fleets: list[Fleet], settings: StateSpaceSettings
) -> StateSpaceStructure:
    """Where the settings are silent, ages share as in SAM's defaults."""
    return _structure(stock.ages, [fleet.coverage for fleet in fleets], settings)


@remembered  # another year of data seldom changes it
def _structure(
    ages: Array, fleets: list[Coverage], settings: StateSpaceSettings
) -> StateSpaceStructure:
    every, caught = np.arange(ages.size), fleets[0].positive
    # Named groups may fish ages that were never caught. The correlation counts them as listed.
    named = settings.f_groups if isinstance(settings.f_groups, dict) else {}
    fished = every if named else np.arange(caught[0], caught[-1] + 1)
    f_labels = _labels(settings.f_groups, _oldest_share(ages[fished]), ages, fished, "f_groups")
    f = Sharing.by_age(f_labels, ages, order=named)
    has_f = np.flatnonzero(f.keys != NONE)
    if not has_f.size:
        raise InputError("f_groups: no age is in a group, so nothing is fished. Name some ages.")
    # A state's steps have the sd of the youngest age that uses it.
    youngest = [int(np.argmax(f.keys == state)) for state in range(len(f.names))]
    by_age = _labels(settings.f_sd_groups, ages[has_f[:1]], ages, has_f, "f_sd_groups", youngest)
    f_sd = Sharing.by_age([by_age[youngest[key]] if key != NONE else None for key in f.keys], ages)
    numbers_sd = _labels(
        settings.numbers_sd_groups, ages[:2], ages, every, "numbers_sd_groups", every.tolist()
    )

    q: list[Labels] = []
    power, sd, neighbours = [], [], []
    for fleet in fleets:
        own = fleet.settings
        columns = np.intersect1d(fleet.columns, has_f) if fleet.role == "catch" else fleet.columns
        of_survey = columns[:0] if fleet.role == "catch" else columns
        if own.correlation_groups and own.correlation is None:
            raise InputError(f'correlation_groups of {fleet.label} needs correlation = "ar".')
        pairs = columns[:-1] if own.correlation == "ar" else columns[:0]
        q.append(
            _of_fleet(fleet, "catchability_groups", _oldest_share(ages[columns]), ages, of_survey)
        )
        power.append(_of_fleet(fleet, "power_groups", ages[:0], ages, of_survey, needed=False))
        sd.append(_of_fleet(fleet, "sd_groups", ages[columns[:1]], ages, columns))
        neighbours.append(_of_fleet(fleet, "correlation_groups", ages[columns[:1]], ages, pairs))
    return StateSpaceStructure(
        f=f,
        f_sd=Sharing(f_sd.names, f_sd.keys[youngest]),
        numbers_sd=Sharing.by_age(numbers_sd, ages),
        q=Sharing.by_fleet(q, ages, fleets),
        power=Sharing.by_fleet(power, ages, fleets),
        sd=Sharing.by_fleet(sd, ages, fleets),
        neighbours=Sharing.by_fleet(neighbours, ages, fleets),
    )


def _ages(ages: Array) -> str:
    return f"ages {spans(ages)}" if ages.size > 1 else f"age {spans(ages)}"


def _oldest_share(ages: Array) -> Array:
    """Each age is a group, except that the two oldest are one."""
    return ages[: max(ages.size - 1, 1)]


def _of_fleet(
    fleet: Coverage, setting: str, default: Array, ages: Array, columns: Array, needed: bool = True
) -> Labels:
    groups = getattr(fleet.settings, setting)
    if fleet.role == "index" and groups is not None:  # it has no ages, so any group is its own
        groups = dict.fromkeys(groups, (ages[0],)) if isinstance(groups, dict) else (ages[0],)
    positive = [int(c) for c in columns if needed and c in fleet.positive]
    labels = _labels(groups, default, ages, columns, f"{setting} of {fleet.label}", positive)
    shared = isinstance(groups, dict)
    return [label if shared or label is None else (fleet.label, label) for label in labels]


def _labels(
    groups: Groups | None,
    default: Array,
    ages: Array,
    columns: Array,
    setting: str,
    needed: Sequence[int] = (),
) -> Labels:
    """The group of each age among `columns`. The columns that are `needed` must have one."""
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
        # Each group runs to the last age, until the next one takes over.
        members = {f"from {first}": list(range(first, ages[-1] + 1)) for first in firsts}
    by_age = {age: name for name, listed in members.items() for age in listed if age in used}
    if missing := set(ages[list(needed)].tolist()) - set(by_age):
        raise InputError(f"{setting}: age {spans(missing)} is in no group. Add it to one.")
    return [by_age.get(age) for age in ages.tolist()]
