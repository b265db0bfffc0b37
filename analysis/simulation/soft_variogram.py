"""A variogram from data of which some are soft."""

from collections.abc import Mapping

from ..arrays import Floats
from ..kriging import RegressionKriging
from .maximum_entropy import BayesianMaximumEntropy
from .soft import SoftValue

_ROUNDS = 5


def variogram_with_soft_data(
    estimator: RegressionKriging,
    xy: Floats,
    z: Floats,
    covariates: Floats | None,
    error_variance: Floats | None,
    soft: Mapping[int, SoftValue],
    seed: int,
) -> RegressionKriging:
    """Stand-ins such as half the limit vary too little. So the soft values are drawn under the last variogram, which
    is then fitted again to the completed data (stochastic expectation-maximisation: Celeux and Diebolt 1985)."""
    estimator.fit(xy, z, covariates, error_variance)
    for number in range(_ROUNDS if soft and estimator.variogram is None else 0):
        drawn = BayesianMaximumEntropy(estimator.kriging_.model, estimator.neighbours, samples=1, seed=seed + number)
        merged = drawn.fit(xy, z, covariates, error_variance, soft).kriging_
        estimator.fit(merged.xy_, drawn.values_[0], merged.covariates_, merged.error_variance_)
    return estimator
