"""Names and changed results that are hard to show."""

from dataclasses import replace

import numpy as np

AWKWARD = [
    '<img src=x onerror="console.error(1)">',
    r"$\nonsense{$",
    "_hidden",
    "a very long name " * 30,
    "肝臓 & {{ 7 * 7 }}",
    "bell\x07and\nbreak",
]


def with_tables(result, **tables):
    return replace(result, tables=result.tables | tables)


def with_failed(cv, methods):
    """As if these methods had failed in a fold."""
    scores, differences = cv.results.copy(), cv.differences.copy()
    scores.loc[scores["method"].isin(methods), "mean_size":] = np.nan
    spoilt = differences["method"].isin(methods) | differences["baseline"].isin(methods)
    differences.loc[spoilt, "difference":] = np.nan
    return with_tables(cv, results=scores, differences=differences)
