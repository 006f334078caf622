"""What a user should be told about a fit."""

from collections.abc import Iterator

import numpy as np

from gren_dist.errors import listing
from gren_dist.fitting.fit import Fit
from gren_dist.fitting.settings import Settings
from gren_dist.maths.multipliers.design import MULTIPLIER_LIMIT, Design
from gren_dist.study.covariates import term_names
from gren_dist.study.study import Study

#: Beyond this multiple of the plausible prior variance, the multipliers say little.
WIDE_PRIOR = 9.0
NOT_CONVERGED = "The multipliers did not converge"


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
    for term in terms[fit.basis.separating].tolist():
        yield (
            f"The covariate {term!r} predicts some samples perfectly; Firth's correction for "
            "those samples keeps its coefficient finite."
        )


def notes_about(study: Study, settings: Settings, fit: Fit) -> Iterator[str]:
    estimate, search = fit.estimate, fit.search
    if search is not None:
        if search.best == search.lambdas[0]:
            yield "Cross-validation chose the largest lambda: without co-data, no feature helps."
        elif search.best == search.lambdas[-1]:
            yield "Cross-validation chose the smallest lambda it tried; a smaller may do better."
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
            "the multipliers may fade toward 1 or mislead; try --cap-prior."
        )
