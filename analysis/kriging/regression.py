"""Regression-kriging: a trend by generalised least squares, and a variogram fitted to its residuals."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sis.errors import ModelError

from ..arrays import Floats, as_points, as_values, design_matrix
from ..variogram import EmpiricalVariogram, Variogram, VariogramFit, empirical_variogram, fit_variogram
from .engine import Kriging, Prediction
from .replicates import location_groups

FEWEST_LOCATIONS = 10
_VARIOGRAM_POINTS = 5000


class RegressionKriging:
    """Without `variogram`: ordinary least squares, a residual variogram, GLS, and both once more.

    Without covariates this is ordinary kriging with a fitted variogram.
    """

    def __init__(self, variogram: Variogram | None = None, neighbours: int | None = None) -> None:
        self.variogram = variogram
        self.neighbours = neighbours

    def fit(self, xy: ArrayLike, z: ArrayLike, covariates: ArrayLike | None = None) -> Self:
        points = as_points(xy)
        values, design = as_values(z, len(points)), design_matrix(covariates, len(points))
        self.empirical_: EmpiricalVariogram | None = None
        self.variogram_fit_: VariogramFit | None = None
        if self.variogram is not None:
            self.kriging_ = Kriging(self.variogram, self.neighbours).fit(points, values, covariates)
            return self
        _require_support(points, values, design.shape[1])
        sample = np.argsort(location_groups(points), kind="stable")[:: -(-len(points) // _VARIOGRAM_POINTS)]
        coefficients = np.linalg.lstsq(design, values)[0]
        for _ in range(1 if covariates is None else 2):
            self.empirical_ = empirical_variogram(points[sample], (values - design @ coefficients)[sample])
            self.variogram_fit_ = fit_variogram(self.empirical_)
            self.kriging_ = Kriging(self.variogram_fit_.model, self.neighbours).fit(points, values, covariates)
            coefficients = self.kriging_.coefficients_
        return self

    def predict(self, targets: ArrayLike, covariates: ArrayLike | None = None) -> Prediction:
        return self.kriging_.predict(targets, covariates)


def _require_support(points: Floats, values: Floats, terms: int) -> None:
    locations, needed = len(np.unique(points, axis=0)), FEWEST_LOCATIONS + terms - 1
    if locations < needed:
        raise ModelError(
            f"{locations} locations are too few to fit a variogram and {terms} trend terms: {needed} are needed. "
            "Add data, or give the variogram."
        )
    if np.ptp(values) == 0:
        raise ModelError(f"All {len(values)} values are the same, so there is no variation to map.")
