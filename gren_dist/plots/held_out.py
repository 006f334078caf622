"""Plots of the predictions for held-out samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.stats import beta
from sklearn.metrics import roc_curve

from gren_dist.arrays import Floats
from gren_dist.errors import InputError
from gren_dist.plots import canvas
from gren_dist.plots.labels import METHODS, literal
from gren_dist.plots.sources import contenders
from gren_dist.results.evaluations import IDENTITY
from gren_dist.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FALSE_POSITIVE_RATES = np.linspace(0, 1, 501)
MOST_POINTS = 1000


def roc(result: Result, ax: Axes | None = None, *, size: int | None = None) -> Axes:
    """Each method's ROC curve over the pooled folds, averaged over the repeats.

    Parameters
    ----------
    result : CrossValidation or Sweep
        The held-out scores and predictions.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.
    size : int, optional
        The number of features. By default the largest of a cross-validation, and each method's best
        in a sweep.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = contenders(result, size)
    if "auc" not in table:
        raise InputError("A continuous outcome has no ROC curve; plot its calibration instead.")
    ax = canvas.prepare(ax)
    ax.plot([0, 1], [0, 1], **canvas.REFERENCE)
    for at, (method, auc) in enumerate(zip(table["method"], table["auc"], strict=True)):
        repeats = _predictions(result, table[at : at + 1]).groupby("repeat")
        curve = np.mean([_sensitivity(rows) for _, rows in repeats], axis=0)
        label, style = f"{METHODS[method]}, AUC {auc:.2f}", canvas.METHOD_STYLES[method]
        ax.plot(np.r_[0, FALSE_POSITIVE_RATES], np.r_[0, curve], label=label, **style)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="1 − specificity", ylabel="Sensitivity")
    canvas.legend_above(ax)
    return ax


def _predictions(result: Result, row: pd.DataFrame) -> pd.DataFrame:
    table = result.tables["predictions"].merge(row[IDENTITY], on=IDENTITY)
    return table if "trials" in table else table.assign(trials=1.0)


def _sensitivity(rows: pd.DataFrame) -> Floats:
    # A sample with several trials is a positive and a negative at once, each with its count.
    successes = rows["observed"] * rows["trials"]
    false, true, _ = roc_curve(
        np.repeat([1, 0], len(rows)),
        np.tile(rows["probability"], 2),
        sample_weight=np.concatenate([successes, rows["trials"] - successes]),
    )
    return np.asarray(np.interp(FALSE_POSITIVE_RATES, false, true))


def calibration(result: Result, ax: Axes | None = None, *, size: int | None = None) -> Axes:
    """What was observed against what the leading method predicted, in the first repeat.

    Probabilities are grouped into bins of equal size, with exact 95% binomial intervals. A
    continuous outcome has a point for each sample, up to 1,000.

    Parameters
    ----------
    result : CrossValidation or Sweep
        The held-out scores and predictions.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.
    size : int, optional
        The number of features. By default the largest of a cross-validation, and each method's best
        in a sweep.

    Returns
    -------
    matplotlib.axes.Axes
    """
    leader, outcome = contenders(result, size)[:1], result.summary["outcome"]
    # Further repeats predict the same samples again, and would make the intervals too narrow.
    table = _predictions(result, leader).query("repeat == 1")
    method = leader["method"].iloc[0]
    color = canvas.METHOD_STYLES[method]["color"]
    ax = canvas.prepare(ax)
    if "probability" not in table:
        table = table.sample(min(len(table), MOST_POINTS), random_state=0)
        ax.scatter(table["predicted"], table["observed"], 16, color, alpha=0.55, linewidths=0)
        middle = table["observed"].mean()
        ax.axline((middle, middle), slope=1, **canvas.REFERENCE)
        ax.set_xlabel(f"Predicted by {METHODS[method]}")
        ax.set_ylabel(f"Observed {literal(outcome['name'])}")
        return ax
    bins = _bins(table)
    ax.plot([0, 1], [0, 1], **canvas.REFERENCE)
    ax.vlines(bins["predicted"], bins["lower"], bins["upper"], color, alpha=0.45)
    ax.plot(bins["predicted"], bins["observed"], "o-", color=color, markersize=5)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), ylabel="Observed share")
    ax.set_xlabel(f"Probability predicted by {METHODS[method]}")
    return ax


def _bins(table: pd.DataFrame) -> pd.DataFrame:
    count = int(np.clip(len(table) // 15, 3, 10))
    # Equal probabilities share a rank, and so a bin.
    which = np.ceil(table["probability"].rank() * count / len(table))
    sums = table[["probability", "observed"]].mul(table["trials"], axis=0).groupby(which).sum()
    trials, successes = table["trials"].groupby(which).sum(), sums["observed"].round()
    return pd.DataFrame(
        {
            "predicted": sums["probability"] / trials,
            "observed": successes / trials,
            "lower": beta.ppf(0.025, successes, trials - successes + 1),
            "upper": beta.ppf(0.975, successes + 1, trials - successes),
        }
    ).fillna({"lower": 0, "upper": 1})
