"""The paper's colon study: multipliers, and leave-one-out performance against model size."""

import colon
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from gren_dist import GrenClassifier, cross_validate

SIZES = [5, 10, 15, 20, 30, 40]


def main() -> None:
    parser = colon.parser(__doc__, "paper-colon")
    parser.add_argument("--alphas", type=float, nargs="+", default=[0.05, 0.5, 0.95])
    parser.add_argument("--folds", type=int, help="instead of leaving one out")
    options = parser.parse_args()
    study = colon.load(options.data, options.out)
    data = {"X": study.x, "y": study.benefit, "covariates": study.covariates}
    differential = np.where(study.expression == "nonExpr", "not differential", "differential")

    # As in the paper, λ is chosen once on all samples, and the multipliers anew in every fold.
    lambdas = {
        alpha: GrenClassifier(alpha=alpha).fit(**data).lam_ for alpha in (0, *options.alphas)
    }
    multipliers, scores = [], []
    for setting, groups in (("two groups", differential), ("three groups", study.expression)):
        for alpha, lam in lambdas.items():
            gren = GrenClassifier({"group": groups}, alpha=alpha, lam=lam).fit(**data)
            multipliers.append(
                gren.model_.tables["multipliers"].assign(setting=setting, alpha=alpha)
            )
            baseline = "elastic_net" if alpha else "ridge"
            result = cross_validate(
                gren, **data, folds=options.folds or "loo", sizes=SIZES, baselines=[baseline]
            )
            scores.append(result.results.assign(setting=setting, lam=lam))

    weights = pd.concat(multipliers).pivot_table("multiplier", ["setting", "group"], "alpha")
    table = pd.concat(scores)[["setting", "method", "alpha", "lam", "size", "auc", "brier_skill"]]
    weights.to_csv(options.out / "multipliers.csv")
    table.to_csv(options.out / "performance.csv", index=False)
    draw(weights, table).savefig(options.out / "colon.png", dpi=130)
    print(
        weights.round(3),
        table[table["size"].fillna(20) == 20].round(3).to_string(index=False),
        sep="\n\n",
    )


def draw(weights: pd.DataFrame, table: pd.DataFrame) -> plt.Figure:
    figure, rows = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
    colours = {alpha: f"C{at}" for at, alpha in enumerate(weights.columns)}
    for (setting, scores), (bars, *panels) in zip(table.groupby("setting"), rows, strict=True):
        weights.loc[setting].plot.bar(ax=bars, rot=0, title=setting, xlabel="", ylabel="multiplier")
        for panel, metric in zip(panels, ("auc", "brier_skill"), strict=True):
            for (method, alpha), line in scores.groupby(["method", "alpha"]):
                style = {
                    "color": colours[alpha],
                    "linestyle": "-" if method.startswith("g") else ":",
                }
                curve = line[metric] if alpha else np.repeat(line[metric], len(SIZES))
                panel.plot(SIZES, curve, label=f"{method}, α = {alpha:g}", **style)
            panel.set(xlabel="selected features", ylabel=metric)
    figure.legend(*rows[0, 1].get_legend_handles_labels(), loc="outside right")
    return figure


if __name__ == "__main__":
    main()
