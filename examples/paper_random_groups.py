"""The paper's check for overfitting: random groups of the colon features should get about 1."""

import colon
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from gren_dist import GrenClassifier


def main() -> None:
    parser = colon.parser(__doc__, "paper-random-groups")
    parser.add_argument("--repeats", type=int, default=100)
    options = parser.parse_args()
    study, rng = colon.load(options.data, options.out), np.random.default_rng(0)
    labels = study.expression.rename_categories(
        [f"{n:,} features" for n in study.expression.value_counts()]
    )

    rows = []
    for _ in range(options.repeats):
        gren = GrenClassifier({"group": rng.permutation(labels)}, lam=0.26)
        rows.append(
            gren.fit(study.x, study.benefit, covariates=study.covariates).multipliers_["group"]
        )

    table = pd.DataFrame(rows)
    table.to_csv(options.out / "multipliers.csv", index=False)
    axes = table.plot.box(ylabel="multiplier", title=f"{options.repeats} random groupings")
    axes.axhline(1, color="grey", linestyle=":")
    plt.savefig(options.out / "random_groups.png", dpi=130)
    print(table.quantile([0.25, 0.5, 0.75]).rename_axis("quantile").round(3))


if __name__ == "__main__":
    main()
