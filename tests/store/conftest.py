import logging

import pytest

from gren_dist.store.writer import write_store
from tests.store.studies import FEATURES, SAMPLES, study


@pytest.fixture
def store(tmp_path):
    """The small study in three chunks, the last of them partly filled."""
    layers = {"rna": [(FEATURES, study().to_numpy().T)]}
    return write_store(tmp_path / "study.zarr", SAMPLES, layers, block_size=4)


@pytest.fixture
def notes(caplog, monkeypatch):
    """What the store layer tells the user."""
    monkeypatch.setattr(logging.getLogger("gren_dist"), "propagate", True)
    caplog.set_level(logging.INFO, "gren_dist.readers")
    return caplog
