"""Coarser copies of a raster, for drawing it at any scale.

An overview takes one cell near the middle of each square. So it holds real values and real classes, and the layers
of a map still fit together.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sis.db.tiles import TILE_SIZE, CodedWindow
from sis.grid import Grid, Window

# Each divides the tile size, so no overview cell spans two windows.
_FACTORS = (4, 16, 64)
_SMALLEST_SIDE = 128

OverviewTile = tuple[int, Window, NDArray[Any]]


def overview_factors(grid: Grid) -> list[int]:
    return [factor for factor in _FACTORS if max(grid.shape) > _SMALLEST_SIDE * factor]


def coarser(grid: Grid, factor: int) -> Grid:
    columns, rows = -(-grid.columns // factor), -(-grid.rows // factor)
    return Grid(grid.crs, grid.west, grid.north, grid.cell_width * factor, grid.cell_height * factor, columns, rows)


class Overviews:
    """Gathers the overview tiles of one raster from its windows, and gives up each as soon as it is full."""

    def __init__(self, grid: Grid) -> None:
        self._grids = {factor: coarser(grid, factor) for factor in overview_factors(grid)}
        self._open: dict[tuple[int, Window], tuple[NDArray[np.float64], NDArray[np.bool_]]] = {}

    def add(self, coded: CodedWindow) -> Iterator[OverviewTile]:
        window, cells = coded.window, coded.thinned
        for factor, grid in self._grids.items():
            top, left = window.row // factor, window.column // factor
            padded = np.full((-(-window.rows // factor), -(-window.columns // factor)), np.nan)
            padded[: cells.shape[0], : cells.shape[1]] = cells
            for row in range(top - top % TILE_SIZE, top + padded.shape[0], TILE_SIZE):
                for column in range(left - left % TILE_SIZE, left + padded.shape[1], TILE_SIZE):
                    tile = Window(row, column, min(TILE_SIZE, grid.rows - row), min(TILE_SIZE, grid.columns - column))
                    yield from self._paste(factor, tile, padded, top - row, left - column)
            cells = cells[2::4, 2::4] if factor > 4 else cells[1::4, 1::4]

    def rest(self) -> Iterator[OverviewTile]:
        """The tiles that some window never reached."""
        while self._open:
            (factor, tile), (cells, _) = self._open.popitem()
            yield factor, tile, cells

    def _paste(self, factor: int, tile: Window, cells: NDArray[Any], down: int, across: int) -> Iterator[OverviewTile]:
        if (factor, tile) not in self._open:
            self._open[factor, tile] = np.full(tile.shape, np.nan), np.zeros(tile.shape, bool)
        canvas, reached = self._open[factor, tile]
        part = cells[max(-down, 0) : tile.rows - down, max(-across, 0) : tile.columns - across]
        place = Window(max(down, 0), max(across, 0), *part.shape).slices
        canvas[place], reached[place] = part, True
        if reached.all():
            del self._open[factor, tile]
            yield factor, tile, canvas
