"""Raster files, read window by window."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from sis.crs import normalise_crs
from sis.errors import InputError
from sis.grid import Grid, Window

from .findings import SourceFile, file_digest


@dataclass(frozen=True)
class RasterFile:
    path: Path
    source: SourceFile
    grid: Grid
    needs_double: bool

    def blocks(self, size: int) -> Iterator[tuple[Window, NDArray[np.float64]]]:
        """Square windows with scale and offset applied. Missing cells are NaN."""
        try:
            with rasterio.open(self.path) as dataset:
                for window in self.grid.windows(size):
                    area = rasterio.windows.Window(window.column, window.row, window.columns, window.rows)
                    cells = dataset.read(1, window=area, masked=True).astype(np.float64).filled(np.nan)
                    yield window, cells * dataset.scales[0] + dataset.offsets[0]
        except RasterioError as cause:
            raise InputError(f"{self.path.name}: the file is damaged ({cause.__cause__ or cause}).") from cause


def open_raster(path: Path, crs: str | None = None) -> RasterFile:
    source = SourceFile(path.name, file_digest(path))
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            dataset = rasterio.open(path)
    except RasterioError as cause:
        raise InputError(f"{path.name}: this is not a raster that GDAL can read.") from cause
    with dataset:
        affine = dataset.transform
        if dataset.count != 1:
            raise InputError(f"{path.name}: it has {dataset.count} bands. Save each as a file of its own.")
        if affine.b or affine.d or affine.a <= 0 or affine.e >= 0:
            raise InputError(f"{path.name}: it is not georeferenced north up. Warp it first (gdalwarp).")
        if not (crs or dataset.crs):
            raise InputError(f"{path.name}: it names no coordinate reference system. Give --crs.")
        crs = normalise_crs(crs or dataset.crs.to_wkt())
        grid = Grid(crs, affine.c, affine.f, affine.a, -affine.e, dataset.width, dataset.height)
        return RasterFile(path, source, grid, not np.can_cast(dataset.dtypes[0], np.float32))
