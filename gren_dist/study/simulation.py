"""A simulated study, to try things on."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from gren_dist.arrays import Values
from gren_dist.atomic import atomic_output
from gren_dist.fitting.settings import require_count
from gren_dist.readers.tables import write_csv
from gren_dist.store.matrix import default_block_size
from gren_dist.store.writer import write_store
from gren_dist.store.zarr_store import Store, open_store

#: Each group's share of the features, and how many of them have an effect.
GROUPS = {"strong": (0.01, 16), "weak": (0.09, 3), "background": (0.90, 1)}


def simulate(
    folder: str | Path,
    *,
    n_samples: int = 200,
    n_features: int = 5000,
    seed: int = 0,
    overwrite: bool = False,
) -> Store:
    """Write a simulated study, holding one block at a time.

    The features are independent standard normals in float32. Up to 20 of them, most in the small
    group "strong", have an effect of ±1 on the log odds of `response`.

    Parameters
    ----------
    folder : path
        Gets `study.zarr`, `samples.csv`, and `features.csv` with each feature's `group` and true
        `effect`.
    n_samples, n_features : int, default 200 and 5000
        The size of the study.
    seed : int, default 0
        For the random numbers.
    overwrite : bool, default False
        Replace an earlier study.

    Returns
    -------
    Store

    Examples
    --------
    >>> from gren_dist import simulate
    >>> simulate("study", n_samples=50, n_features=300).shape
    (50, 300)
    """
    require_count("The number of samples", n_samples, 4)
    require_count("The number of features", n_features, 10)
    require_count("The seed", seed, 0)
    rng = np.random.default_rng(seed)
    sizes = [max(round(share * n_features), 1) for share, _ in GROUPS.values()]
    sizes[-1] += n_features - sum(sizes)
    groups, effects = rng.permutation(np.repeat(np.arange(3), sizes)), np.zeros(n_features)
    for group, (_, count) in enumerate(GROUPS.values()):
        members = np.flatnonzero(groups == group)[:count]
        effects[members] = rng.choice([-1.0, 1.0], len(members))
    names = "feature" + pd.RangeIndex(1, n_features + 1).astype("str")
    ids = "sample" + pd.RangeIndex(1, n_samples + 1).astype("str")
    eta = np.zeros(n_samples)

    def batches() -> Iterator[tuple[pd.Index, Values]]:
        size = default_block_size(n_samples)
        for run in (slice(at, at + size) for at in range(0, n_features, size)):
            values = rng.standard_normal((len(effects[run]), n_samples), dtype=np.float32)
            eta[:] += effects[run] @ values
            yield names[run], values

    with atomic_output(Path(folder), overwrite, marker="study.zarr") as draft:
        write_store(draft / "study.zarr", ids, {"simulated": batches()})
        response = (rng.random(n_samples) < expit(eta)).astype(int)
        write_csv(pd.DataFrame({"sample": ids, "response": response}), draft / "samples.csv")
        labels = pd.Categorical.from_codes(groups, pd.Index(list(GROUPS)))
        write_csv(
            pd.DataFrame({"feature": names, "group": labels, "effect": effects}),
            draft / "features.csv",
        )
    return open_store(Path(folder, "study.zarr"))
