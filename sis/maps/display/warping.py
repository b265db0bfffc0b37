"""A view drawn on the pixels of another CRS. Each pixel takes the cell that holds its centre."""

from functools import lru_cache
from io import BytesIO

import numpy as np
import PIL.Image
from numpy.typing import ArrayLike
from sqlalchemy import Connection

from sis.analysis.arrays import Floats, Integers
from sis.crs import transform
from sis.db.rasters import Raster
from sis.grid import Grid
from sis.maps.display.views import Image, View

Bounds = tuple[float, float, float, float]

_PIXELS_PER_NODE = 16
_TOLERANCE_PIXELS = 0.05


@lru_cache(maxsize=256)
def outline(grid: Grid, crs: str) -> Bounds:
    """West, south, east and north of a box around the grid, in `crs`."""
    rows, columns = np.meshgrid(np.linspace(-0.5, grid.rows - 0.5, 21), np.linspace(-0.5, grid.columns - 0.5, 21))
    xy = transform(grid.centres(rows.ravel(), columns.ravel()), grid.crs, crs)
    west, south, east, north = np.r_[np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)].tolist()
    return west, south, east, north


def warp(connection: Connection, view: View, pixels: Grid) -> Image:
    grid, image = view.raster.grid, np.zeros((*pixels.shape, 4), np.uint8)
    # Far from the map its projection fails or folds back, so only the pixels around it are asked.
    rows, columns = pixels.position(np.reshape(outline(grid, pixels.crs), (2, 2)))
    down = np.arange(max(int(rows[1]) - 1, 0), min(int(rows[0]) + 2, pixels.rows))
    across = np.arange(max(int(columns[0]) - 1, 0), min(int(columns[1]) + 2, pixels.columns))
    if not (len(down) and len(across)):
        return image
    cell_rows, cell_columns, cells_per_pixel = _cell_positions(grid, pixels, down, across)
    inside = grid.holds(*(np.floor(position).astype(np.int64) for position in (cell_rows, cell_columns)))

    def read(raster: Raster) -> Floats:
        coarse, values = raster.overview(1.5 * cells_per_pixel), np.full(inside.shape, np.nan)
        where = ((position[inside] / coarse.factor).astype(np.int64) for position in (cell_rows, cell_columns))
        values[inside] = coarse.cells(connection, *where)
        return values

    image[down[0] : down[-1] + 1, across[0] : across[-1] + 1] = view.paint(read)
    return image


def as_png(image: Image) -> bytes:
    buffer = BytesIO()
    PIL.Image.fromarray(image).save(buffer, "png", compress_level=1)
    return buffer.getvalue()


def _cell_positions(grid: Grid, pixels: Grid, down: Integers, across: Integers) -> tuple[Floats, Floats, float]:
    """Projecting is slow and smooth, so it is interpolated between nodes wherever that is exact enough."""

    def exact(rows: ArrayLike, columns: ArrayLike) -> Floats:
        mesh = np.meshgrid(rows, columns, indexing="ij")
        xy = transform(pixels.centres(mesh[0].ravel(), mesh[1].ravel()), pixels.crs, grid.crs)
        return np.reshape(grid.position(xy), (2, *mesh[0].shape))

    nodes = [axis[0] + _PIXELS_PER_NODE * np.arange(len(axis) // _PIXELS_PER_NODE + 2.0) for axis in (down, across)]
    at_nodes = exact(*nodes)
    cells_per_pixel = float(np.median(np.hypot(*np.diff(at_nodes, axis=2)))) / _PIXELS_PER_NODE
    between = (at_nodes[:, 1:, 1:] + at_nodes[:, 1:, :-1] + at_nodes[:, :-1, 1:] + at_nodes[:, :-1, :-1]) / 4
    error = np.abs(exact(*(axis[:-1] + _PIXELS_PER_NODE / 2 for axis in nodes)) - between).max()
    if error > _TOLERANCE_PIXELS * cells_per_pixel:
        positions = exact(down, across)
    else:
        positions = at_nodes
        for axis, count in ((2, len(across)), (1, len(down))):
            node, part = np.divmod(np.arange(count), _PIXELS_PER_NODE)
            share = (part / _PIXELS_PER_NODE).reshape(-1, *[1] * (2 - axis))
            positions = positions.take(node, axis) + np.diff(positions, axis=axis).take(node, axis) * share
    return positions[0], positions[1], cells_per_pixel
