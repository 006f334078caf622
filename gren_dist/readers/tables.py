"""The tables around a matrix: samples and feature annotation in, results out."""

from pathlib import Path
from typing import TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gren_dist.errors import InputError, listing, suggestion
from gren_dist.names import TEXT, as_index, as_text, check_names, tidy
from gren_dist.readers.formats import read_columns
from gren_dist.readers.grid import Reading
from gren_dist.readers.options import DEFAULT_OPTIONS, Axis, ReadOptions
from gren_dist.readers.text.numbers import PLAIN_NUMBER, NumberReader, blank_missing, explain
from gren_dist.readers.text.sheet import Columns

_FORMULA = r"^\s*[=+\-@＝＋－＠]|^[\t\r]"
_NUMBER_START = r"^\PL"
_NUMBER_LIKE = r"^[-+−]?([\d.,' ]*\d|[iI]nf)([eE][-+]?\d+)?$"


class Table:
    """A table whose first column holds ids. Its cells stay text until a column is asked for."""

    def __init__(self, content: Columns, options: ReadOptions) -> None:
        self.source = content.source
        self.ids = content.ids
        self.columns = content.names
        self._content = content
        self._options = options

    def text(self, column: str) -> pd.Series:
        """A column as stripped text, indexed by id, with NA where a value is missing."""
        return self._series(self._cells(column), column)

    def values(self, column: str) -> pd.Series:
        """A column as float64 if it holds numbers, and as text if it holds labels.

        Numbers with a few words among them are an error: as labels they would be a silent misread.
        """
        cells = self._cells(column)
        wordy = pc.any(pc.match_substring_regex(cells, _NUMBER_START)).as_py() is False
        if wordy or self.categories(column) is not None:
            return self._series(cells, column)
        numbers, bad = NumberReader(self._options, self._content.delimiter).read(cells)
        if not bad.any():
            return pd.Series(numbers, index=self.ids, name=column)
        numeric = pc.or_(pc.match_substring_regex(cells, _NUMBER_LIKE), ~bad)
        figures, words = cells.filter(numeric), cells.filter(pc.invert(numeric))
        if len(figures) <= len(words) and len(figures.unique()) <= 2 * len(words.unique()):
            return self._series(cells, column)
        row = int(bad.argmax())
        lines = self._content.lines
        line = "" if lines is None else f", line {lines[row]:,}"
        raise InputError(
            f"{self.source}{line}, row {self.ids[row]!r}: the column {column!r} is mostly numbers, "
            f"but {explain(cells[row].as_py())}"
        )

    def categories(self, column: str) -> pd.CategoricalDtype | None:
        """The levels, if the file itself marks the column as categorical, as R and AnnData can."""
        cells = self._content.cells[self.columns.index(column)]
        if not pa.types.is_dictionary(cells.type):
            return None
        whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        levels = tidy(as_text(whole.dictionary)).drop_null().unique().to_pylist()
        return pd.CategoricalDtype(levels, cells.type.ordered)

    def _cells(self, column: str) -> pa.Array:
        if column not in self.columns:
            alike = [name for name in self.columns if name.casefold() == column.casefold()]
            hint = f"did you mean {alike[0]!r}?" if alike else suggestion(column, self.columns)
            raise InputError(f"{self.source} has no column {column!r}; {hint}")
        if self.columns.count(column) > 1:
            raise InputError(f"{self.source} has several columns {column!r}; rename all but one.")
        cells = self._content.cells[self.columns.index(column)]
        return blank_missing(tidy(as_text(cells)), self._options)

    def _series(self, cells: pa.Array, column: str) -> pd.Series:
        return pd.Series(pd.array(cells, dtype=TEXT), index=self.ids, name=column)

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self.ids):,} rows with {listing(self.columns, 10)}>"


def read_table(path: str | Path, *, options: ReadOptions = DEFAULT_OPTIONS, axis: Axis) -> Table:
    """Read a table of samples or of features. `axis` also picks `obs` or `var` of AnnData."""
    reading = Reading(options)
    with reading.files:
        table = Table(read_columns(path, reading, axis), options)
    ids = table.ids
    if axis == "features" and "layer" in table.columns:
        layers = as_text(table.text("layer")).fill_null("")
        colon = pa.scalar(":", layers.type)
        ids = as_index([pc.binary_join_element_wise(layers, as_text(ids), colon)])
    what = "sample id" if axis == "samples" else "feature name"
    otherwise = f", or put the column of {what}s first"
    check_names(ids, what, f"The first column of {table.source}", otherwise)
    return table


def write_csv(frame: pd.DataFrame, target: Path | TextIO) -> None:
    """Write a frame without its index, safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are written
    with all the digits that it takes to read them back exactly.
    """
    safe = frame.copy(deep=False)
    for at, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biufmM":
            safe.isetitem(at, _defuse(column).to_numpy())
    header = _defuse(pd.Series(frame.columns, dtype=object)).tolist()
    safe.to_csv(target, index=False, header=header, lineterminator="\n")


def _defuse(column: pd.Series) -> pd.Series:
    # The csv module leaves a lone carriage return unquoted, and it would start a new row.
    text = column.astype(TEXT).str.replace(r"\r\n?", "\n", regex=True)
    risky = text.str.contains(_FORMULA) & ~text.str.fullmatch(PLAIN_NUMBER)
    return text.mask(risky, "'" + text)
