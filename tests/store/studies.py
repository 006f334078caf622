"""A small study with awkward names, and ways to compare a store with it."""

import numpy as np
import pandas as pd

from gren_dist.readers.importer import open_data
from gren_dist.readers.options import ReadOptions

SAMPLES = ["007", "1e5", "NA", "s 4", "Zoë", "s6"]
FEATURES = ["SEPT2", "MARCH1", "1-Mar", "NA", "0010", "a,b", "5' UTR", "g8", "g9"]


def study():
    """Samples × features, with one missing value."""
    values = np.fromfunction(lambda i, j: (i * 7 + j * j * 3) % 11 / 4 - 1, (6, 9))
    values[1, 2] = np.nan
    return pd.DataFrame(values, pd.Index(SAMPLES, name="sample"), FEATURES)


def as_frame(store):
    values = store.matrix().read_features(np.arange(store.shape[1]))
    return pd.DataFrame(values.T, store.samples, store.features)


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    assert list(found.columns) == list(expected.columns)
    np.testing.assert_array_equal(found.to_numpy(), expected.to_numpy())


def load(sources, samples=None, features=None, **options):
    """Import sources, and return their content as a frame."""
    settings = ReadOptions(**options)
    with open_data(sources, options=settings, samples=samples, features=features) as store:
        return as_frame(store)


def save(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
