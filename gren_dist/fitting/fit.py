"""A whole fit: λ, then the multipliers, then the elastic net."""

from dataclasses import dataclass, replace

from gren_dist.arrays import Floats, Integers
from gren_dist.fitting.elastic_net.curves import Search
from gren_dist.fitting.elastic_net.lambda_search import path_lambdas, search_lambda
from gren_dist.fitting.elastic_net.models import Models
from gren_dist.fitting.elastic_net.solve import LABEL, elastic_net
from gren_dist.fitting.elastic_net.working_set import net_footprint
from gren_dist.fitting.grouping import Coded, Multipliers, count_cells, group_features
from gren_dist.fitting.multipliers.estimate import (
    Estimate,
    FeaturePosteriors,
    estimate_multipliers,
    feature_posteriors,
    multiplier_footprint,
)
from gren_dist.fitting.samples import Cohort, Samples, Split
from gren_dist.fitting.settings import Method, Wanted
from gren_dist.maths.likelihood import Gaussian
from gren_dist.maths.unpenalized import Unpenalized
from gren_dist.runtime.steps import Footprint, Steps


@dataclass(frozen=True)
class Outputs:
    """What to compute besides the multipliers.

    The models are the one at λ if `at_lambda`, and then those of `sizes`. `compare` repeats them
    and the path without multipliers. Without `coefficients`, nothing as long as p is kept.
    """

    at_lambda: bool = True
    sizes: tuple[int, ...] = ()
    coefficients: bool = True
    path: bool = False
    compare: bool = False
    posterior: bool = False


@dataclass(frozen=True)
class Recipe:
    """`room` is the bytes that the fit may spend on Gram matrices, to save passes."""

    partitions: tuple[Coded, ...]
    method: Method
    outputs: Outputs
    room: int = 0

    @property
    def variational(self) -> bool:
        return self.outputs.posterior or any(partition.estimated for partition in self.partitions)

    @property
    def needs_search(self) -> bool:
        """A model of a given size finds its own λ, so only the other parts need one."""
        return self.method.lam is None and (self.variational or self.outputs.at_lambda)

    def footprint(self, n_samples: int, n_features: int) -> Footprint:
        """Apart from the search for λ, which comes first and may be a job of its own."""
        net = net_footprint(n_samples, n_features, self.method.alpha)
        if not self.variational:
            return net
        n_cells = count_cells(self.partitions, n_features)
        return net.then(multiplier_footprint(n_samples, n_features, n_cells, self.room))


@dataclass(frozen=True)
class Nets:
    """The elastic net models for one set of multipliers."""

    models: Models | None
    path: Models | None


@dataclass(frozen=True)
class Fit:
    """`cell_codes` is partitions × cells. `noise` is the variance of a continuous outcome's."""

    lam: float | None
    search: Search | None
    noise: float | None
    unpenalized: Unpenalized
    estimate: Estimate | None
    multipliers: Multipliers | None
    cell_codes: Integers
    nets: Nets
    plain: Nets | None
    posterior: FeaturePosteriors | None


def fit(samples: Samples, split: Split, recipe: Recipe) -> Steps[Fit]:
    cohort, method, outputs = samples.cohort(split), recipe.method, recipe.outputs
    search = noise = estimate = posterior = plain = None
    if recipe.needs_search:
        search = yield from search_lambda(samples, split, method)
        method = replace(method, lam=search.best)
    grouping = yield from group_features(recipe.partitions, cohort, samples.n_features)
    multipliers, ones = grouping.fixed, Multipliers.ones(samples.n_features)

    if method.lam is not None and isinstance(cohort.likelihood, Gaussian):
        noise = yield from _noise_variance(cohort, ones, method, method.lam)
        cohort = replace(cohort, likelihood=replace(cohort.likelihood, noise=noise))
    if method.lam is not None and recipe.variational:
        estimate, end = yield from estimate_multipliers(
            cohort, grouping, method, method.lam, recipe.room
        )
        multipliers = replace(multipliers, by_cell=estimate.by_cell)
        if outputs.posterior:
            posterior = yield from feature_posteriors(cohort, end)
        del end

    nets = yield from _nets(cohort, multipliers, method, outputs)
    if outputs.compare and recipe.partitions:
        plain = yield from _nets(cohort, ones, method, outputs)
    return Fit(
        method.lam,
        search,
        noise,
        cohort.unpenalized,
        estimate,
        multipliers if outputs.coefficients else None,
        grouping.codes if outputs.coefficients else grouping.codes[:, :0],
        nets,
        plain,
        posterior,
    )


def _nets(
    cohort: Cohort, multipliers: Multipliers, method: Method, outputs: Outputs
) -> Steps[Nets]:
    models = path = None
    at = (method.lam,) if outputs.at_lambda and method.lam is not None else ()
    if at or outputs.sizes:
        wanted = Wanted(at, outputs.sizes, coefficients=outputs.coefficients)
        models = yield from elastic_net(cohort, multipliers, method, wanted)
    if outputs.path:
        lambdas: Floats = yield from path_lambdas(f"{LABEL}, the grid", cohort, multipliers, method)
        path = yield from elastic_net(cohort, multipliers, method, Wanted(tuple(lambdas)))
    return Nets(models, path)


def _noise_variance(cohort: Cohort, ones: Multipliers, method: Method, lam: float) -> Steps[float]:
    """The plain elastic net's residual sum of squares over its residual degrees of freedom.

    Maximising the bound instead would not do: on wide data it gives all variance to the features.
    """
    wanted = Wanted((lam,), coefficients=False, freedom=True)
    models = yield from elastic_net(cohort, ones, method, wanted, "Noise variance")
    spare = max(cohort.size - cohort.u.shape[1] - models.freedom[0], 1)
    noise = models.deviance[0] / cohort.likelihood.total_weight * cohort.size / spare
    return float(max(noise, 1e-10 * cohort.likelihood.unit**2))
