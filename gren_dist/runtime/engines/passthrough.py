"""The `options` of a cluster file, which go on to the library that starts the cluster."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from gren_dist.errors import InputError, suggestion


def merge(ours: Any, theirs: Any) -> Any:
    """Mappings merge and lists grow. As in Kubernetes, list items of the same `name` merge."""
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        return {**ours, **{key: merge(ours.get(key), value) for key, value in theirs.items()}}
    if not isinstance(ours, list):
        return theirs
    merged = list(ours)
    for item in theirs if isinstance(theirs, list | tuple) else [theirs]:
        names = [_name(other) for other in merged]
        if _name(item) and _name(item) in names:
            at = names.index(_name(item))
            merged[at] = merge(merged[at], item)
        else:
            merged.append(item)
    return merged


def _name(item: object) -> object:
    return item.get("name") if isinstance(item, Mapping) else None


def keywords(*takers: Callable[..., object]) -> set[str]:
    """The names of the parameters of these functions or classes."""
    parameters = (p for taker in takers for p in inspect.signature(taker).parameters.values())
    return {p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def check_options(
    source: str, given: Iterable[str], known: Collection[str], under: str = "options"
) -> None:
    for key in given:
        if key not in known:
            raise InputError(
                f"{source} has the unknown key {key!r} under {under}; "
                f"{suggestion(str(key), sorted(known))}"
            )
