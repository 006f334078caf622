"""From the options of a command to a study: reading the tables, and matching them by id."""

import json
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from gren_dist.analysis.codata import Bins, GeneSets, Groups, Smooth
from gren_dist.analysis.data import Data, positions
from gren_dist.analysis.loading import load_model
from gren_dist.analysis.partitions import along, match_features
from gren_dist.analysis.study import MultiplierTable, Observations, Structure, Study, make_study
from gren_dist.engines.options import EngineOptions
from gren_dist.errors import InputError, listing, suggestion
from gren_dist.fitting.grouping import Statistic
from gren_dist.progress import Progress
from gren_dist.store.importer import open_data
from gren_dist.store.names import release_memory
from gren_dist.store.options import ReadOptions
from gren_dist.store.tables import Table, read_table
from gren_dist.store.zarr_store import is_store


def read_options(given: Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(given, field.name) for field in fields(ReadOptions)})


def engine_options(given: Namespace) -> EngineOptions:
    return EngineOptions(**{f.name: getattr(given, f.name) for f in fields(EngineOptions)})


def read_samples(given: Namespace) -> Table | None:
    return (
        read_table(given.samples, options=read_options(given), axis="samples")
        if given.samples
        else None
    )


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
        lack = f"{table.source} lacks {len(lacking):,} samples of the data ({listing(lacking, 3)})"
        if not common:
            raise InputError(
                f"{lack}; correct the ids, or pass --common-samples to leave those out."
            )
        notes.append(f"{lack}; they were left out.")
    if extra := len(table.ids) - np.count_nonzero(known):
        notes.append(f"{table.source} has {extra:,} samples that the data lack; they were ignored.")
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
    annotation = _Annotation(given)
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
                f"{len(unknown):,} samples have no {given.response!r} and were left out "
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
        structure = Structure(
            given.family, codata, start, fixed, given.intercept, given.standardize
        )
        study = make_study(data, observations, structure, notes)
        # The annotation can be millions of rows, and the fit needs only its codes.
        del annotation, codata, structure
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


class _Annotation:
    """The co-data that the options ask for, read before the matrix and matched to it after."""

    def __init__(self, given: Namespace) -> None:
        self._bins, self._smooth = dict(given.bins), given.smooth
        self._monotone, self._order = dict(given.monotone), dict(given.order)
        self._sets = {
            name: GeneSets.from_gmt(file, given.encoding) for name, file in gene_set_files(given)
        }
        self._table = None
        if given.features:
            self._table = read_table(given.features, options=read_options(given), axis="features")
        names = partition_names(given)
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(f"{listing(repeated)} names two kinds of partition; keep one of them.")
        names += [n for s in getattr(given, "partition_set", ()) for n in s if n not in names]
        self._columns = {name: self._read(name) for name in names if name not in self._sets}
        labelled = [name for name in self._columns if name not in (*self._bins, *self._smooth)]
        for flag, asked, able in (
            ("--monotone", self._monotone, list(self._columns)),
            ("--order", self._order, labelled),
        ):
            for name in asked.keys() - set(able):
                raise InputError(f"{flag} does not apply to {name!r}; {suggestion(name, able)}")

    def _read(self, name: str) -> "pd.Series[Any] | str":
        numeric = name in self._bins or name in self._smooth
        built_in = name in (get_args(Statistic) if numeric else ("layer",))
        if built_in and (self._table is None or name not in self._table.columns):
            return name
        if self._table is None:
            raise InputError(
                f"The partition {name!r} needs a table of features; give it with --features."
            )
        if numeric:
            return self._table.values(name)
        labels, levels = self._table.text(name), self._table.categories(name)
        return labels if levels is None else labels.astype(levels)

    def codata(self, data: Data, notes: list[str]) -> dict[str, Any]:
        """Adds to `notes`."""
        columns = self._columns
        if self._table is not None and not columns:
            notes.append(f"{self._table.source} was not used; name its column with --partition.")
        if self._table is not None and not all(isinstance(c, str) for c in columns.values()):
            names, layers = self._table.ids, [layer.name for layer in data.layers]
            if "layer" in self._table.columns and self._table.text("layer").isin(layers).any():
                names = pd.MultiIndex.from_arrays([self._table.text("layer"), names])
                columns = columns | dict.fromkeys(columns.keys() & {"layer"}, "layer")
            rows, found = match_features(names, self._table.source, data)
            notes += found
            columns = {n: c if isinstance(c, str) else along(c, rows) for n, c in columns.items()}
        return {name: self._kind(name, column) for name, column in columns.items()} | self._sets

    def _kind(self, name: str, column: Any) -> Bins | Smooth | Groups:
        monotone = self._monotone.get(name)
        if name in self._bins:
            return Bins(column, self._bins[name], monotone)
        if name in self._smooth:
            return Smooth(column, monotone)
        return Groups(column, monotone, self._order.get(name))


def gene_set_files(given: Namespace) -> list[tuple[str, str]]:
    """Each partition's name, which by default is that of its file, and the file."""
    split = (
        ("", item) if Path(item).exists() else item.rpartition("=")[::2] for item in given.gene_sets
    )
    return [(name or Path(file).name.partition(".gmt")[0], file) for name, file in split]


def partition_names(given: Namespace) -> list[str]:
    """Those that options of their own ask for."""
    kinds = (given.partition, dict(given.bins), given.smooth)
    return [name for kind in kinds for name in dict.fromkeys(kind)] + [
        n for n, _ in gene_set_files(given)
    ]
