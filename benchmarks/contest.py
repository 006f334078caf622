"""Engines timed in turns, so that a slow spell of the machine meets all of them alike."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

from benchmarks.measuring import Figure, timed
from gren_dist.runtime.engines.base import Engine
from gren_dist.runtime.engines.options import EngineOptions
from gren_dist.runtime.launch import open_engine

#: Calls a function with an open engine and further arguments, and gives the seconds and the result.
Contestant = Callable[..., tuple[float, Any]]

_open = ExitStack()
_engines: list[Engine] = []


@contextmanager
def contestant(name: str, workers: int) -> Iterator[Contestant]:
    """An engine with a driver process of its own, since a process can have only one Ray."""
    with ProcessPoolExecutor(1, get_context("spawn")) as driver:
        driver.submit(_start, EngineOptions(name, workers)).result()
        try:
            yield lambda *call: driver.submit(_time, *call).result()
        finally:
            driver.submit(_stop).result()


def _start(options: EngineOptions) -> None:
    _engines.append(_open.enter_context(open_engine(options)))


def _time(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    return timed(partial(function, _engines[0], *arguments))


def _stop() -> None:
    _open.close()


def take_turns(
    runs: Mapping[str, Callable[[], tuple[float, Any]]], rounds: int
) -> tuple[dict[str, np.ndarray], list[Any]]:
    """Each one's seconds in every round, and each one's last result."""
    seconds, results = {name: np.empty(rounds) for name in runs}, {}
    for at in range(rounds):
        for name in list(runs)[:: -1 if at % 2 else 1]:
            seconds[name][at], results[name] = runs[name]()
    return seconds, list(results.values())


def ratio(work: str, above: np.ndarray, below: np.ndarray, **target: float) -> Figure:
    """The median of the rounds' ratios."""
    ratios = above / below
    detail = f"{np.median(above):.3g} s, {np.median(below):.3g} s"
    if len(ratios) > 1:
        detail += f"; {ratios.min():.2f} to {ratios.max():.2f} in {len(ratios)} rounds"
    return Figure(work, float(np.median(ratios)), detail, **target)
