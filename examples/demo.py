"""Simulate a wide study, fit it on two Dask workers, and score it on held-out samples."""

import tempfile
from pathlib import Path

import pandas as pd
from sklearn.metrics import roc_auc_score

from gren_dist import GrenClassifier, simulate

N_TRAINING, N_TEST, N_FEATURES = 200, 500, 20_000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "study")
        store = simulate(folder, n_samples=N_TRAINING + N_TEST, n_features=N_FEATURES)
        response = pd.read_csv(folder / "samples.csv", index_col=0)["response"]
        groups = pd.read_csv(folder / "features.csv", index_col=0)["group"]
        training, test = store[:N_TRAINING], store[N_TRAINING:]

        print(f"Fitting {N_TRAINING} samples × {N_FEATURES:,} features on two Dask workers")
        gren = GrenClassifier(
            {"group": groups},
            tune=True,
            n_select=40,
            compare=True,
            engine="dask",
            workers=2,
            verbose=True,
        ).fit(training, response)

        print("\nPenalty multipliers, as tuned")
        for group, multiplier in sorted(gren.multipliers_["group"].items(), key=lambda g: g[1]):
            print(f"  {group:<12}{multiplier:8.3f}   ({(groups == group).sum():,} features)")
        print(f"\nAUC on {N_TEST} held-out samples, with 40 features")
        for name, plain in (("gren", False), ("elastic net", True)):
            predicted = gren.model_.predict(test, plain=plain)["probability"]
            print(f"  {name:<12}{roc_auc_score(response[test.samples], predicted):8.3f}")


if __name__ == "__main__":
    main()
