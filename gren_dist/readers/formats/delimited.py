"""CSV, TSV and other delimited text, compressed or not."""

from functools import partial
from pathlib import Path

from gren_dist.readers.grid import Grid, Reading
from gren_dist.readers.options import Axis
from gren_dist.readers.text.fields import split_rows
from gren_dist.readers.text.lines import read_lines
from gren_dist.readers.text.sheet import Columns, Sheet


def read_grids(path: Path, reading: Reading) -> list[Grid]:
    return [_open(path, reading).to_grid(reading)]


def read_columns(path: Path, reading: Reading, axis: Axis) -> Columns:
    return _open(path, reading).to_columns()


def _open(path: Path, reading: Reading) -> Sheet:
    options = reading.options
    lines = read_lines(path, options.encoding, partial(reading.progress, f"Reading {path.name}"))
    reading.files.callback(lines.close)
    delimiter, rows = split_rows(path, lines, options.delimiter)
    return Sheet(str(path), rows, options, delimiter)
