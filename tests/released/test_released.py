"""What a release saved keeps opening. Never change these folders: add one for a new version."""

from pathlib import Path

import pandas as pd
import pytest

from gren_dist import Posterior, load_model, load_result, open_store, write_report

RELEASES = sorted(Path(__file__).parent.glob("format-*"))


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_the_saved_model_predicts_from_the_saved_store_as_it_did(folder):
    store, model = open_store(folder / "study.zarr"), load_model(folder / "fit")
    samples = pd.read_csv(folder / "samples.csv", index_col=0)
    store.check()
    assert store.fingerprint == model.summary["data_fingerprint"]
    for name, found in (
        ("predict", model.predict(store, covariates=samples)),
        ("posterior", Posterior(model).predict(store, store, covariates=samples)),
    ):
        pd.testing.assert_frame_equal(found, pd.read_csv(folder / f"{name}.csv"), check_dtype=False)


@pytest.mark.parametrize("kind", ["fit", "cv", "sweep", "stability", "permute"])
@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_every_saved_result_opens_whole_and_can_be_reported(tmp_path, folder, kind):
    result = load_result(folder / kind)
    for file in (folder / kind).glob("*.csv"):
        assert len(result.tables[file.stem]) == len(pd.read_csv(file))
    write_report(result, tmp_path / "report.html")
    assert result.summary["data_fingerprint"] in (tmp_path / "report.html").read_text()
