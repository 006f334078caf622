"""What the options beyond the paper do to prediction, and whether `permute` keeps its level.

Usage: python -m benchmarks.accuracy [wide] [sets] [level] [studies] [--data FOLDER]
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from gren_dist import Bins, GeneSets, GrenClassifier, GrenWarning, Smooth, cross_validate, permute

OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "shrink": {"shrink": True},
    "cap": {"cap_prior": True},
    "cap, shrink": {"cap_prior": True, "shrink": True},
}


class Draw:
    """200 training and 2,000 test samples of independent features with these effects."""

    def __init__(self, effects: np.ndarray, rng: np.random.Generator) -> None:
        names = [f"f{j}" for j in range(len(effects))]
        x = pd.DataFrame(rng.standard_normal((2200, len(effects)), np.float32), columns=names)
        y = rng.random(2200) < expit(x.to_numpy() @ effects)
        self.training, self._test = (x[:200], y[:200]), (x[200:], y[200:])

    def auc(self, codata: Any, **settings: Any) -> tuple[float, GrenClassifier]:
        partitions = None if codata is None else {"by": codata}
        gren = GrenClassifier(partitions, **{"n_select": 40, "lam": 0.18} | settings).fit(
            *self.training
        )
        return roc_auc_score(self._test[1], gren.decision_function(self._test[0])), gren


def wide(_: Path) -> pd.DataFrame:
    """Test AUC at 40 features of 20,000, in groups of 1%, 9% and 90%, over 12 draws."""
    groups, rows = np.repeat([0, 1, 2], [200, 1800, 18000]), []
    # How many effects each group has, and of what size.
    scenarios = {
        "informative": [(16, 1), (3, 1), (1, 1)],
        "strong outside": [(14, 1), (2, 2), (2, 2)],
    }
    for seed in range(12):
        for name, layout in scenarios.items():
            rng, effects = np.random.default_rng(seed), np.zeros(len(groups))
            for group, (count, size) in enumerate(layout):
                effects[np.flatnonzero(groups == group)[:count]] = size * rng.choice([-1, 1], count)
            draw, labels = Draw(effects, rng), {name: groups}
            if name == "informative":
                labels["shuffled"] = rng.permutation(groups)
            plain = draw.auc(None)[0]
            for scenario, codata in labels.items():
                scores = {option: draw.auc(codata, **OPTIONS[option])[0] for option in OPTIONS}
                rows.append({"scenario": scenario, "elastic net": plain} | scores)
    return pd.DataFrame(rows).groupby("scenario", sort=False).mean()


def sets(_: Path) -> pd.DataFrame:
    """200 random sets of 25 among 3,000 features. Five hold 8 effects each. Ten draws."""
    rows = []
    for seed in range(10):
        rng, effects = np.random.default_rng(seed), np.zeros(3000)
        members = [rng.choice(3000, 25, replace=False) for _ in range(200)]
        for chosen in members[:5]:
            effects[chosen[:8]] = rng.choice([-1, 1], 8)
        codata = GeneSets({str(at): [f"f{j}" for j in chosen] for at, chosen in enumerate(members)})
        draw = Draw(effects, rng)
        rows.append({"options": "elastic net", "auc": draw.auc(None)[0]})
        for option, settings in OPTIONS.items():
            auc, gren = draw.auc(codata, **settings)
            ranks = pd.Series(gren.multipliers_["by"]).rank()[:5]
            found = {"median rank": ranks.median(), "in top 20": (ranks <= 20).sum()}
            rows.append(
                {
                    "options": option,
                    "auc": auc,
                    **found,
                    "passes": gren.n_passes_,
                    "converged": float(gren.converged_),
                }
            )
    return pd.DataFrame(rows).groupby("options", sort=False).mean()


def level(folder: Path) -> pd.DataFrame:
    """How often `permute`, with 19 shuffles, rejects 200 random partitions of cervical."""
    x, samples, features = _read(folder / "cervical", "mirna.csv.gz")
    rng, p_values = np.random.default_rng(0), []
    for seed in range(200):
        labels = {"by": rng.permutation(features["conservation"])}
        gren = GrenClassifier(labels, lam=0.1, random_state=seed, workers=1)
        p_values.append(permute(gren, x, samples["response"], permutations=19).p_values["by"])
    nominal = np.array([0.05, 0.1, 0.25, 0.5])
    return pd.DataFrame(
        {"rejected": (np.array(p_values)[:, None] <= nominal).mean(axis=0)}, nominal
    )


def studies(folder: Path) -> pd.DataFrame:
    """AUC in 5 folds, repeated 3 times, averaged over models of 10, 20 and 40 features."""
    cases = {}
    for name, column in (("colon", "expression"), ("cervical", "conservation")):
        x, samples, features = _read(folder / name, "mirna.csv.gz")
        data = (x, samples["response"], samples.drop(columns="response"))
        cases[f"{name}, {column}"] = (data, features[column])
    x, samples, features = _read(folder / "verlaat", "methylation.csv.gz")
    data = (x.T, samples["response"], None)
    cases["verlaat, region"] = (data, features["region"])
    cases["verlaat, 5 bins of pvalue"] = (data, Bins(features["pvalue"], 5))
    cases["verlaat, the same monotone"] = (data, Bins(features["pvalue"], 5, "increasing"))
    cases["verlaat, smooth pvalue"] = (data, Smooth(features["pvalue"]))
    cases["verlaat, 5 bins of variance"] = (data, Bins("variance", 5))
    train = folder / "breast" / "train"
    layers = {
        name: pd.read_csv(train / f"{name}.csv", index_col=0)
        for name in ("mrna", "mirna", "protein")
    }
    x, her2 = pd.concat(layers, axis=1), pd.read_csv(train / "samples.csv")["subtype"] == "Her2"
    cases["breast, layer"] = ((x.to_numpy(), her2, None), x.columns.get_level_values(0))

    def auc(data: tuple[Any, ...], partitions: Any, **settings: Any) -> float:
        gren = GrenClassifier(partitions, lambda_folds=5, n_lambdas=30, workers=1, **settings)
        plan = {"folds": 5, "repeats": 3, "sizes": [10, 20, 40], "baselines": ()}
        return float(
            cross_validate(gren, *data[:2], covariates=data[2], **plan).results["auc"].mean()
        )

    rows = {
        name: {"elastic net": auc(data, None)}
        | {o: auc(data, {"by": codata}, **OPTIONS[o]) for o in OPTIONS}
        for name, (data, codata) in cases.items()
    }
    return pd.DataFrame(rows).T


def _read(folder: Path, matrix: str) -> list[pd.DataFrame]:
    return [
        pd.read_csv(folder / name, index_col=0) for name in (matrix, "samples.csv", "features.csv")
    ]


PARTS: dict[str, Callable[[Path], pd.DataFrame]] = {
    f.__name__: f for f in (wide, sets, level, studies)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", GrenWarning)
    for part in options.parts:
        print(
            f"\n{PARTS[part].__doc__}\n{PARTS[part](options.data).round(3).to_string()}", flush=True
        )
