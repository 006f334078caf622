"""Where and how the work of a study runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from dask.utils import parse_bytes

from gren_dist.errors import InputError
from gren_dist.fitting.cost import Plan, gram_room, make_plan
from gren_dist.fitting.fit import Recipe
from gren_dist.progress import Progress, no_progress
from gren_dist.runtime.checkpoint import FolderJournal, Journal, discard_checkpoint
from gren_dist.runtime.engines.options import EngineOptions, open_engine
from gren_dist.runtime.launch import expected_capacity
from gren_dist.runtime.packing import digest
from gren_dist.runtime.runner import Runner, Shape
from gren_dist.study.study import Study


@dataclass(frozen=True)
class Execution:
    """None of this changes a result.

    Work that `checkpoint` already holds is not done again. `cache` is how many bytes of the matrix
    the workers keep between them. Before anything is started, `preview` is shown the plan, and a
    fingerprint of all that the result depends on.
    """

    engine: EngineOptions = field(default_factory=EngineOptions)
    progress: Progress = no_progress
    checkpoint: Path | None = None
    shape: Shape = "auto"
    cache: int = 0
    preview: Callable[[Plan, str], None] | None = None


def cache_bytes(amount: str | int | None) -> int:
    try:
        if (count := parse_bytes(amount or 0)) >= 0:
            return int(count)
    except ValueError:
        pass
    raise InputError(f"The cache must be a size such as 2GB or 500MB, not {amount!r}.")


@contextmanager
def open_runner(
    study: Study,
    execution: Execution,
    work: Sequence[tuple[Recipe, int]],
    settings: Mapping[str, object],
) -> Iterator[Runner]:
    """`work` is as for `make_plan`.

    `settings` holds, by the names that a user knows, all else that the results depend on.
    """
    with ExitStack() as stack:
        # What can be refused is refused before a cluster is started, or queued for.
        engine = None
        if (capacity := expected_capacity(execution.engine)) is None:
            engine = stack.enter_context(open_engine(execution.engine))
            capacity = engine.capacity()
        room = gram_room(capacity, execution.engine.threads_here, execution.cache)
        plan = make_plan(study, work, capacity.slots, execution.engine.threads_here, room)
        plan.require(capacity, min(execution.cache, study.data.matrix.nbytes))
        if execution.preview:
            execution.preview(plan, _run_fingerprint(study, settings, plan))
        journal = stack.enter_context(_open_journal(study, execution.checkpoint, settings))
        _compile(study, execution.progress)
        engine = engine or stack.enter_context(open_engine(execution.engine))
        matrix = study.data.portable() if engine.remote else study.data.matrix
        yield Runner(
            matrix, engine, execution.progress, journal, execution.shape, execution.cache, room
        )


def _compile(study: Study, progress: Progress) -> None:
    """Before any workers start, so that they find the solver in the cache."""
    from gren_dist.compiler import announcing

    with announcing(lambda: progress("Compiling the solver for this machine (once)", 0, 0)):
        from gren_dist.maths.elastic_net.descent import compile_derivatives

        compile_derivatives(study.samples.likelihood.derivatives)
    import gren_dist.maths.centering  # noqa: F401


def _identity(study: Study, settings: Mapping[str, object]) -> dict[str, str]:
    inputs = {
        "data": study.data.fingerprint,
        "response or covariates": (study.samples, study.offset),
        "partitions": (study.partition_names, study.coded),
        **settings,
    }
    return {name: digest(value) for name, value in inputs.items()}


def _run_fingerprint(study: Study, settings: Mapping[str, object], plan: Plan) -> str:
    """A checkpoint also serves a run with more resamples or other labels, but a result does not."""
    labels = repr((study.outcome, study.covariates, [p.groups for p in study.partitions]))
    return digest((list(_identity(study, settings).values()), plan.n_fits, labels))


@contextmanager
def _open_journal(
    study: Study, folder: Path | None, settings: Mapping[str, object]
) -> Iterator[Journal]:
    if folder is None:
        yield Journal()
        return
    journal = FolderJournal(folder, _identity(study, settings))
    try:
        yield journal
    finally:
        if journal.is_empty:
            discard_checkpoint(folder)
