"""Fitting a nugget and one structure to a binned variogram."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from sis.errors import ModelError

from ..arrays import Floats
from .empirical import EmpiricalVariogram
from .models import Exponential, Nugget, Spherical, Structure, Variogram


@dataclass(frozen=True)
class VariogramFit:
    model: Variogram
    misfit: float
    outcome: str


def fit_variogram(
    empirical: EmpiricalVariogram, models: Sequence[type[Structure]] = (Exponential, Spherical)
) -> VariogramFit:
    """The best of `models` by least squares with weights pairs / distance^2."""
    if len(empirical.distance) < 3:
        raise ModelError(f"Only {len(empirical.distance)} distance bins hold pairs; fitting a variogram needs 3.")
    return min((_fit(empirical, structure) for structure in models), key=lambda fit: fit.misfit)


def _fit(empirical: EmpiricalVariogram, structure: type[Structure]) -> VariogramFit:
    # A bin of near-coincident points must not take all the weight.
    distance = np.maximum(empirical.distance, empirical.distance.max() / 100)
    root_weights = np.sqrt(empirical.pairs) / distance

    def solve(log_range: float) -> tuple[Floats, float]:
        """The sills are linear, so each range has an exact best pair of them."""
        shape = structure(1.0, float(np.exp(log_range))).gamma(distance)
        basis = np.column_stack([np.ones(len(shape)), shape]) * root_weights[:, None]
        sills, norm = nnls(basis, empirical.gamma * root_weights)
        return sills, float(norm) ** 2

    starts = np.linspace(np.log(distance.min() / 2), np.log(distance.max() * 3), 25)
    best = int(np.argmin([solve(start)[1] for start in starts]))
    bracket = starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)]
    log_range = float(minimize_scalar(lambda value: solve(value)[1], bounds=bracket, method="bounded").x)
    (nugget, partial_sill), misfit = solve(log_range)
    outcome = "converged"
    if partial_sill == 0:
        outcome = "no spatial structure was found"
    elif min(log_range - starts[0], starts[-1] - log_range) < 1e-3:
        outcome = "the range ended on a bound"
    return VariogramFit(
        Nugget(float(nugget)) + structure(float(partial_sill), float(np.exp(log_range))), misfit, outcome
    )
