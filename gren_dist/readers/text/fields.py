"""From lines to rows of fields: the delimiter and the quotes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice
from pathlib import Path

from gren_dist.errors import InputError
from gren_dist.readers.text.lines import Line

#: A row travels as one string with this between its fields, as a million strings would be slow.
SEPARATOR = "\x1f"
COMMENT_MARKS = ("#", "!")

_PROBE_LINES = 400
_PROBE_LENGTH = 2**24
_MAX_QUOTED_LINES = 100
_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'"[^"]*"')
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def probe(lines: Iterator[Line]) -> list[Line]:
    """Take enough lines to see the shape of a table: many if they are short, or else a few."""
    taken: list[Line] = []
    length = long_lines = 0
    for line in islice(lines, _PROBE_LINES):
        taken.append(line)
        length += len(line[1])
        long_lines += len(line[1]) > _PROBE_LENGTH // _PROBE_LINES
        if length > _PROBE_LENGTH and long_lines >= 3:
            break
    return taken


def usual_width(widths: Sequence[int]) -> int:
    """How many fields the data rows have. Titles come first and are narrow, so they count less."""
    overall, late = Counter(widths), Counter(widths[len(widths) // 2 :])
    return max(late, key=lambda width: width * overall[width] * late[width], default=1)


def split_rows(path: Path, lines: Iterator[Line], stated: str | None) -> tuple[str, Iterator[Line]]:
    """Find the delimiter, and return it with the rows, their fields joined by SEPARATOR."""
    first = probe(lines)
    if first and (declared := _DECLARATION.fullmatch(first[0][1])):
        delimiter, first = declared[1], first[1:]
    else:
        spaces = not {".csv", ".tsv"} & {suffix.lower() for suffix in path.suffixes}
        delimiter = _find_delimiter([text for _, text in first], stated, spaces)
    return delimiter, _rows(path, chain(first, lines), delimiter)


def _find_delimiter(lines: list[str], stated: str | None, spaces: bool) -> str:
    """The delimiter that gives the most lines the same number of fields."""
    filled = [line for line in lines if line.strip()]
    filled = list(dropwhile(lambda line: line.startswith(COMMENT_MARKS), filled)) or filled
    bare = [_QUOTED.sub("q", line) for line in filled]
    # A space competes with the others only after a quoted id, which is how R writes.
    as_r_writes = filled and re.match(r'"[^"]*" [^ \t;,|]', filled[-1])
    scores = {mark: _agreement(bare, mark) for mark in _DELIMITERS + (" " if as_r_writes else "")}
    best = max(scores, key=scores.__getitem__)
    # The stated one may be meant for another file of the command, and occur here inside fields.
    if stated and _agreement(bare, stated) >= max(scores[best], 1):
        return stated
    if scores[best]:
        return best
    return " " if spaces and all(" " in line.strip() for line in bare[-2:]) else ","


def _agreement(lines: list[str], delimiter: str) -> float:
    widths = [line.count(delimiter) + 1 for line in lines]
    width = usual_width(widths)
    if width == 1:
        return 0
    first = widths.index(width)
    short_header = first > 0 and widths[first - 1] == width - 1
    # A header that is one field short counts for less, the more so if it has just one.
    return widths.count(width) + short_header * (0.75 if width > 2 else 0.5)


def _rows(path: Path, lines: Iterator[Line], delimiter: str) -> Iterator[Line]:
    for number, line in lines:
        if "\0" in line:
            line = line.replace("\0", "")
        if delimiter == " ":
            line = line.strip()
        if '"' not in line or (line.startswith(COMMENT_MARKS) and line.count('"') % 2):
            yield number, _separate(line, delimiter)
            continue
        # Often only the id is quoted, and the long rest of the line can skip the parser.
        end = line.find(delimiter, line.rfind('"'))
        if end < 0 or line.count('"') % 2:
            end = len(line)
        fields = _parse(path, number, line[:end], lines if end == len(line) else (), delimiter)
        yield number, SEPARATOR.join(fields) + _separate(line[end:], delimiter)


def _separate(text: str, delimiter: str) -> str:
    if delimiter == " " and "  " in text:
        return re.sub(" +", SEPARATOR, text)
    return text.replace(delimiter, SEPARATOR)


def _parse(path: Path, number: int, line: str, later: Iterable[Line], delimiter: str) -> list[str]:
    """The fields of a row with quotes, which takes further lines while a quote is open."""
    used = [line]

    def feed() -> Iterator[str]:
        yield line + "\n"
        for _, text in islice(later, _MAX_QUOTED_LINES):
            used.append(text)
            yield text + "\n"
        raise csv.Error

    try:
        fields = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        fields = []
    # Two stray quotes would pass for one field, and hide the whole rows between them.
    swallowed = len(used) > 1 and all(text.count(delimiter) >= len(fields) - 1 for text in used)
    if swallowed or not fields:
        raise InputError(
            f"{path}, line {number:,}, opens a quote that it does not close; close or remove it."
        )
    return fields
