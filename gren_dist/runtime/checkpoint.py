"""Checkpoints: the results of finished fits, and the answers that unfinished ones have had."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from gren_dist.atomic import atomic_output
from gren_dist.errors import InputError, StoreError, listing
from gren_dist.runtime.packing import pack, unpack
from gren_dist.version import __version__

MANIFEST = "checkpoint.json"
FORMAT_VERSION = 1


class Checkpoint:
    """Keeps nothing."""

    def has_result(self, key: str) -> bool:
        return False

    def result(self, key: str) -> Any:
        raise KeyError(key)

    def finish(self, key: str, result: object) -> None:
        """Keep a job's result, and forget its answers."""

    def answers(self, key: str) -> Iterator[Any]:
        """What an unfinished job has been sent so far."""
        return iter(())

    def record(self, key: str, position: int, answer: object) -> None:
        """Keep an answer."""


class FolderCheckpoint(Checkpoint):
    """Keeps each record in a file of its own, which appears whole or not at all.

    `identity` maps the names of the run's inputs to digests. A run resumes only if all agree.
    """

    def __init__(self, folder: Path, identity: dict[str, str]) -> None:
        self.folder = folder
        identity = {"version of gren-dist": __version__, **identity}
        if not (folder / MANIFEST).exists():
            manifest = {
                "format": "gren-dist-checkpoint",
                "version": FORMAT_VERSION,
                "run": identity,
            }
            if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
                raise InputError(f"{folder} is in the way of the checkpoint; move or rename it.")
            with atomic_output(folder, True, MANIFEST) as draft:
                (draft / MANIFEST).write_text(json.dumps(manifest, indent=2))
            return
        try:
            before = json.loads((folder / MANIFEST).read_text())["run"]
        except (ValueError, KeyError) as error:
            raise StoreError(f"{folder} is damaged; delete it to start again.") from error
        if changed := [
            name for name in identity | before if identity.get(name) != before.get(name)
        ]:
            raise InputError(
                f"The run in {folder} cannot be resumed, as this differs: {listing(changed)}; "
                "repeat the earlier command, or delete that folder to start again."
            )

    @property
    def is_empty(self) -> bool:
        return next(self.folder.rglob("*.npz"), None) is None

    def has_result(self, key: str) -> bool:
        return self._path("finished", key).with_suffix(".npz").exists()

    def result(self, key: str) -> Any:
        return _read(self._path("finished", key).with_suffix(".npz"))

    def finish(self, key: str, result: object) -> None:
        _write(self._path("finished", key).with_suffix(".npz"), result)
        shutil.rmtree(self._path("running", key), ignore_errors=True)

    def answers(self, key: str) -> Iterator[Any]:
        for position in count():
            path = self._path("running", key) / f"{position}.npz"
            if not path.exists():
                return
            yield _read(path)

    def record(self, key: str, position: int, answer: object) -> None:
        _write(self._path("running", key) / f"{position}.npz", answer)

    def _path(self, kind: str, key: str) -> Path:
        return self.folder / kind / hashlib.sha256(key.encode()).hexdigest()[:32]


@contextmanager
def open_checkpoint(folder: Path, identity: dict[str, str]) -> Iterator[Checkpoint]:
    """One in which nothing is recorded is removed again."""
    checkpoint = FolderCheckpoint(folder, identity)
    try:
        yield checkpoint
    finally:
        if checkpoint.is_empty:
            discard_checkpoint(folder)


def discard_checkpoint(folder: Path) -> None:
    """Remove a checkpoint, and nothing that is not one."""
    if (folder / MANIFEST).exists():
        shutil.rmtree(folder)


def _write(path: Path, value: object) -> None:
    with atomic_output(path, overwrite=True) as draft, draft.open("wb") as file:
        pack(value, file)


def _read(path: Path) -> Any:
    try:
        return unpack(path)
    except Exception as error:
        raise StoreError(f"{path} is damaged; delete that file and resume again.") from error
