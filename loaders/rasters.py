"""Raster files, read band by band and window by window."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT

from sis.crs import normalise_crs
from sis.errors import InputError
from sis.grid import Grid, Window

from .findings import Finding, SourceFile, file_digest

# What files use for "no value" without saying so.
_USUAL_NODATA = (-9999.0, -32768.0, -99999.0)


@dataclass(frozen=True)
class RasterFile:
    """One band."""

    address: str
    source: SourceFile
    grid: Grid
    needs_double: bool
    band: int
    label: str | None
    """What tells it from the file's other bands, if it has any."""
    unit: str | None
    nodata: float | None
    findings: list[Finding]

    def blocks(self, size: int) -> Iterator[tuple[Window, NDArray[np.float64]]]:
        """Square windows with scale and offset applied. Missing cells are NaN."""
        try:
            with _north_up(self.address) as (dataset, flipped):
                scale, offset = dataset.scales[self.band - 1], dataset.offsets[self.band - 1]
                for window in self.grid.windows(size):
                    row = self.grid.rows - window.row - window.rows if flipped else window.row
                    area = rasterio.windows.Window(window.column, row, window.columns, window.rows)
                    stored = dataset.read(self.band, window=area, masked=True)[:: -1 if flipped else 1]
                    cells = stored.astype(np.float64).filled(np.nan)
                    cells[~(np.abs(cells) < 3e38)] = np.nan
                    if self.nodata is not None:
                        cells[stored.data == self.nodata] = np.nan
                    self._check_nodata(cells)
                    yield window, cells * scale + offset
        except RasterioError as cause:
            raise InputError(f"{self.source.name}: the file is damaged ({cause.__cause__ or cause}).") from cause

    def _check_nodata(self, cells: NDArray[np.float64]) -> None:
        for value in _USUAL_NODATA:
            if (cells == value).sum() > 1 and not any(finding.kind == "likely_nodata" for finding in self.findings):
                message = f"cells of {value:g} were loaded as values. If they mean no value, give --nodata {value:g}."
                self.findings.append(Finding(self.source.name, "warning", "likely_nodata", message))


@contextmanager
def _north_up(address: str) -> Iterator[tuple[Any, bool]]:
    """The dataset, and whether its rows run from south to north. A rotated one is turned, by nearest cell."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), rasterio.open(address) as dataset:
        affine = dataset.transform
        if (affine.b or affine.d or affine.a < 0) and dataset.crs:
            with WarpedVRT(dataset, dtype="float64", nodata=np.nan) as turned:
                turned._scales, turned._offsets = dataset.scales, dataset.offsets
                yield turned, False
        else:
            yield dataset, affine.e > 0


def open_bands(path: Path, crs: str | None = None, nodata: float | None = None) -> list[RasterFile]:
    """Every band, also of the variables of a NetCDF file or the rasters of a GeoPackage."""
    source = SourceFile(path.name, file_digest(path))
    try:
        with _north_up(str(path.absolute())) as (dataset, _):
            parts = {part: part.rpartition(":")[2].strip("/") for part in dataset.subdatasets if not dataset.count}
        addresses = parts or {str(path.absolute()): ""}
        return [band for address, part in addresses.items() for band in _bands(address, part, source, crs, nodata)]
    except RasterioError as cause:
        raise InputError(f"{path.name}: this is not a raster that GDAL can read.") from cause


def _bands(address: str, part: str, source: SourceFile, crs: str | None, nodata: float | None) -> list[RasterFile]:
    with _north_up(address) as (dataset, flipped):
        affine, own = dataset.transform, getattr(dataset, "src_dataset", dataset)
        if affine.is_identity or affine.b or affine.d or affine.a < 0 or not dataset.count:
            raise InputError(f"{source.name}: it is not georeferenced. Is its world file (such as .tfw) beside it?")
        if not (crs or dataset.crs):
            raise InputError(f"{source.name}: it names no coordinate reference system. Give --crs.")
        if any(kind.startswith("complex") for kind in own.dtypes):
            raise InputError(f"{source.name}: its cells are complex numbers.")
        north = affine.f + affine.e * dataset.height if flipped else affine.f
        system = normalise_crs(crs or dataset.crs.to_wkt())
        grid = Grid(system, affine.c, north, affine.a, abs(affine.e), dataset.width, dataset.height)
        names = [re.sub(r"[^\w.-]+", "_", text or "").strip("_") for text in own.descriptions]
        names = names if all(names) and len(set(names)) == len(names) else list(map(str, own.indexes))
        turned = Finding(source.name, "notice", "rotated", "it was turned north up, by nearest cell.")
        return [
            RasterFile(
                address,
                source,
                grid,
                not np.can_cast(kind, np.float32),
                band,
                "_".join(filter(None, [part, name if own.count > 1 else None])) or None,
                unit or None,
                nodata,
                [turned] if own is not dataset and band == 1 else [],
            )
            for band, name, kind, unit in zip(own.indexes, names, own.dtypes, own.units, strict=True)
        ]


def choose_bands(bands: list[RasterFile], wanted: list[str]) -> list[RasterFile]:
    """By name, or by number from 1."""
    known = {str(number): band for number, band in enumerate(bands, start=1)}
    known |= {band.label.casefold(): band for band in bands if band.label}
    for name in wanted:
        if name.casefold() not in known:
            listed = ", ".join(band.label or "1" for band in bands)
            raise InputError(f'{bands[0].source.name}: there is no band "{name}". Its bands are: {listed}.')
    return [known[name.casefold()] for name in wanted] or bands
