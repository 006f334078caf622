"""The kinds of outcome. Nothing outside this folder asks which one it has.

To add one, write a module like `gaussian`: a `Likelihood` for the formulas, and an `Outcome` that
codes the response, and scores and names the predictions. Then list the module in `FAMILIES`.
"""

from collections import ChainMap
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gren_dist.families.outcome import Metric, Outcome

#: Each is imported only when it is needed, so that `--help` stays quick.
FAMILIES = ("binomial", "gaussian", "cox", "multinomial")


def family(name: str) -> type["Outcome"]:
    kind: type[Outcome] = import_module(f"{__name__}.{name}").OUTCOME
    return kind


def outcome_of(summary: dict[str, Any]) -> "Outcome":
    """The outcome that a result's summary records."""
    return family(summary["outcome"]["family"])(**summary["outcome"])


def all_metrics() -> dict[str, "Metric"]:
    """Metrics of one name share their label and direction. This has the first family's."""
    return dict(ChainMap(*(family(name).metrics for name in FAMILIES)))
