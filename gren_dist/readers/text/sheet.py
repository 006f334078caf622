"""Rows of text under a header, read in batches as a matrix or as columns of text."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gren_dist.arrays import Flags, Floats, Integers
from gren_dist.errors import InputError
from gren_dist.names import as_index, as_text, is_among, tidy
from gren_dist.readers.grid import ALL, Grid, Reading
from gren_dist.readers.options import ReadOptions
from gren_dist.readers.text.fields import COMMENT_MARKS, SEPARATOR, probe
from gren_dist.readers.text.header import find_header, is_blank, is_id_heading
from gren_dist.readers.text.lines import Line
from gren_dist.readers.text.numbers import NumberReader, explain

_BATCH_LENGTH = 2**22
#: While it waits in a batch, a row takes as much memory as this many further characters.
_ROW_OVERHEAD = 150
_TOTALS = ("total", "totals", "sum", "grand total")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Columns:
    """A table of any format. Only text has `lines`, one for each row, and a `delimiter`."""

    source: str
    ids: pd.Index
    names: list[str]
    cells: list[pa.Array]
    lines: Integers | None = None
    delimiter: str | None = None


@dataclass(frozen=True)
class _Batch:
    """Some rows: their lines, their ids, and all their cells, row after row."""

    lines: Integers
    ids: pa.Array
    cells: pa.Array

    def pick(self, columns: Flags) -> pa.Array:
        return self.cells.filter(np.tile(columns, len(self.ids)))


class Sheet:
    """A table from a text file or a workbook. It can be read once."""

    def __init__(
        self, source: str, rows: Iterator[Line], options: ReadOptions, delimiter: str | None
    ) -> None:
        first = probe(rows)
        self._source = source
        self._options = options
        self._delimiter = delimiter
        self._header = header = find_header(source, first, options.header_line)
        self._rows = chain((row for row in first if row[0] > header.line), rows)
        after_ids = np.arange(len(header.names)) > header.id_column
        self._named = after_ids & np.asarray(header.names != "")
        self._unnamed = after_ids & ~self._named

    def to_columns(self) -> Columns:
        width, named = len(self._named), np.flatnonzero(self._named).tolist()
        parts = [
            (batch.lines, batch.ids, *(batch.cells[at::width] for at in named))
            for batch in self._batches()
        ]
        numbers, labels, *columns = zip(*parts, strict=True)
        lines, ids = np.concatenate(numbers), as_index(labels)
        cells = [pa.chunked_array(column) for column in columns]
        if cells and _ends_in_total(ids):
            readers = (NumberReader(self._options, self._delimiter) for _ in cells)
            values = np.array([r.read(as_text(c))[0] for r, c in zip(readers, cells, strict=True)])
            height = self._height(ids, values[:, -1], np.nansum(values, axis=1))
            ids, cells = ids[:height], [column[:height] for column in cells]
        names = self._header.names[self._named].tolist()
        return Columns(self._source, ids, names, cells, lines, self._delimiter)

    def to_grid(self, reading: Reading) -> Grid:
        kept = self._named & ~self._header.names.isin(self._options.skip_columns)
        columns = self._header.names[kept]
        if not len(columns):
            raise InputError(
                f"{self._source} has only one column; if it has more, name the character between "
                "them with --delimiter."
            )
        ids: list[pa.Array] = []
        totals = np.zeros(len(columns))
        numbers = NumberReader(self._options, self._delimiter)

        def parsed() -> Iterator[Floats]:
            for batch in self._batches():
                self._check_unnamed(batch)
                ids.append(batch.ids)
                values = self._parse(batch, kept, numbers, reading.wanted)
                with np.errstate(over="ignore", invalid="ignore"):
                    totals[:] += np.nansum(values, axis=0)
                yield values

        spool = reading.spool(parsed(), len(columns), np.float64)
        rows = as_index(ids)
        if _ends_in_total(rows):
            rows = rows[: self._height(rows, spool.read(slice(-1, None), ALL)[0], totals)]
            spool = replace(spool, shape=(len(rows), len(columns)))
        corner = self._header.names[self._header.id_column]
        self._check_ids(corner, rows)
        return Grid(self._source, spool.shape, spool.read, rows, columns, corner=corner)

    def _height(self, ids: pd.Index, last: Floats, totals: Floats) -> int:
        """The number of rows, without the last if that only adds up the others."""
        adds_up = np.isclose(last, totals - last, rtol=1e-3, atol=0.01)
        if not (adds_up.any() and np.all(adds_up | np.isnan(last))):
            return len(ids)
        logger.info(f"{self._source}: skipped the last row, {ids[-1]!r}, a row of sums.")
        return len(ids) - 1

    def _check_ids(self, heading: str, ids: pd.Index) -> None:
        """Refuse to take a column of measurements for the ids of a matrix that has none."""
        fractions = ids[:100].str.fullmatch(r"-?\d+[.,]\d+(?:[eE][-+]?\d+)?")
        if heading and not is_id_heading(heading) and np.mean(fractions) > 0.5:
            raise InputError(
                f"{self._source}: the first column, {heading!r}, seems to hold values, not ids; "
                "put a column of ids first, or if these are the ids, head them 'id'."
            )

    def _check_unnamed(self, batch: _Batch) -> None:
        if not self._unnamed.any():
            return
        columns = np.flatnonzero(self._unnamed)
        filled = pc.not_equal(tidy(batch.pick(self._unnamed)), "")
        if (at := pc.index(filled, True).as_py()) >= 0:
            row, column = divmod(at, len(columns))
            raise InputError(
                f"{self._source}, line {batch.lines[row]:,}, has a value in column "
                f"{columns[column] + 1:,}, which has no name on line {self._header.line:,}; name "
                "or remove that column."
            )

    def _parse(
        self, batch: _Batch, kept: Flags, numbers: NumberReader, wanted: pd.Index | None
    ) -> Floats:
        cells = batch.pick(kept)
        values, faults = numbers.read(cells)
        if faults.any():
            columns, bad = self._header.names[kept], faults.reshape(len(batch.ids), -1)
            if wanted is not None:
                bad &= is_among(as_index([batch.ids]), wanted)[:, None] | is_among(columns, wanted)
            if bad.any():
                row, column = divmod(at := int(bad.argmax()), len(columns))
                problem = explain(cells[at].as_py().strip())
                if len(bad) > 1 and bad[:, column].all() and "--missing" in problem:
                    problem = "this column holds text; leave it out with --skip-column."
                raise InputError(
                    f"{self._source}, line {batch.lines[row]:,}, row {batch.ids[row].as_py()!r}, "
                    f"column {columns[column]!r}: {problem}"
                )
        return values.reshape(len(batch.ids), -1)

    def _batches(self) -> Iterator[_Batch]:
        rows: list[Line] = []
        length = 0
        for row in self._data_rows():
            if length > _BATCH_LENGTH:
                yield self._split(rows)
                rows, length = [], 0
            rows.append(row)
            length += len(row[1]) + _ROW_OVERHEAD
        if not rows:
            raise InputError(
                f"{self._source} has no rows below its header; check that it was saved in full."
            )
        yield self._split(rows)

    def _data_rows(self) -> Iterator[Line]:
        width = len(self._named)
        needed = int(np.flatnonzero(self._named).max(initial=self._header.id_column)) + 1
        for line, text in self._rows:
            if is_blank(text) or _is_remark(text, needed):
                continue
            if (found := text.count(SEPARATOR) + 1) != width:
                # Only empty fields beyond the last named column may come and go.
                fields = text.split(SEPARATOR)
                if found < needed or "".join(fields[needed:]).strip():
                    raise InputError(
                        f"{self._source}, line {line:,}, should have {needed:,} fields and has "
                        f"{found:,}; correct that line, or name the right --delimiter."
                    )
                text = SEPARATOR.join(fields[:needed] + [""] * (width - needed))
            yield line, text

    def _split(self, rows: list[Line]) -> _Batch:
        lines = np.array([line for line, _ in rows])
        texts = pa.array([text for _, text in rows], pa.large_string())
        cells = pc.split_pattern(texts, SEPARATOR).flatten()
        ids = tidy(cells.take(np.arange(self._header.id_column, len(cells), len(self._named))))
        if (row := pc.index(ids, "").as_py()) >= 0:
            raise InputError(
                f"{self._source}, line {lines[row]:,}, has no id in its first column; add one or "
                "remove the line."
            )
        return _Batch(lines, ids, cells)


def _is_remark(text: str, width: int) -> bool:
    """Whether a line below the header is a comment. An id may begin with a comment mark too."""
    if not text.startswith(COMMENT_MARKS):
        return False
    if (found := text.count(SEPARATOR) + 1) < width:
        return found <= (width + 1) // 2
    return text[1:2] == " " and SEPARATOR not in text.rstrip(SEPARATOR)


def _ends_in_total(ids: pd.Index) -> bool:
    return len(ids) > 2 and ids[-1].casefold() in _TOTALS
