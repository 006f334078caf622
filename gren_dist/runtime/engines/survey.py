"""Asking every part of a cluster the same question."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from gren_dist.runtime.engines.base import Engine


@dataclass(frozen=True)
class Site:
    """A process or a node, and its answer: an exception, if it could not be asked.

    One without threads runs no tasks, and only solves. `memory` is None where no limit is set.
    """

    name: str
    threads: int
    memory: int | None
    answer: Any


@runtime_checkable
class _Cluster(Protocol):
    def survey(self, function: Callable[..., object], *arguments: object) -> list[Site]: ...


def survey(engine: Engine, function: Callable[..., object], *arguments: object) -> list[Site]:
    """Every place that runs tasks, and the one that solves."""
    if isinstance(engine, _Cluster):
        sites = engine.survey(function, *arguments)
    else:
        sites = [Site("this process", engine.capacity().slots, None, function(*arguments))]
    if all(site.threads for site in sites):
        sites.append(Site("this process", 0, None, function(*arguments)))
    return sites
