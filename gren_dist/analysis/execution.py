"""Where and how the work of a study runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gren_dist.analysis.study import Study
from gren_dist.engines.options import EngineOptions, open_engine
from gren_dist.fitting.journal import FolderJournal, discard_checkpoint
from gren_dist.fitting.packing import digest
from gren_dist.fitting.runner import Runner, Shape
from gren_dist.progress import Progress, no_progress


@dataclass(frozen=True)
class Execution:
    """None of this changes a result. Work that `checkpoint` already holds is not done again."""

    engine: EngineOptions = field(default_factory=EngineOptions)
    progress: Progress = no_progress
    checkpoint: Path | None = None
    shape: Shape = "auto"


@contextmanager
def open_runner(
    study: Study, execution: Execution, settings: Mapping[str, object]
) -> Iterator[Runner]:
    """`settings` holds, by the name that a user knows, all else that the results depend on."""
    journal = None
    if execution.checkpoint is not None:
        inputs = {
            "data": study.data.fingerprint,
            "response or covariates": study.samples,
            "partitions": (study.partition_names, study.coded),
            **settings,
        }
        journal = FolderJournal(
            execution.checkpoint, {name: digest(inputs[name]) for name in inputs}
        )
    try:
        with open_engine(execution.engine) as engine:
            matrix = study.data.portable() if engine.remote else study.data.matrix
            yield Runner(matrix, engine, execution.progress, journal, execution.shape)
    finally:
        if journal is not None and journal.is_empty:
            discard_checkpoint(journal.folder)
