"""Write an invented study with the files and columns of the survival tutorial, in this folder."""

import numpy as np
import pandas as pd

N_PATIENTS = 150


def main() -> None:
    rng, ids = np.random.default_rng(0), pd.Index(range(N_PATIENTS), name="id").map("p{}".format)
    layers = {
        "mirna": rng.standard_normal((N_PATIENTS, 400)).round(3),
        "cnv": rng.normal(0, 0.2, (N_PATIENTS, 100)).round(3).repeat(20, axis=1),
        "mut": (rng.random((N_PATIENTS, 100)) < 0.1).astype(int),
    }
    for name, values in layers.items():
        pd.DataFrame(values, ids).add_prefix(f"{name}_").to_csv(f"{name}.csv.gz", mode="x")

    age, level = rng.integers(20, 85, N_PATIENTS), rng.integers(0, 3, N_PATIENTS)
    risk = (age - 55) / 40 + (level - 1) / 2 + layers["mirna"][:, :4].sum(axis=1) / 2
    death, end = rng.exponential(700 * np.exp(-risk)), rng.uniform(0, 2800, N_PATIENTS)
    samples = {
        "time": np.minimum(death, end).astype(int),
        "event": (death < end).astype(int),
        "age": age,
        "cyto_risk": np.array(["favorable", "intermediate", "poor"])[level],
    }
    pd.DataFrame(samples, ids).to_csv("samples.csv", mode="x")


if __name__ == "__main__":
    main()
