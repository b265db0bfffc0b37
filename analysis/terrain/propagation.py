"""Monte Carlo propagation of elevation error."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve

from sis.errors import ModelError

from ..arrays import Floats
from .spacing import CellSize, Spacing, as_raster


def propagate_error(
    elevation: ArrayLike,
    cell_size: CellSize,
    derive: Callable[[Floats], Mapping[str, Floats]],
    sd: ArrayLike,
    range: float = 0,
    realisations: int = 30,
    seed: int = 1,
    directions: Collection[str] = ("aspect",),
) -> dict[str, tuple[Floats, Floats]]:
    """The mean and the SD of each raster that `derive` makes, over models with a Gaussian error added.

    The error has `sd` metres (one number or a raster) and the correlation exp(-(h / range)^2). Rasters named in
    `directions` are degrees, and get the circular mean and the angular deviation sqrt(2 (1 - R)).
    """
    if realisations < 2:
        raise ModelError("An SD needs two or more realisations.")
    model = as_raster(elevation)
    width, height = Spacing.of(cell_size, len(model)).middle
    moments: dict[str, _Moments] = {}
    for random in np.random.default_rng(seed).spawn(realisations):
        error = np.asarray(sd) * correlated_noise(model.shape, (range / height, range / width), random)
        for name, cells in derive(model + error).items():
            values = np.exp(1j * np.radians(cells)) if name in directions else cells
            moments.setdefault(name, _Moments()).add(values)
    return {name: found.circular() if name in directions else found.linear() for name, found in moments.items()}


def correlated_noise(shape: tuple[int, ...], ranges: tuple[float, float], random: np.random.Generator) -> Floats:
    """A standard normal field, stationary up to its edges: white noise under a Gaussian kernel. Ranges are in cells."""
    if max(ranges) > 2 * max(shape) + 500:
        raise ModelError("The range of the elevation error is far longer than the model is wide.")
    kernels = []
    for cells in ranges:
        offsets = np.arange(-np.ceil(2 * cells), np.ceil(2 * cells) + 1)
        kernel = np.exp(-2 * (offsets / max(cells, 1e-6)) ** 2)
        kernels.append(kernel / np.linalg.norm(kernel))
    noise = random.standard_normal([size + len(kernel) - 1 for size, kernel in zip(shape, kernels, strict=True)])
    return np.asarray(fftconvolve(fftconvolve(noise, kernels[0][:, None], "valid"), kernels[1][None], "valid"))


class _Moments:
    """Welford's running mean and sum of squares, per cell, over the realisations in which the cell has a value."""

    def __init__(self) -> None:
        self.count = self.mean = self.squares = np.zeros(())

    def add(self, values: Floats) -> None:
        known = np.isfinite(values)
        self.count = self.count + known
        step = np.where(known, values - self.mean, 0)
        self.mean = self.mean + step / np.maximum(self.count, 1)
        self.squares = self.squares + np.abs(step) ** 2 * (1 - 1 / np.maximum(self.count, 1))

    def linear(self) -> tuple[Floats, Floats]:
        count = np.where(self.count > 1, self.count, np.nan)
        return np.where(self.count > 1, self.mean, np.nan), np.sqrt(self.squares / (count - 1))

    def circular(self) -> tuple[Floats, Floats]:
        mean = self.linear()[0]
        return np.degrees(np.angle(mean)) % 360, np.degrees(np.sqrt(2 * np.maximum(1 - np.abs(mean), 0)))
