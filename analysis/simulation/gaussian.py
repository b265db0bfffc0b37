"""Conditional Gaussian simulation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from sis.errors import ModelError

from ..arrays import Floats, as_points
from ..kriging import Kriging

_MOST_POINTS = 10_000


def simulate_gaussian(
    kriging: Kriging,
    targets: ArrayLike,
    realisations: int = 100,
    seed: int = 1,
    covariates: ArrayLike | None = None,
) -> Floats:
    """Realisations of shape (realisations, targets) that honour the data of a fitted `Kriging`.

    Exact: the kriging error of an unconditional field is added to the prediction (Journel and Huijbregts 1978).
    """
    points = as_points(targets, "targets")
    places, index = np.unique(np.vstack([kriging.xy_, points]), axis=0, return_inverse=True)
    if len(places) > _MOST_POINTS:
        raise ModelError(f"Exact simulation takes {_MOST_POINTS:,} points and targets, not {len(places):,}.")
    factor = np.linalg.cholesky(kriging.model.covariance(cdist(places, places)))
    fields = (np.random.default_rng(seed).standard_normal((realisations, len(places))) @ factor.T)[:, index]
    at_data, at_targets = np.split(fields, [len(kriging.xy_)], axis=1)
    refit = Kriging(kriging.model, kriging.neighbours, kriging.mean)
    corrections = [
        refit.fit(kriging.xy_, kriging.z_ - field, kriging.covariates_).predict(points, covariates).mean
        for field in at_data
    ]
    return np.asarray(at_targets + corrections)
