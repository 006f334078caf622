"""From the options of a command to a study: reading the tables, and matching them by id."""

import json
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gren_dist.cli.annotation import Annotation
from gren_dist.errors import InputError, counted, listing
from gren_dist.names import release_memory
from gren_dist.progress import Progress
from gren_dist.readers.importer import open_data
from gren_dist.readers.options import ReadOptions
from gren_dist.readers.tables import Table, read_table
from gren_dist.results.loading import load_model
from gren_dist.runtime.engines.options import EngineOptions
from gren_dist.store.zarr_store import is_store
from gren_dist.study.data import Data, positions
from gren_dist.study.study import MultiplierTable, Observations, Structure, Study, make_study


def read_options(given: Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(given, field.name) for field in fields(ReadOptions)})


def engine_options(given: Namespace) -> EngineOptions:
    return EngineOptions(**{f.name: getattr(given, f.name) for f in fields(EngineOptions)})


def read_samples(given: Namespace) -> Table | None:
    if not given.samples:
        return None
    return read_table(given.samples, options=read_options(given), axis="samples")


@contextmanager
def open_matrices(sources: Collection[str], given: Namespace, **hints: Any) -> Iterator[Data]:
    with open_data(list(sources), options=read_options(given), **hints) as store:
        yield Data.from_store(store, temporary=not (len(sources) == 1 and is_store(*sources)))


def match_samples(data: Data, table: Table, common: bool) -> tuple[Data, list[str]]:
    """The samples of the data, each of which has a row in the table."""
    assert data.samples is not None
    known, notes = positions(data.samples, table.ids) >= 0, []
    if not known.any():
        turned = positions(table.ids, data.features).max() >= 0
        remedy = (
            "import the data again with the other --orientation"
            if turned
            else "use the same ids in both"
        )
        raise InputError(
            f"No sample id of {table.source} ({listing(table.ids[:3])}) matches one in the data "
            f"({listing(data.samples[:3])}); {remedy}."
        )
    if not known.all():
        lacking = data.samples[~known]
        lack = (
            f"{table.source} lacks {counted(len(lacking), 'sample')} of the data "
            f"({listing(lacking, 3)})"
        )
        if not common:
            raise InputError(
                f"{lack}; correct the ids, or pass --common-samples to leave those out."
            )
        notes.append(f"{lack}, now left out.")
    if extra := len(table.ids) - np.count_nonzero(known):
        notes.append(
            f"Ignored {counted(int(extra), 'sample')} of {table.source} that the data lack."
        )
    return data.take(np.flatnonzero(known)), notes


@contextmanager
def open_study(given: Namespace, progress: Progress) -> Iterator[tuple[Study, Table]]:
    """The study and its table of samples. The tables come first, so that a typo fails at once."""
    table = read_table(given.samples, options=read_options(given), axis="samples")
    response = table.values(given.response)
    trials = table.values(given.trials) if given.trials else None
    folds = table.text(given.lambda_fold_column) if given.lambda_fold_column else None
    names = dict.fromkeys([*given.covariate, *given.categorical])
    if given.response in names:
        raise InputError(f"{given.response!r} is the response, and cannot be a covariate too.")
    covariates = pd.DataFrame({name: _covariate(table, name, given) for name in names}, table.ids)
    annotation = Annotation(given, read_options(given))
    release_memory()
    start = {} if given.start == "ridge" else _read_multipliers(given.start)
    fixed = _read_multipliers(given.fixed)

    with open_matrices(given.data, given, samples=table.ids, progress=progress) as data:
        data, notes = match_samples(data, table, given.common_samples)
        observed = response.reindex(data.samples).notna()
        if not observed.any():
            raise InputError(f"No sample has a {given.response!r}; check that column.")
        if not observed.all():
            unknown = observed.index[~observed]
            notes.append(
                f"Left out {counted(len(unknown), 'sample')} with no {given.response!r} "
                f"({listing(unknown, 3)})."
            )
            data = data.take(np.flatnonzero(observed))
        ids = observed.index[observed]
        observations = Observations(
            response.loc[ids],
            covariates.loc[ids],
            None if trials is None else trials.loc[ids],
            given.positive,
            folds,
        )
        codata = annotation.codata(data, notes)
        # The annotation can be millions of rows, and the fit needs only its codes.
        del annotation
        release_memory()
        structure = Structure(
            given.family, codata, start, fixed, given.intercept, given.standardize
        )
        study = make_study(data, observations, structure, notes)
        del codata, structure
        release_memory()
        yield study, table


def _covariate(table: Table, name: str, given: Namespace) -> "pd.Series[Any]":
    labels = table.text(name)
    try:
        return labels if name in given.categorical else table.values(name)
    except InputError as error:
        hint = f"if these are labels, use --categorical {name}."
        raise InputError(f"{str(error).removesuffix('.')}; {hint}") from error


def _read_multipliers(source: str | None) -> MultiplierTable:
    """From a saved model, or from JSON in a file or typed out, such as `fit --json` prints."""
    if source is None:
        return {}
    typed = source.lstrip().startswith("{")
    if not typed and Path(source).is_dir():
        return load_model(source).multipliers
    try:
        content = json.loads(source if typed else Path(source).read_bytes())
        table = content["multipliers"] if "n_samples" in content else content
        return {name: dict(groups.items()) for name, groups in table.items()}
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        raise InputError(
            f"{source} holds no multipliers; give a saved model, or JSON such as "
            '{"pathway": {"immune": 0.5, "other": 2}}.'
        ) from error
