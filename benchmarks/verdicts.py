"""Whether what `cv` says holds: without signal, with it, and with related samples."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import STUDIES
from benchmarks.studies import mouse, read_study
from gren_dist import GrenClassifier, cross_validate


def coverage() -> pd.DataFrame:
    """How often the 95% interval of gren's gain covers zero, in 300 noise studies of 80 × 300."""
    groups, rows = {"by": np.repeat([0, 1, 2], [20, 80, 200])}, []
    for seed in range(300):
        x, y = np.random.default_rng(seed).standard_normal((80, 300)), np.arange(80) % 2
        gren = GrenClassifier(groups, lam=0.1, n_select=10, random_state=seed, workers=1)
        rows.append(cross_validate(gren, x, y, folds=5, baselines=["elastic_net"]).differences)
    table = pd.concat(rows).eval("covers = lower <= 0 and upper >= 0")
    return table.groupby("metric", sort=False)[["covers"]].mean()


def shuffled() -> pd.DataFrame:
    """Tuned fits of colon in 5 folds, with its outcome shuffled 20 times."""
    with tempfile.TemporaryDirectory() as folder:
        x, samples, features = read_study(Path(folder), "colon", "mirna.csv.gz")
    gren, rows = GrenClassifier({"by": features["expression"].to_numpy()}, tune=True, workers=1), []
    for seed in range(20):
        y = np.random.default_rng(seed).permutation(samples["response"])
        rows.append(cross_validate(gren, x, y, folds=5, baselines=()).results)
    return pd.concat(rows)[["auc", "auc_within_folds", "brier_skill"]].agg(["mean", "sem"])


def colon() -> pd.DataFrame:
    """gren's gain over the elastic net on colon, with 20 features, leaving one out."""
    with tempfile.TemporaryDirectory() as folder:
        x, samples, features = read_study(Path(folder), "colon", "mirna.csv.gz")
    gren = GrenClassifier({"by": features["expression"].to_numpy()}, lam=0.26, n_select=20)
    covariates = samples.drop(columns="response").astype(str).astype({"age": float})
    y, plan = samples["response"], {"folds": "loo", "baselines": ["elastic_net"]}
    found = cross_validate(gren, x, y, covariates=covariates, **plan)
    return found.differences.set_index("metric")[["difference", "lower", "upper"]]


def copies() -> pd.DataFrame:
    """The model's size for 30 subjects × 3 near copies of 2,000 noise features; 20 draws."""
    subjects, rows = np.repeat(np.arange(30), 3), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((30, 2000))[subjects] + 0.1 * rng.standard_normal((90, 2000))
        fits = (GrenClassifier(workers=1).fit(x, subjects % 2, groups=g) for g in (None, subjects))
        rows.append([len(fit.model_.selected) for fit in fits])
    return pd.DataFrame(rows, columns=["parted", "together"]).agg(["median", "mean", "max"])


def families() -> pd.DataFrame:
    """The plain elastic net on mouse in 5 folds, with the families parted and kept together."""
    with tempfile.TemporaryDirectory() as folder:
        case = mouse(Path(folder))
        ids = read_study(Path(folder), "mouse", "geno.bed")[1].index
    family = pd.read_csv(STUDIES / "mouse" / "families.csv", index_col=0)["family"][ids].to_numpy()
    net, plan = case.estimator(partitions=None), {"folds": 5, "baselines": ()}
    rows = {
        name: cross_validate(net, case.x, case.y, groups=groups, **plan).results.iloc[0]
        for name, groups in (("parted", None), ("together", family))
    }
    return pd.DataFrame(rows).T[["r_squared", "mean_size"]].astype(float)
