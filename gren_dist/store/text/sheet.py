"""Rows of text under a header, read in batches as a matrix or as columns of text."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gren_dist.arrays import Floats, Integers
from gren_dist.errors import InputError
from gren_dist.store.grid import Grid, Reading
from gren_dist.store.names import as_index, is_among, tidy
from gren_dist.store.options import ReadOptions
from gren_dist.store.text.fields import COMMENT_MARKS, SEPARATOR, probe
from gren_dist.store.text.header import find_header, is_blank
from gren_dist.store.text.lines import Line
from gren_dist.store.text.numbers import NumberReader, explain

_BATCH_LENGTH = 2**22
_TOTALS = ("total", "totals", "sum", "grand total")

logger = logging.getLogger("gren_dist.store")


@dataclass(frozen=True)
class Columns:
    """A table as text. `lines` has the line of each row, in the formats that have lines."""

    source: str
    ids: pd.Index
    names: list[str]
    cells: list[pa.Array]
    lines: Integers | None = None
    delimiter: str | None = None


@dataclass(frozen=True)
class _Batch:
    """Some rows: their lines, their ids, and the cells of the named columns, row after row."""

    lines: Integers
    ids: pa.Array
    cells: pa.Array


class Sheet:
    """A table from a text file or a workbook. It can be read once."""

    def __init__(
        self, source: str, rows: Iterator[Line], options: ReadOptions, delimiter: str | None
    ) -> None:
        first = probe(rows)
        self._source = source
        self._delimiter = delimiter
        self._header = header = find_header(source, first, options.header_line)
        self._rows = chain((row for row in first if row[0] > header.line), rows)
        after_ids = np.arange(len(header.names)) > header.id_column
        self._named = after_ids & (header.names != "")
        self._unnamed = np.flatnonzero(after_ids & ~self._named)
        self._columns = header.names[self._named]

    def to_columns(self) -> Columns:
        batches = list(self._batches(allow_unnamed=True))
        width = len(self._columns)
        cells = [
            pa.chunked_array([batch.cells[at::width] for batch in batches]) for at in range(width)
        ]
        ids = as_index(batch.ids for batch in batches)
        lines = np.concatenate([batch.lines for batch in batches])
        return Columns(self._source, ids, self._columns.tolist(), cells, lines, self._delimiter)

    def to_grid(self, reading: Reading) -> Grid:
        if not len(self._columns):
            raise InputError(
                f"{self._source} has only one column; if it has more, name the character between "
                "them with --delimiter."
            )
        ids: list[pa.Array] = []
        totals = np.zeros(len(self._columns))
        numbers = NumberReader(reading.options, self._delimiter)

        def parsed() -> Iterator[Floats]:
            for batch in self._batches(allow_unnamed=False):
                ids.append(batch.ids)
                values = self._parse(batch, numbers, reading.wanted)
                with np.errstate(over="ignore", invalid="ignore"):
                    totals[:] += np.nansum(values, axis=0)
                yield values

        spool = reading.spool(parsed(), len(self._columns), np.float64)
        rows = as_index(ids)
        if len(rows) > 2 and rows[-1].casefold() in _TOTALS:
            last = spool.read(slice(-1, None), slice(None))[0]
            if np.all(np.isclose(last, totals - last, rtol=1e-3, atol=0.01) | np.isnan(last)):
                logger.info(f"{self._source}: skipped the last row, {rows[-1]!r}, a row of sums.")
                rows = rows[:-1]
        shape = (len(rows), len(self._columns))
        corner = self._header.names[self._header.id_column]

        def read(down: slice, across: slice) -> Floats:
            return spool.read(slice(*down.indices(len(rows))), across)

        return Grid(self._source, shape, read, rows, self._columns, corner=corner)

    def _parse(self, batch: _Batch, numbers: NumberReader, wanted: pd.Index | None) -> Floats:
        values, bad = (part.reshape(len(batch.ids), -1) for part in numbers.read(batch.cells))
        if wanted is not None and bad.any():
            in_rows = is_among(as_index([batch.ids]), wanted)
            bad = bad & (in_rows[:, None] | is_among(self._columns, wanted))
        if bad.any():
            at = int(bad.argmax())
            row, column = divmod(at, bad.shape[1])
            raise InputError(
                f"{self._source}, line {batch.lines[row]:,}, row {batch.ids[row].as_py()!r}, "
                f"column {self._columns[column]!r}: {explain(batch.cells[at].as_py().strip())}"
            )
        return np.asarray(values, np.float64)

    def _batches(self, allow_unnamed: bool) -> Iterator[_Batch]:
        rows: list[Line] = []
        length = count = 0
        for row in self._data_rows():
            rows.append(row)
            count += 1
            length += len(row[1])
            if length > _BATCH_LENGTH:
                yield self._split(rows, allow_unnamed)
                rows, length = [], 0
        if rows:
            yield self._split(rows, allow_unnamed)
        if not count:
            raise InputError(
                f"{self._source} has no rows below its header; check that it was saved in full."
            )

    def _data_rows(self) -> Iterator[Line]:
        width = len(self._named)
        needed = int(np.flatnonzero(self._header.names != "").max(initial=0)) + 1
        for line, text in self._rows:
            if is_blank(text):
                continue
            found = text.count(SEPARATOR) + 1
            if found != width:
                if text.lstrip().startswith(COMMENT_MARKS) and found < needed / 2 + 1:
                    continue
                # Only empty fields beyond the last named column may come and go.
                fields = text.split(SEPARATOR)
                if found < needed or "".join(fields[needed:]).strip():
                    raise InputError(
                        f"{self._source}, line {line:,}, has {found:,} fields where the table has "
                        f"{needed:,}; correct that line, or name the right --delimiter."
                    )
                text = SEPARATOR.join(fields[:needed] + [""] * (width - needed))
            yield line, text

    def _split(self, rows: list[Line], allow_unnamed: bool) -> _Batch:
        lines = np.array([line for line, _ in rows])
        texts = pa.array([text for _, text in rows], pa.large_string())
        cells = pc.split_pattern(texts, SEPARATOR).flatten()
        starts = np.arange(len(rows)) * len(self._named)
        ids = tidy(cells.take(starts + self._header.id_column))
        if (row := pc.index(ids, "").as_py()) >= 0:
            raise InputError(
                f"{self._source}, line {lines[row]:,}, has no id in its first column; add one or "
                "remove the line."
            )
        if len(self._unnamed) and not allow_unnamed:
            stray = tidy(cells.take((starts[:, None] + self._unnamed).ravel()))
            if (at := pc.index(pc.not_equal(stray, ""), True).as_py()) >= 0:
                row, column = divmod(at, len(self._unnamed))
                raise InputError(
                    f"{self._source}, line {lines[row]:,}, has a value in column "
                    f"{self._unnamed[column] + 1:,}, which has no name on line "
                    f"{self._header.line:,}; name or remove that column."
                )
        return _Batch(lines, ids, cells.filter(np.tile(self._named, len(rows))))
