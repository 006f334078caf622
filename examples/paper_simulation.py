"""The paper's simulation: four groups of 250 correlated features, with falling signal."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from gren_dist import ElasticNetPrior, GrenClassifier, coefficient_mse, selection_kappa

N_TRAINING, N_TEST, GROUP_SIZE, BLOCK_SIZE, CORRELATION = 100, 1000, 250, 25, 0.7
TRUE_MULTIPLIERS = [0.14, 0.51, 1.95, 7.39]
GROUPS = np.repeat([1, 2, 3, 4], GROUP_SIZE)
ALPHAS = [0, 0.05, 0.5, 0.95]
SIZES = [5, 10, 25, 40]
METRICS = ["kappa", "mse", "auc", "brier_skill"]


def draw_study(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # The paper's α = 0.5 and λ = 100 are λ1 = 50 and λ2 = 25.
    priors = (ElasticNetPrior(50 * w**0.5, 25 * w) for w in TRUE_MULTIPLIERS)
    drawn = np.array([prior.sample(GROUP_SIZE, rng) for prior in priors])
    beta = (drawn * (np.abs(drawn) > np.median(np.abs(drawn), axis=1, keepdims=True))).ravel()
    n, p = N_TRAINING + N_TEST, len(beta)
    shared = np.repeat(rng.standard_normal((n, p // BLOCK_SIZE)), BLOCK_SIZE, axis=1)
    x = CORRELATION**0.5 * shared + (1 - CORRELATION) ** 0.5 * rng.standard_normal((n, p))
    return x, rng.random(n) < expit(x @ beta), beta


def score(gren: GrenClassifier, x: np.ndarray, y: np.ndarray, beta: np.ndarray) -> Iterator[dict]:
    names = ("gren", "elastic_net") if gren.alpha else ("group_ridge", "ridge")
    for method, plain in zip(names, (False, True), strict=True):
        for size in gren.sizes or [None]:
            found, estimate = gren.model_.coefficients(size=size, plain=plain), np.zeros(len(beta))
            estimate[found["position"]] = found["coefficient"]
            chance = expit(gren.model_.linear_predictor(x, size=size, plain=plain))
            yield {
                "method": method,
                "size": size or len(beta),
                "kappa": selection_kappa(estimate, beta),
                "mse": coefficient_mse(estimate, beta),
                "auc": roc_auc_score(y, chance),
                "brier_skill": 1 - np.mean((y - chance) ** 2) / y.var(),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    parser.add_argument("--out", type=Path, default=Path("paper-simulation"))
    options = parser.parse_args()

    multipliers, scores = [], []
    for repeat in range(options.repeats):
        x, y, beta = draw_study(np.random.default_rng(repeat))
        for alpha in ALPHAS:
            gren = GrenClassifier(
                {"group": GROUPS},
                alpha=alpha,
                sizes=SIZES if alpha else (),
                compare=True,
                workers=1,
            )
            gren.fit(x[:N_TRAINING], y[:N_TRAINING])
            run = {"repeat": repeat, "alpha": alpha}
            multipliers += [
                run | {"group": g, "multiplier": w} for g, w in gren.multipliers_["group"].items()
            ]
            scores += [run | row for row in score(gren, x[N_TRAINING:], y[N_TRAINING:], beta)]

    weights, table = pd.DataFrame(multipliers), pd.DataFrame(scores)
    means = table.groupby(["alpha", "method", "size"])[METRICS].mean()
    options.out.mkdir(parents=True, exist_ok=True)
    weights.to_csv(options.out / "multipliers.csv", index=False)
    table.to_csv(options.out / "performance.csv", index=False)
    draw(weights, means).savefig(options.out / "simulation.png", dpi=130)
    print(
        "Median multipliers",
        weights.pivot_table("multiplier", "alpha", "group", "median").round(2),
        sep="\n",
    )
    print("\nMean performance", means.query("size == 25 or alpha == 0").round(4), sep="\n")


def draw(weights: pd.DataFrame, means: pd.DataFrame) -> plt.Figure:
    figure, (top, bottom) = plt.subplots(2, 4, figsize=(14, 7), layout="constrained")
    for axes, (alpha, part) in zip(top, weights.groupby("alpha"), strict=True):
        by_group = part.pivot(index="repeat", columns="group", values="multiplier")
        by_group.plot.box(
            ax=axes, logy=True, title=f"α = {alpha:g}", xlabel="group", ylabel="multiplier"
        )
    for axes, metric in zip(bottom, METRICS, strict=True):
        for (alpha, method), line in means[metric].groupby(["alpha", "method"]):
            style = {
                "color": f"C{ALPHAS.index(alpha)}",
                "linestyle": "-" if method.startswith("g") else ":",
            }
            axes.plot(SIZES, np.resize(line, len(SIZES)), label=f"{method}, α = {alpha:g}", **style)
        axes.set(xlabel="selected features", ylabel=metric)
    figure.legend(*bottom[0].get_legend_handles_labels(), loc="outside right")
    return figure


if __name__ == "__main__":
    main()
