"""Reading stored replicates, a piece at a time."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gadus.core.errors import InputError
from gadus.storage import journal
from gadus.storage.files import read_json, unreadable
from gadus.storage.output_folder import MANIFEST

_REPLICATES_PER_CHUNK = 200


class StoredReplicates:
    """The replicates of one stage, as many as the last command asked for. Others are not read."""

    def __init__(self, folder: str | Path, stage: str = "") -> None:
        self.folder = Path(folder)
        self.manifest = read_json(self.folder / MANIFEST)
        self.details: dict[str, Any] = self.manifest.get("details", {})
        record = self.manifest.get("stages", {}).get(stage, {}) if stage else self.manifest
        self.replicates: int = record.get("replicates", 0)
        self._batches = self.folder / stage
        self._entries = journal.entries(self._batches)
        missing = sum(map(len, journal.gaps(self._entries, self.replicates)))
        if missing or not self.replicates:
            raise InputError(
                f"The run in {self._batches} is unfinished ({self.replicates - missing:,} of "
                f"{self.replicates:,} replicates). Repeat its `gadus run` command to resume it."
            )

    def chunks(
        self, table: str = "replicates", columns: Sequence[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """The replicates in order, a fixed number at a time.

        Chunks do not follow the batches, so sums over them are the same to the last bit however
        the run was batched.
        """
        pieces = chain.from_iterable(map(_by_chunk, self._tables(table, columns, self.replicates)))
        for _, chunk in groupby(pieces, key=lambda piece: piece[0]):
            yield _frame([rows for _, rows in chunk], columns)

    def read(
        self,
        table: str = "replicates",
        columns: Sequence[str] | None = None,
        first: int | None = None,
    ) -> pd.DataFrame:
        """One frame of all replicates, or of the `first` so many."""
        stop = self.replicates if first is None else min(first, self.replicates)
        tables = list(self._tables(table, columns, stop))
        return _frame(tables, columns) if tables else pd.DataFrame(columns=columns)

    def failures(self) -> pd.DataFrame:
        """replicate and reason, for those that raised, hung or crashed their worker."""
        return self.read(journal.FAILURES, ["replicate", "reason"])

    def _tables(self, table: str, columns: Sequence[str] | None, stop: int) -> Iterator[pa.Table]:
        names = None if columns is None else list(dict.fromkeys(["replicate", *columns]))
        for entry in self._entries:
            if entry.start < stop and table in entry.sha256:
                data = entry.read(self._batches, table)
                if data is None:
                    raise unreadable(entry.path(self._batches, table))
                rows = pq.ParquetFile(pa.BufferReader(data)).read(names, use_threads=False)
                yield rows.slice(0, np.searchsorted(rows["replicate"].to_numpy(), stop))


def _by_chunk(rows: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    """A batch's rows cut where a chunk ends, each piece with the number of its chunk."""
    chunk = rows["replicate"].to_numpy() // _REPLICATES_PER_CHUNK
    numbers, starts, sizes = np.unique(chunk, return_index=True, return_counts=True)
    return zip(numbers, map(rows.slice, starts, sizes), strict=True)


def _frame(tables: list[pa.Table], columns: Sequence[str] | None) -> pd.DataFrame:
    joined = pa.concat_tables(tables, promote_options="permissive")
    return (joined if columns is None else joined.select(list(columns))).to_pandas()
