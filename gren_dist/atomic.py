"""Outputs that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gren_dist.errors import InputError


def check_output(path: Path, overwrite: bool, marker: str | None = None) -> None:
    """Refuse an output that may not be replaced, or that cannot be written.

    `marker` names a file that every folder of this kind holds, and is None if the output is a
    file. A folder without it is somebody's own, and `overwrite` never deletes it.
    """
    if path.exists():
        if not overwrite:
            raise InputError(f"{path} already exists; pass --overwrite to replace it.")
        if path.is_dir() and not (marker and ((path / marker).exists() or _is_empty(path))):
            raise InputError(
                f"{path} is a folder that holds no earlier output of this kind, so it will not "
                "be replaced; choose another name."
            )
        if marker and not path.is_dir():
            raise InputError(f"{path} is a file, and this output is a folder; choose another name.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path} cannot be written, as {folder} is not a writable folder.")


@contextmanager
def atomic_output(path: Path, overwrite: bool, marker: str | None = None) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place only if the block succeeds.

    With a `marker` (see `check_output`) the draft is an empty folder, and otherwise the name of
    a file to write.
    """
    check_output(path, overwrite, marker)
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        if marker:
            draft.mkdir()
        yield draft
        check_output(path, overwrite, marker)
        _replace(draft, path)
    finally:
        if marker:
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    if not path.is_dir():
        draft.replace(path)
        return
    # A folder cannot be renamed onto another, so the old one steps aside first.
    old = draft.with_suffix(".replaced")
    path.rename(old)
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise
    shutil.rmtree(old)


def _is_empty(folder: Path) -> bool:
    return next(folder.iterdir(), None) is None
