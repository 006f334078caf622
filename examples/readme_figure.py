"""Draw the README's picture from the colon cancer study.

    python examples/readme_figure.py FOLDER [PICTURE]

FOLDER holds mirna.csv.gz, samples.csv and features.csv.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gren_dist import GrenClassifier, cross_validate, plots

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "colon.png"


def draw(folder: Path, picture: Path, repeats: int) -> None:
    matrix, samples, features = (
        pd.read_csv(folder / name, index_col=0)
        for name in ("mirna.csv.gz", "samples.csv", "features.csv")
    )
    response = samples.pop("response")
    # λ only sets the prior for the multipliers here, since the sizes decide each model's own.
    gren = GrenClassifier({"expression": features["expression"]}, lam=0.26)
    model = gren.fit(matrix, response, covariates=samples).model_
    compared = cross_validate(
        gren, matrix, response, covariates=samples, sizes=[5, 10, 20, 40], repeats=repeats
    )
    print(compared)

    figure = Figure((9.6, 3.6), layout="constrained")
    figure.get_layout_engine().set(wspace=0.06, w_pad=0.12, h_pad=0.12)
    left, right = figure.subplots(1, 2, width_ratios=[4, 5])
    plots.multipliers(model, left)
    plots.performance(compared, right)
    left.set_title("Penalties learned from co-data", loc="left", weight="bold", pad=26)
    right.set_title("Prediction in cross-validation", loc="left", weight="bold", pad=26)
    figure.savefig(picture, dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture", type=Path, nargs="?", default=PICTURE)
    parser.add_argument("--repeats", type=int, default=3, help="of the 10-fold cross-validation")
    draw(**vars(parser.parse_args()))
