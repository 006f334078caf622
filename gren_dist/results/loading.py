"""Opening what was saved."""

from pathlib import Path

from gren_dist.errors import StoreError
from gren_dist.results.evaluations import CrossValidation, Permutation, Stability, Sweep
from gren_dist.results.model import Model
from gren_dist.results.result import Result, read_manifest

_KINDS = {kind.kind: kind for kind in (Model, CrossValidation, Sweep, Stability, Permutation)}


def load_result(path: str | Path) -> Result:
    """Open a saved model, or the result of `cv`, `sweep`, `stability` or `permute`.

    Parameters
    ----------
    path : path
        The folder that `save` or `--out` wrote, in this release or an earlier one.

    Returns
    -------
    Model, CrossValidation, Sweep, Stability or Permutation
    """
    kind = read_manifest(Path(path))["kind"]
    if kind not in _KINDS:
        raise StoreError(f"{path} holds a result of the unknown kind {kind!r}; upgrade gren-dist.")
    return _KINDS[kind]._read(Path(path))


def load_model(path: str | Path) -> Model:
    """Open a saved model, or the winner of a saved sweep.

    Parameters
    ----------
    path : path
        The folder that `save` or `--out` wrote, in this release or an earlier one.

    Returns
    -------
    Model
    """
    result = load_result(path)
    if isinstance(result, Sweep):
        return result.model
    if not isinstance(result, Model):
        raise StoreError(
            f"{path} holds the result of {result.kind}, not a model; use fit or sweep."
        )
    return result
