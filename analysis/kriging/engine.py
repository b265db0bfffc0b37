"""Simple, ordinary and universal kriging, global or local, as one estimator."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sis.errors import ModelError

from ..arrays import Floats, Integers, as_points, as_values, design_matrix
from ..variogram import Variogram
from .replicates import group_means, location_groups

_NUMBERS_AT_ONCE = 2_000_000
_GLS_BLOCK = 2000


@dataclass(frozen=True)
class Prediction:
    mean: Floats
    variance: Floats


class Kriging:
    """The best linear unbiased predictor and its error variance.

        mean     = q0'b + c'C^-1 (z - Qb)
        variance = C(0) - c'C^-1 c + u'(Q'C^-1 Q)^-1 u,   u = q0 - Q'C^-1 c

    with b the generalised least squares estimate (Hengl 2007, ch. 2). Q is a column of ones (ordinary kriging)
    and the covariates (universal kriging, or regression-kriging); with `mean` there is no b to estimate.

    `neighbours` limits each prediction to the nearest points. Ordinary kriging then estimates its mean from
    them; a trend in covariates stays global. Points within a millimetre of each other count as one, with
    their mean value; `replicates_` lists their rows.
    """

    def __init__(self, model: Variogram, neighbours: int | None = None, mean: float | None = None) -> None:
        if neighbours is not None and neighbours < 1:
            raise ModelError(f"neighbours must be 1 or more, not {neighbours}.")
        if not model.sill > 0:
            raise ModelError("The variogram has a sill of 0, so the values are too uniform to krige.")
        self.model = model
        self.neighbours = neighbours
        self.mean = mean

    def fit(self, xy: ArrayLike, z: ArrayLike, covariates: ArrayLike | None = None) -> Self:
        points = as_points(xy)
        values, design = as_values(z, len(points)), design_matrix(covariates, len(points))
        if self.mean is not None and covariates is not None:
            raise ModelError("Give a known mean or covariates, not both.")
        if not len(points):
            raise ModelError("Kriging needs at least one point.")
        self.groups_ = location_groups(points)
        repeated = np.flatnonzero(np.bincount(self.groups_) > 1)
        self.replicates_ = [np.flatnonzero(self.groups_ == group) for group in repeated]
        self.xy_, self.z_, design = (group_means(part, self.groups_) for part in (points, values, design))
        self.covariates_ = None if covariates is None else design[:, 1:]
        # Centred and scaled covariates give the same answer, from a better conditioned system.
        self._centre = np.r_[0, design[:, 1:].mean(axis=0)]
        self._scale = np.r_[1, design[:, 1:].std(axis=0)]
        if (self._scale == 0).any() or np.linalg.matrix_rank(self._standardise(design)) < design.shape[1]:
            raise ModelError("The covariates are constant, collinear, or more than the points can support.")
        self._design = self._standardise(design)
        self._local = self.neighbours is not None and self.neighbours < len(self.z_)
        self._tree = cKDTree(self.xy_)
        if not self._local:
            self._factor = self._cholesky(self.xy_)
        self._fit_trend()
        return self

    @property
    def coefficients_(self) -> Floats:
        """The intercept, then a slope per covariate."""
        slopes: Floats = self._beta / self._scale
        slopes[0] -= slopes @ self._centre
        return slopes

    def predict(self, targets: ArrayLike, covariates: ArrayLike | None = None) -> Prediction:
        points = as_points(targets, "targets")
        design = design_matrix(covariates, len(points))
        if design.shape[1] != self._design.shape[1]:
            raise ModelError(f"The fit had {self._design.shape[1] - 1} covariates, not {design.shape[1] - 1}.")
        return self._predict(points, self._standardise(design), skip=0)

    def leave_one_out(self) -> Prediction:
        """Each point predicted from those at other locations."""
        if len(self.z_) <= self._design.shape[1]:
            raise ModelError(f"{len(self.z_)} locations are too few to leave one out.")
        if self._local:
            result = self._predict(self.xy_, self._design, skip=1)
            return Prediction(result.mean[self.groups_], result.variance[self.groups_])
        # Dubrule (1983): the inverse of the kriging matrix holds every answer.
        inverse_factor = self._whiten(np.eye(len(self.z_)))
        weighted_design = inverse_factor.T @ self._whiten(self._design)
        precision = (inverse_factor**2).sum(axis=0) - self._trend_variance(weighted_design)
        mean = self.z_ - inverse_factor.T @ self._whiten(self._residuals) / precision
        return Prediction(mean[self.groups_], 1 / precision[self.groups_])

    def _standardise(self, design: Floats) -> Floats:
        return np.asarray((design - self._centre) / self._scale)

    def _cholesky(self, points: Floats) -> Floats:
        try:
            factor: Floats = cholesky(self.model.covariance(cdist(points, points)), lower=True)
        except LinAlgError as cause:
            raise ModelError(f"The variogram {self.model} is too smooth for these points. Add a nugget.") from cause
        return factor

    def _whiten(self, columns: Floats) -> Floats:
        return np.asarray(solve_triangular(self._factor, columns, lower=True, check_finite=False))

    def _fit_trend(self) -> None:
        if self.mean is not None:
            self._beta, self._beta_covariance = np.array([float(self.mean)]), np.zeros((1, 1))
        else:
            columns = np.column_stack([self._design, self.z_])
            if self._local:
                # Compact blocks are taken as independent, so that no n x n matrix is needed.
                blocks = _compact_blocks(self.xy_, np.arange(len(self.z_)))
                white = np.vstack(
                    [solve_triangular(self._cholesky(self.xy_[b]), columns[b], lower=True) for b in blocks]
                )
            else:
                white = self._whiten(columns)
            self._beta_covariance = np.linalg.inv(white[:, :-1].T @ white[:, :-1])
            self._beta = self._beta_covariance @ (white[:, :-1].T @ white[:, -1])
        self._residuals = self.z_ - self._design @ self._beta

    def _trend_variance(self, gap: Floats) -> Floats:
        return np.asarray(((gap @ self._beta_covariance) * gap).sum(axis=1))

    def _predict(self, points: Floats, design: Floats, skip: int) -> Prediction:
        mean, variance = np.empty(len(points)), np.empty(len(points))
        step = max(1, _NUMBERS_AT_ONCE // ((self.neighbours or 0) ** 2 if self._local else len(self.z_)))
        for start in range(0, len(points), step):
            part = slice(start, start + step)
            mean[part], variance[part] = (
                self._solve_local(points[part], design[part], skip)
                if self._local
                else self._solve_global(points[part], design[part])
            )
        if (variance < -1e-6 * self.model.sill).any():
            raise ModelError(f"The kriging variance is negative, so {self.model} is not valid for these points.")
        return Prediction(mean, np.where(variance < 1e-12 * self.model.sill, 0.0, variance))

    def _solve_global(self, points: Floats, design: Floats) -> tuple[Floats, Floats]:
        white = self._whiten(self.model.covariance(cdist(points, self.xy_)).T).T
        gap = design - white @ self._whiten(self._design)
        mean = design @ self._beta + white @ self._whiten(self._residuals)
        return mean, self.model.sill - (white**2).sum(axis=1) + self._trend_variance(gap)

    def _solve_local(self, points: Floats, design: Floats, skip: int) -> tuple[Floats, Floats]:
        distances, nearest = self._tree.query(points, k=range(1 + skip, (self.neighbours or 0) + skip + 1))
        around = self.xy_[nearest]
        between = self.model.covariance(np.linalg.norm(around[:, :, None] - around[:, None], axis=-1))
        to_target = self.model.covariance(distances)
        solved = np.linalg.solve(between, np.stack([to_target, np.ones_like(to_target)], axis=-1))
        weights, mean_weights = solved[..., 0], solved[..., 1]
        gap = design - np.einsum("tk,tkp->tp", weights, self._design[nearest])
        variance = self.model.sill - (weights * to_target).sum(axis=1)
        if self.mean is None and design.shape[1] == 1:
            precision = mean_weights.sum(axis=1)
            weights = weights + gap * mean_weights / precision[:, None]
            variance += gap[:, 0] ** 2 / precision
        else:
            variance += self._trend_variance(gap)
        return design @ self._beta + (weights * self._residuals[nearest]).sum(axis=1), variance


def _compact_blocks(xy: Floats, rows: Integers) -> list[Integers]:
    if len(rows) <= _GLS_BLOCK:
        return [rows]
    ordered = rows[np.argsort(xy[rows, np.argmax(np.ptp(xy[rows], axis=0))], kind="stable")]
    return [block for half in np.array_split(ordered, 2) for block in _compact_blocks(xy, half)]
