"""PLINK 1 genotypes: a .bed file, with its .bim and .fam beside it."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed

from gren_dist.arrays import Values
from gren_dist.errors import InputError
from gren_dist.names import TEXT, as_index, as_names, as_text
from gren_dist.readers.formats.frames import Frame
from gren_dist.readers.grid import Grid, Reading
from gren_dist.readers.options import Axis
from gren_dist.readers.text.sheet import Columns

_FAM = ["family", "id", "father", "mother", "sex", "phenotype"]
_BIM = ["chromosome", "id", "centimorgans", "position", "allele_1", "allele_2"]
_LINES_AT_ONCE = 2**17

logger = logging.getLogger(__name__)


def read_grids(path: Path, reading: Reading) -> list[Grid]:
    samples = as_names(_read_fam(path).index)
    with _open_list(path, ".bim", _BIM) as runs:
        variants = as_index(as_text(_name_variants(run).index) for run in runs)
    shape = (len(samples), len(variants))
    # Given the counts, bed-reader leaves the lists alone, which it would hold as wide strings.
    bed = reading.files.enter_context(open_bed(path, iid_count=shape[0], sid_count=shape[1]))
    logger.info(
        f"{path} is read as counts of allele 1 of its .bim file; data to predict from must count "
        "the same alleles."
    )

    def read(rows: slice, columns: slice) -> Values:
        return np.asarray(bed.read(np.s_[rows, columns], dtype="float32"))

    return [Grid(str(path), shape, read, samples, variants, "samples-in-rows", dtype="int8")]


def read_columns(path: Path, reading: Reading, axis: Axis) -> Columns:
    if axis == "samples":
        return Frame.from_pandas(str(path), _read_fam(path)).to_columns()
    with _open_list(path, ".bim", _BIM) as runs:
        return Frame.from_pandas(str(path), pd.concat(map(_name_variants, runs))).to_columns()


def _read_fam(path: Path) -> pd.DataFrame:
    with _open_list(path, ".fam", _FAM) as runs:
        fam = pd.concat(runs)
    if fam["id"].duplicated().any():
        logger.info(f"{path} repeats ids across families, so its samples are called FAMILY_ID.")
        fam["id"] = fam["family"] + "_" + fam["id"]
    # Beside the codes 1 and 2 for control and case, 0 stands for unknown.
    unknown = ["-9", "0"] if (fam["phenotype"] == "2").any() else ["-9"]
    fam["phenotype"] = fam["phenotype"].mask(fam["phenotype"].isin(unknown))
    fam["sex"] = fam["sex"].mask(fam["sex"] == "0")
    return fam.set_index("id")


def _name_variants(bim: pd.DataFrame) -> pd.DataFrame:
    """Index variants by their id, and those that have none by their place and alleles."""
    if (nameless := bim["id"] == ".").any():
        places = bim["chromosome"].str.cat(bim[["position", "allele_1", "allele_2"]], sep=":")
        bim["id"] = bim["id"].mask(nameless, places)
    return bim.set_index("id")


def _open_list(bed: Path, suffix: str, fields: list[str]) -> "pd.io.parsers.TextFileReader":
    path = bed.with_suffix(suffix)
    if not path.is_file():
        raise InputError(f"{bed} needs {path.name} beside it; copy all three PLINK files.")
    return pd.read_csv(
        path,
        sep=r"\s+",
        names=fields,
        usecols=range(len(fields)),
        dtype=TEXT,
        na_filter=False,
        chunksize=_LINES_AT_ONCE,
    )
