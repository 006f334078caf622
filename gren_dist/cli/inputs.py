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
from gren_dist.columns import Response
from gren_dist.errors import InputError, counted, listing
from gren_dist.names import release_memory
from gren_dist.progress import Progress
from gren_dist.readers.importer import open_data
from gren_dist.readers.options import ReadOptions
from gren_dist.readers.tables import Table, read_table
from gren_dist.results.loading import load_model
from gren_dist.store.zarr_store import is_store
from gren_dist.study.data import Data
from gren_dist.study.matching import match_samples
from gren_dist.study.study import MultiplierTable, Study, make_study


def read_options(given: Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(given, field.name) for field in fields(ReadOptions)})


def read_samples(given: Namespace) -> Table | None:
    if not given.samples:
        return None
    return read_table(given.samples, options=read_options(given), axis="samples")


@contextmanager
def open_matrices(sources: Collection[str], given: Namespace, **hints: Any) -> Iterator[Data]:
    with open_data(list(sources), options=read_options(given), **hints) as store:
        yield Data.from_store(store, temporary=not (len(sources) == 1 and is_store(*sources)))


@contextmanager
def open_study(given: Namespace, progress: Progress) -> Iterator[tuple[Study, Table]]:
    """The study and its table of samples. The tables come first, so that a typo fails at once."""
    table = read_table(given.samples, options=read_options(given), axis="samples")
    response = table.values(given.response)
    named = {"trials": given.trials, "time": given.time, "weights": given.weight}
    beside: dict[str, Any] = {part: table.values(name) for part, name in named.items() if name}
    if given.strata:
        beside["strata"] = table.text(given.strata)
    if given.offset:
        beside["offset"] = pd.concat([table.values(name) for name in given.offset], axis=1)
    folds = table.text(given.lambda_fold_column) if given.lambda_fold_column else None
    subjects = table.text(given.subject) if given.subject else None
    names = dict.fromkeys([*given.covariate, *given.categorical])
    for name in names.keys() & {given.response, given.time}:
        raise InputError(f"{name!r} is the response, and cannot be a covariate too.")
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
        codata = annotation.codata(data, notes)
        # The annotation can be millions of rows, and the fit needs only its codes.
        del annotation
        release_memory()
        study = make_study(
            data,
            Response(
                response.loc[ids],
                given.family,
                positive=given.positive,
                horizon=given.horizon,
                class_weight=given.class_weight,
                **{part: column.loc[ids] for part, column in beside.items()},
            ),
            covariates.loc[ids],
            codata,
            intercept=given.intercept,
            start=start,
            fixed=fixed,
            lambda_folds=folds,
            subjects=subjects,
            notes=notes,
        )
        del codata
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
