"""Showing progress: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Is told a stage, and how many of its parts are done out of how many.
Progress = Callable[[str, int, int], None]

#: A log gets a line when a stage starts, and then at most one in this many seconds.
LOG_SECONDS = 30.0


def no_progress(stage: str, done: int, total: int) -> None:
    """Report to nobody."""


@contextmanager
def show_progress(wanted: bool = True) -> Iterator[Progress]:
    """Report on standard error. After a comma, a stage's name gives detail, such as the pass."""
    if not wanted:
        yield no_progress
    elif sys.stderr.isatty():
        with _bars() as progress:
            yield progress
    else:
        yield _Log()


class _Log:
    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._last = 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        name = stage.partition(",")[0]
        if name not in self._seen:
            line = name
        elif time.monotonic() - self._last > LOG_SECONDS:
            line = f"{stage}: {done:,} of {total:,}"
        else:
            return
        self._seen.add(name)
        self._last = time.monotonic()
        print(time.strftime("[%H:%M:%S]"), line, file=sys.stderr, flush=True)


@contextmanager
def _bars() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        bars: dict[tuple[str, bool], rich.TaskID] = {}

        def report(stage: str, done: int, total: int) -> None:
            key = (stage.partition(",")[0], "," in stage)
            if key not in bars:
                bars[key] = display.add_task(stage)
            if done == 0:
                display.reset(bars[key])
            display.update(bars[key], description=stage, completed=done, total=total or None)
            # A finished bar stays only until the next stage reports.
            for task in display.tasks:
                display.update(task.id, visible=task.id == bars[key] or not task.finished)

        yield report
