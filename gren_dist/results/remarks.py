"""What a user should be told about a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gren_dist.errors import counted, listing
from gren_dist.fitting.fit import Fit
from gren_dist.fitting.settings import Settings
from gren_dist.maths.multipliers.design import MULTIPLIER_LIMIT, Design
from gren_dist.study.covariates import term_names
from gren_dist.study.study import Study

#: Beyond this multiple of the plausible prior variance, the multipliers say little.
WIDE_PRIOR = 9.0
NOT_CONVERGED = "The multipliers did not converge"
NO_FEATURES = "Cross-validation prefers a model with no features"
GRID_ENDS = "Cross-validation chose the smallest lambda it tried"
#: A model is too shrunken if its training deviance is this many times the best held-out one.
OVERSHRUNK = 1.1


def search_warnings(study: Study, settings: Settings, fit: Fit) -> Iterator[str]:
    """What the inner folds say against a single fit."""
    search, models = fit.search, fit.nets.models
    if search is None or models is None:
        return
    if search.best == search.lambdas[0]:
        without = " without co-data" * (fit.tuning is None and bool(study.partitions))
        yield (
            f"{NO_FEATURES}{without}, so any that are selected may be noise; judge them with cv "
            "before you rely on them."
        )
    # A tuned model of a given size has a λ of its own.
    elif search.best == search.lambdas[-1] and (settings.at_lambda or not settings.tune):
        remedy = "try a smaller --lambda" + ", without --tune" * settings.tune
        yield f"{GRID_ENDS}; {remedy}."
    deviance, wanted = models.deviance[0] / study.likelihood.total_weight, search.deviance.min()
    if not (settings.at_lambda or settings.refit) and deviance > OVERSHRUNK * wanted:
        yield (
            f"The model of {counted(models.sizes[0], 'feature')} is shrunken far more than "
            f"cross-validation wants: its training deviance is {deviance:.3g}, where a larger "
            f"model has {wanted:.3g} on held-out samples; add --refit."
        )


def warnings_about(study: Study, settings: Settings, fit: Fit) -> Iterator[str]:
    """The same trouble gives the same words in every fold, so that they can be counted."""
    estimate, terms = fit.estimate, np.array(term_names(study.covariates))
    if estimate is not None and not estimate.converged:
        limit = settings.max_passes
        if estimate.passes + 2 > limit:
            yield f"{NOT_CONVERGED} within {limit} passes; raise --max-passes, or use --shrink."
        else:
            yield f"{NOT_CONVERGED}, as rounding errors stalled them; use a larger --lambda."
    if estimate is not None and (extreme := Design.at_limit(estimate.log_multipliers)).any():
        groups = [f"{p.name}={g}" for p in study.partitions if p.coded.estimated for g in p.groups]
        yield (
            f"The multipliers of {listing(np.array(groups)[extreme])} ran to their limit, a factor "
            f"of {MULTIPLIER_LIMIT:,.0f} from 1; merge small groups, or use --shrink."
        )
    if fit.nets.models is not None:
        found = fit.nets.models.sizes[int(settings.at_lambda) :]
        for asked, size in zip(settings.counts, found, strict=True):
            if size != asked:
                exact = f", {size}," if settings.coefficients else ""
                yield (
                    f"No lambda gives exactly {asked} features; the nearest size below{exact} "
                    "was taken."
                )
    for term in terms[fit.basis.dropped].tolist():
        yield (
            f"The covariate {term!r} is constant or collinear with others in the training "
            "samples, and has no coefficient."
        )
    for term in terms[fit.basis.ordering].tolist():
        yield (
            f"The covariate {term!r} puts some events in perfect order, so it has no finite "
            "coefficient and was left out; merge its rare levels, or give it as --strata."
        )
    for term in terms[fit.basis.separating].tolist():
        yield (
            f"The covariate {term!r} predicts some samples perfectly; Firth's correction for "
            "those samples keeps its coefficient finite."
        )


def notes_about(study: Study, settings: Settings, fit: Fit) -> Iterator[str]:
    estimate = fit.estimate
    if estimate is None:
        return
    if constant := study.data.n_features - estimate.n_varying:
        yield f"{constant:,} features are constant; they have no coefficient and count in no group."
    if estimate.ambiguous:
        yield (
            "The partitions overlap so far that only products of their multipliers are determined; "
            "those nearest to 1 are shown."
        )
    if (
        estimate.excess_variance > WIDE_PRIOR
        and estimate.log_multipliers.size
        and not settings.cap_prior
    ):
        variance = estimate.excess_variance * study.likelihood.variance_cap
        yield (
            f"The prior is very wide (a variance of {variance:,.0f} for the linear predictor), so "
            "the multipliers may fade toward 1 or mislead; try --tune, or else --cap-prior."
        )


def tuning_verdict(table: pd.DataFrame) -> tuple[str, str] | None:
    """The weight that the co-data earned, and what that rests on. None if there were none."""
    if len(table) < 2:
        return None
    plain, best = table.iloc[0], table.iloc[1:].nsmallest(1, "deviance").iloc[0]
    return (
        f"The co-data earned {1 - plain['weight']:.0%} of the weight, where a tie would give "
        f"them about {1 - 1 / len(table):.0%}.",
        f"In the inner folds, the best candidate with co-data has a deviance of "
        f"{best['deviance']:.3f} and the plain elastic net {plain['deviance']:.3f}. Lower is "
        "better, and being the best of several flatters the first a little.",
    )
