"""Accuracy of predicted quantities. Errors are predicted minus observed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float | None = None


def prediction_accuracy(observed: Floats, mean: Floats, sd: Floats, q05: Floats, q95: Floats) -> dict[str, Estimate]:
    """Mean error, mean absolute error, RMSE, model efficiency, and how well the stated uncertainty fits.

    mec = 1 - sum(error^2) / sum((observed - its mean)^2); picp90 is the share inside [q05, q95];
    msdr = mean(error^2 / sd^2), ideally 1; interval_score90 is that of Gneiting and Raftery (2007).
    A statistic that the data leave undefined is absent.
    """
    error = mean - observed
    outside = np.maximum(q05 - observed, 0) + np.maximum(observed - q95, 0)
    figures = {"me": error.mean(), "mae": np.abs(error).mean(), "rmse": np.sqrt(np.mean(error**2))}
    if np.ptp(observed) > 0:
        figures["mec"] = 1 - np.mean(error**2) / np.var(observed)
    figures["picp90"] = np.mean(outside == 0)
    figures["interval_score90"] = np.mean(q95 - q05 + 20 * outside)
    if (sd > 0).all():
        figures["msdr"] = np.mean((error / sd) ** 2)
    return {name: Estimate(float(value)) for name, value in figures.items() if np.isfinite(value)}
