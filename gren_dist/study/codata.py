"""The kinds of outside knowledge that can group the features.

Values and labels come either in the order of the features, or as a mapping or pandas Series from
feature names. A Series may also be indexed by (layer, name).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from gren_dist.errors import InputError
from gren_dist.readers.text.lines import read_lines

Direction = Literal["increasing", "decreasing"]


@dataclass(frozen=True, eq=False)
class Groups:
    """A label for each feature, or "layer" to group the features by their layer.

    With `monotone`, the multipliers rise or fall along `order`. That can be left out for labels
    that are numbers or an ordered categorical.
    """

    labels: Any
    monotone: Direction | None = None
    order: Sequence[Any] | None = None


@dataclass(frozen=True, eq=False)
class Bins:
    """A number for each feature, cut into `count` groups of equal size.

    `values` may be "variance" or "mean", which are then taken from the training samples.
    """

    values: Any
    count: int
    monotone: Direction | None = None


@dataclass(frozen=True, eq=False)
class Smooth:
    """Numbers as for `Bins`. The log multiplier is a smooth curve in their rank."""

    values: Any
    monotone: Direction | None = None


@dataclass(frozen=True, eq=False)
class GeneSets:
    """Sets of feature names, which may overlap.

    Each set has a multiplier, and a feature gets the geometric mean of those of its sets.
    """

    sets: Mapping[str, Collection[str]]

    @classmethod
    def from_gmt(cls, path: str | Path, encoding: str | None = None) -> "GeneSets":
        """Read lines that hold a name, a description and the members, with tabs between them."""
        sets: dict[str, list[str]] = {}
        for number, line in read_lines(Path(path), encoding, lambda done, total: None):
            fields = [field.strip().strip('"').strip() for field in line.split("\t")]
            if not any(fields) or fields[0].startswith("#"):
                continue
            if len(fields) < 3 or not fields[0]:
                raise InputError(
                    f"{path}, line {number:,}, is not a gene set; a GMT file has a name, a "
                    "description and the members on each line, with tabs between them."
                )
            if fields[0] in sets:
                raise InputError(
                    f"{path}, line {number:,}, repeats the set {fields[0]!r}; rename or remove it."
                )
            sets[fields[0]] = [member for member in fields[2:] if member]
        return cls(sets)
