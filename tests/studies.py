"""Small studies for the tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from gren_dist.columns import Response
from gren_dist.store.matrix import Matrix
from gren_dist.store.writer import write_store
from gren_dist.store.zarr_store import Layer
from gren_dist.study.data import Data
from gren_dist.study.study import make_study

COLON_COVARIATES = ["adjth", "thscheme", "age", "pcrcdiff"]


@dataclass
class Toy:
    x: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    covariates: np.ndarray
    eta: np.ndarray

    @property
    def frame(self):
        n, p = self.x.shape
        return pd.DataFrame(self.x, [f"s{i}" for i in range(n)], [f"f{j}" for j in range(p)])

    @property
    def survival(self):
        """With ties, a time of zero, and a sample that is censored before any event."""
        rng = np.random.default_rng(len(self.y))
        time, end = rng.exponential(np.exp(-self.eta / 2)), rng.exponential(3, len(self.y))
        table = pd.DataFrame({"time": np.minimum(time, end).round(1) + 0.1, "event": time < end})
        table.loc[0] = 0.0, False
        return table

    @property
    def classes(self):
        noise = np.random.default_rng(len(self.y)).gumbel(size=(3, len(self.y)))
        scores = np.array([self.eta, self.covariates[:, 1], -self.eta]) + noise
        return np.array(["a", "b", "c"])[scores.argmax(axis=0)]

    def blocks(self, size):
        """The matrix in memory, cut into blocks of this size."""
        layer = Layer("features", self.x.shape[1], "float64", 0)
        return Data(Matrix.from_array(self.x, size), (layer,))

    def store(self, path, block_size=None):
        frame = self.frame
        layers = {"rna": [(frame.columns, self.x.T)]}
        return write_store(path, frame.index, layers, block_size=block_size)

    def study(self, data=None, family="binomial", **codata):
        response, none = (
            Response(pd.Series(self.y, name="y"), family),
            pd.DataFrame(index=range(len(self.y))),
        )
        return make_study(
            data or self.blocks(None), response, none, codata or {"group": self.groups}
        )

    def write(self, folder):
        """As tables; returns the options that name them."""
        frame = self.frame
        frame.to_csv(folder / "rna.csv", index_label="sample")
        samples = {
            "status": np.where(self.y, "sick", "healthy"),
            "age": self.covariates[:, 0],
            "site": np.resize(["north", "south", "west"], len(self.y)),
        }
        pd.DataFrame(samples, frame.index).to_csv(folder / "samples.csv", index_label="sample")
        features = {
            "group": [f"g{g}" for g in self.groups],
            "score": np.linspace(0, 1, frame.shape[1]),
        }
        pd.DataFrame(features, frame.columns).to_csv(folder / "features.csv", index_label="feature")
        tables = ["--samples", folder / "samples.csv", "--features", folder / "features.csv"]
        return [str(part) for part in (folder / "rna.csv", *tables, "--response", "status")]


def toy(seed=0, n=40, p=90, n_groups=3):
    """Correlated features on different scales, with most of the signal in group 0."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    groups = rng.permutation(np.arange(p) % n_groups)
    covariates = rng.standard_normal((n, 2))
    eta = z @ (rng.standard_normal(p) * np.where(groups == 0, 4, 1)) / p**0.5 + covariates[:, 0] / 2
    y = (rng.random(n) < expit(eta)).astype(int)
    y[:6] = [0, 1] * 3
    return Toy(z * rng.uniform(0.5, 3, p) + rng.normal(0, 5, p), y, groups, covariates, eta)


def public_study(folder, matrix="mirna.csv.gz"):
    """The matrix, the samples and the features of one of the shared studies."""
    return tuple(
        pd.read_csv(folder / name, index_col=0) for name in (matrix, "samples.csv", "features.csv")
    )


def values(multipliers):
    return np.array([value for groups in multipliers.values() for value in groups.values()])
