"""PostGIS raster WKB for one-band tiles, coded in NumPy so that the server needs no GDAL driver.

In memory a missing cell is NaN, whatever the pixel type.
"""

import hashlib
import struct
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sis.grid import Grid, Window

TILE_SIZE = 64
PixelType = Literal["float32", "float64", "int32"]

# Byte order, version, bands, scale x and y, corner x and y, skew x and y, SRID, width, height, band flags.
_HEADER = struct.Struct("<BHHddddddiHHB")
_HAS_NODATA = 0x40
_PIXEL_CODES = {"int32": 7, "float32": 10, "float64": 11}
_DTYPES = {code: np.dtype(name).newbyteorder("<") for name, code in _PIXEL_CODES.items()}
NODATA = {"int32": -(2**31) + 1, "float32": float(np.finfo("f4").min), "float64": float(np.finfo("f4").min)}


class Tile(NamedTuple):
    row: int
    column: int
    sha256: bytes
    wkb: bytes


@dataclass(frozen=True)
class CodedWindow:
    """A window as the database takes it. Coding needs no connection, so a worker can do it."""

    window: Window
    tiles: list[Tile]
    """Those in which some cell has a value."""
    cells: int
    minimum: float
    maximum: float
    thinned: NDArray[Any]
    """One cell of each four by four, for overviews."""


def as_stored(cells: NDArray[Any], pixel_type: PixelType) -> NDArray[Any]:
    """The values that would be read back."""
    with np.errstate(over="ignore"):
        rounded = cells.astype(np.float32 if pixel_type == "float32" else np.float64)
    rounded[np.isinf(rounded)] = np.nan
    return np.trunc(rounded) if pixel_type == "int32" else rounded


def code_window(cells: NDArray[Any], pixel_type: PixelType, grid: Grid, srid: int, window: Window) -> CodedWindow:
    """The window starts on a tile corner and holds whole tiles, but for the grid's edge."""
    assert window.row % TILE_SIZE == 0 and window.column % TILE_SIZE == 0 and cells.shape == window.shape
    cells = as_stored(cells, pixel_type)
    known, code = ~np.isnan(cells), _PIXEL_CODES[pixel_type]
    count = int(np.count_nonzero(known))
    band = cells if count == cells.size else np.where(known, cells, NODATA[pixel_type])
    band = band.astype(_DTYPES[code], copy=False)
    nodata = np.array(NODATA[pixel_type], _DTYPES[code]).tobytes()
    tiles = []
    for down in range(0, window.rows, TILE_SIZE):
        for across in range(0, window.columns, TILE_SIZE):
            part = Window(down, across, TILE_SIZE, TILE_SIZE).slices
            if count == cells.size or known[part].any():
                row, column = window.row + down, window.column + across
                corner = grid.west + column * grid.cell_width, grid.north - row * grid.cell_height
                layout = grid.cell_width, -grid.cell_height, *corner, 0, 0, srid, *band[part].shape[::-1]
                wkb = _HEADER.pack(1, 0, 1, *layout, _HAS_NODATA | code) + nodata + band[part].tobytes()
                tiles.append(Tile(row // TILE_SIZE, column // TILE_SIZE, hashlib.sha256(wkb).digest(), wkb))
    extremes = (float(np.nanmin(cells)), float(np.nanmax(cells))) if tiles else (np.inf, -np.inf)
    return CodedWindow(window, tiles, count, *extremes, cells[2::4, 2::4].copy())


def decode_tile(wkb: bytes) -> NDArray[Any]:
    """The cells as they are stored, without a copy. `blank_out` makes the missing ones NaN."""
    *_, columns, rows, flags = _HEADER.unpack_from(wkb)
    return np.frombuffer(wkb, _DTYPES[flags & 0x0F], offset=_HEADER.size)[1:].reshape(rows, columns)


def blank_out(cells: NDArray[np.float64], pixel_type: PixelType) -> NDArray[np.float64]:
    cells[cells == NODATA[pixel_type]] = np.nan
    return cells


class RasterDigest:
    """Of a grid and its tiles. Being a sum, it takes them in any order and in constant memory."""

    def __init__(self, grid: Grid) -> None:
        self._grid = struct.pack("<6d", grid.west, grid.north, grid.cell_width, grid.cell_height, *grid.shape)
        self._grid += grid.crs.encode()
        self._sum = 0

    def add(self, factor: int, row: int, column: int, sha256: bytes) -> None:
        """`factor` is 1, or that of an overview."""
        self._sum += int.from_bytes(hashlib.sha256(struct.pack("<3i", factor, row, column) + sha256).digest())

    def hexdigest(self) -> str:
        return hashlib.sha256(self._grid + self._sum.to_bytes(40)).hexdigest()
