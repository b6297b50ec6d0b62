"""What a stock takes from SAM's model.cfg: its ages, those of Fbar, and what surveys measure."""

from dataclasses import dataclass, field

from gadus.core.errors import InputError
from gadus.stocks.io.description import StockDescription
from gadus.stocks.io.sam_config import INDEX_KINDS, config_blocks
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.text import locate, read_text
from gadus.stocks.stock import IndexKind, SamConfig


@dataclass(frozen=True)
class SamSettings:
    """Whatever the file does not say clearly is None or absent. The mappings are by survey."""

    config: SamConfig | None = None
    ages: tuple[int, int] | None = None
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool | None = None
    survey_plus_groups: dict[str, bool] = field(default_factory=dict)
    index_kinds: dict[str, IndexKind] = field(default_factory=dict)


def read_sam_settings(
    description: StockDescription, surveys: list[str], sources: Sources
) -> SamSettings:
    """A fault in the file is only noted here. The preset `sam` refuses it when it is used."""
    reference = description.sam_config
    if reference is None:
        return SamSettings()
    if isinstance(reference, SamConfig):
        name, text = "The configuration of the SAM fit", reference.text
    else:
        path = locate(sources.folder, reference.file)
        try:
            name, text = path.name, read_text(path)
        except InputError as error:
            sources.notes.append(f"SAM's configuration was set aside. {error}")
            return SamSettings()
    sources.notes.append(f"{name} is kept for the preset `sam` of the state-space model.")
    fleets = tuple(reference.fleets or surveys)
    blocks = config_blocks(text)

    def integers(key: str) -> list[int]:
        words = [word for row in blocks.get(key, []) for word in row]
        try:
            return [-1 if word == "NA" else int(word) for word in words]
        except ValueError:
            sources.notes.append(f"{name}: {key} is not whole numbers, and was not used.")
            return []

    def by_survey(values: list[int]) -> dict[str, int]:
        """The first value is the catch's. Any other count belongs to other fleets than these."""
        return dict(zip(fleets, values[1:], strict=True)) if len(values) == len(fleets) + 1 else {}

    first, last = integers("minAge"), integers("maxAge")
    has_ages = len(first) == len(last) == 1 and 0 <= first[0] <= last[0]
    plus_groups, fbar = integers("maxAgePlusGroup"), integers("fbarRange")
    codes = by_survey(integers("keyBiomassTreat"))
    return SamSettings(
        config=SamConfig(text, fleets),
        ages=(first[0], last[0]) if has_ages else None,
        fbar_ages=(fbar[0], fbar[1]) if len(fbar) == 2 else None,
        plus_group=plus_groups[0] == 1 if plus_groups and plus_groups[0] in (0, 1) else None,
        survey_plus_groups={name: flag == 1 for name, flag in by_survey(plus_groups).items()},
        index_kinds={name: INDEX_KINDS[c] for name, c in codes.items() if c in INDEX_KINDS},
    )
