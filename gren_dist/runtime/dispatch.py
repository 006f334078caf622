"""Feeding an engine without swamping it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from gren_dist.runtime.engines.base import Engine, Handle

Tag = TypeVar("Tag")
#: A task to submit: what the caller knows it by, its function and its arguments.
Task = tuple[Tag, Callable[..., object], tuple[object, ...]]

#: Enough that a worker finds its next task waiting, and few enough that results cannot pile up.
TASKS_PER_SLOT = 2


def dispatch(
    engine: Engine, tasks: Iterable[Task[Tag]], urgent: list[Task[Tag]] | None = None
) -> Iterator[tuple[Tag, Handle]]:
    """Yield tasks as they finish. Those that the caller adds to `urgent` meanwhile go first."""
    waiting = iter(tasks)
    running: dict[Handle, Tag] = {}
    try:
        while True:
            room = TASKS_PER_SLOT * engine.capacity().slots
            while len(running) < room and (task := urgent.pop() if urgent else next(waiting, None)):
                tag, function, arguments = task
                running[engine.submit(function, *arguments)] = tag
            if not running:
                return
            for handle in engine.wait(running):
                yield running.pop(handle), handle
    finally:
        engine.cancel(running)
