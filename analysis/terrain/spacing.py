"""The size of cells on the ground. On a grid in degrees it changes from row to row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sis.errors import ModelError

from ..arrays import Floats

CellSize = float | tuple[ArrayLike, ArrayLike]
"""Metres: one number, or width and height, each of which may have one value per row."""


@dataclass(frozen=True)
class Spacing:
    width: Floats
    height: Floats

    @classmethod
    def of(cls, cell_size: CellSize, rows: int) -> "Spacing":
        sizes = cell_size if isinstance(cell_size, tuple | list) else (cell_size, cell_size)
        try:
            width, height = (np.array(np.broadcast_to(size, rows), dtype=np.float64) for size in sizes)
        except ValueError:
            raise ModelError(f"cell_size is a number, or a width and a height with 1 or {rows} values each.") from None
        if not (np.isfinite(width * height) & (width > 0) & (height > 0)).all():
            raise ModelError("cell_size must be above 0.")
        return cls(width, height)

    @property
    def middle(self) -> tuple[float, float]:
        row = len(self.width) // 2
        return float(self.width[row]), float(self.height[row])

    @property
    def area(self) -> Floats:
        """Square metres, as a column that broadcasts over the grid."""
        return (self.width * self.height)[:, None]

    @property
    def southing(self) -> Floats:
        """Of each row's centre, from the northern edge."""
        return np.cumsum(self.height) - self.height / 2


def as_raster(cells: ArrayLike, name: str = "elevation") -> Floats:
    """Masked and infinite cells become NaN."""
    raster = np.ascontiguousarray(np.ma.asarray(cells, dtype=np.float64).filled(np.nan))
    if raster.ndim != 2:
        raise ModelError(f"{name} must have rows and columns, not shape {raster.shape}.")
    if raster.size >= 2**31:
        raise ModelError(f"{name} has {raster.size:,} cells; the most is {2**31 - 1:,}.")
    if not np.isfinite(raster).any():
        raise ModelError(f"{name} has no cell with a value.")
    return np.where(np.isinf(raster), np.nan, raster) if np.isinf(raster).any() else raster
