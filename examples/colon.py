"""The colon study of the paper, for the examples that use it.

The data are those of Neerincx et al. (2015, 2018), as shipped in the R package gren.
"""

import argparse
import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd
import rdata

URL = "https://raw.githubusercontent.com/cran/gren/master/data/dataColon.RData"
SHA256 = "8425c1fb2a34133d4829708ca4a3a9b72961bbf87bb556b6a17c4a5fe4dbe175"


@dataclass(frozen=True)
class Colon:
    x: pd.DataFrame
    benefit: np.ndarray
    covariates: pd.DataFrame
    expression: pd.Categorical


def parser(description: str, out: str) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--data", default=URL, help="dataColon.RData, as a path or an address")
    options.add_argument("--out", type=Path, default=Path(out), help="the folder to write to")
    return options


def load(source: str, folder: Path) -> Colon:
    """Read the file, fetching it into `folder` first if `source` is an address."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "dataColon.RData" if "://" in source else Path(source)
    try:
        if "://" in source and not path.exists():
            with urlopen(source, timeout=60) as response:
                path.write_bytes(response.read())
        if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256:
            sys.exit(f"{path} is not the dataColon.RData of the R package gren; replace it.")
    except OSError as error:
        sys.exit(f"{source} cannot be read ({error}); give the file's path with --data.")
    objects = rdata.read_rda(path)
    x = objects["mirCol"].to_pandas()
    benefit = np.asarray(objects["respCol"] == "TherBenefit")
    return Colon(x, benefit, objects["unpenCol"].set_axis(x.index), objects["mirExpr"])
