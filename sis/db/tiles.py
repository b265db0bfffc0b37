"""PostGIS raster WKB for one-band tiles, coded in NumPy so that the server needs no GDAL driver.

In memory a missing cell is NaN, whatever the pixel type.
"""

import struct
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sis.grid import Grid

TILE_SIZE = 64
PixelType = Literal["float32", "float64", "int32"]

# Byte order, version, bands, scale x and y, corner x and y, skew x and y, SRID, width, height, band flags.
_HEADER = struct.Struct("<BHHddddddiHHB")
_HAS_NODATA = 0x40
_PIXEL_CODES = {"int32": 7, "float32": 10, "float64": 11}
_DTYPES = {code: np.dtype(name).newbyteorder("<") for name, code in _PIXEL_CODES.items()}
NODATA = {"int32": -(2**31) + 1, "float32": float(np.finfo("f4").min), "float64": float(np.finfo("f4").min)}


def encode_tile(
    cells: NDArray[Any], pixel_type: PixelType, grid: Grid, srid: int, tile_row: int, tile_column: int
) -> bytes:
    west = grid.west + tile_column * TILE_SIZE * grid.cell_width
    north = grid.north - tile_row * TILE_SIZE * grid.cell_height
    rows, columns = cells.shape
    code = _PIXEL_CODES[pixel_type]
    header = _HEADER.pack(
        1,
        0,
        1,
        grid.cell_width,
        -grid.cell_height,
        west,
        north,
        0,
        0,
        srid,
        columns,
        rows,
        _HAS_NODATA | code,
    )
    band = np.concatenate([[NODATA[pixel_type]], np.where(np.isfinite(cells), cells, NODATA[pixel_type]).ravel()])
    return header + band.astype(_DTYPES[code]).tobytes()


def decode_tile(wkb: bytes) -> NDArray[np.float64]:
    *_, columns, rows, flags = _HEADER.unpack_from(wkb)
    band = np.frombuffer(wkb, _DTYPES[flags & 0x0F], offset=_HEADER.size)
    cells = band[1:].astype(np.float64)
    cells[band[1:] == band[0]] = np.nan
    return cells.reshape(rows, columns)
