"""Writing rasters to the database window by window, and reading them back."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, insert, select

from sis.db.database import driver
from sis.db.frames import read_value
from sis.db.models import rasters as tables
from sis.db.tiles import TILE_SIZE, PixelType, decode_tile, encode_tile
from sis.grid import Grid, LegendClass, Window

_FLUSH_BYTES = 32 << 20
_TILES_PER_READ = 512

# Equal tiles within one batch, and those already stored, get one row.
_STORE_STAGED = """
    INSERT INTO sis.tile (sha256, rast)
    SELECT sha256, ST_RastFromWKB(wkb) FROM staged_tile s
    WHERE wkb IS NOT NULL AND NOT EXISTS (SELECT FROM sis.tile t WHERE t.sha256 = s.sha256);
    INSERT INTO sis.raster_tile
    SELECT raster_id, tile_row, tile_column, (SELECT t.id FROM sis.tile t WHERE t.sha256 = s.sha256 LIMIT 1)
    FROM staged_tile s;
    TRUNCATE staged_tile
"""


@dataclass(frozen=True)
class Raster:
    """A stored raster. It holds no connection, so it can travel to another process."""

    id: int
    grid: Grid
    pixel_type: PixelType
    classes: Mapping[int, LegendClass] = field(default_factory=dict, hash=False)

    @classmethod
    def open(cls, connection: Connection, raster_id: int) -> "Raster":
        grid_id, pixel_type = connection.execute(
            select(tables.StoredRaster.grid_id, tables.StoredRaster.pixel_type).filter_by(id=raster_id)
        ).one()
        legend = connection.execute(select(tables.RasterClass).filter_by(raster_id=raster_id).order_by("value"))
        classes = {row.value: LegendClass(row.code, row.label, row.colour) for row in legend}
        return cls(raster_id, read_grid(connection, grid_id), cast(PixelType, pixel_type), classes)

    def read(self, connection: Connection, window: Window | None = None) -> NDArray[np.float64]:
        """The cells of a window, which may reach beyond the grid. Missing cells are NaN."""
        window = window or self.grid.whole
        top, left = window.row // TILE_SIZE, window.column // TILE_SIZE
        rows = -(-(window.row + window.rows) // TILE_SIZE) - top
        columns = -(-(window.column + window.columns) // TILE_SIZE) - left
        canvas = np.full((rows * TILE_SIZE, columns * TILE_SIZE), np.nan)
        tile_rows, tile_columns = Window(top, left, rows, columns).cells()
        for index, cells in self._tiles(connection, tile_rows, tile_columns):
            row, column = divmod(index, columns)
            canvas[Window(row * TILE_SIZE, column * TILE_SIZE, *cells.shape).slices] = cells
        return canvas[Window(window.row % TILE_SIZE, window.column % TILE_SIZE, *window.shape).slices]

    def cells(self, connection: Connection, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[np.float64]:
        """The values of scattered cells, reading only the tiles that hold them."""
        values = np.full(len(rows), np.nan)
        inside = np.flatnonzero(self.grid.holds(rows, columns))
        keys = rows[inside] // TILE_SIZE * self.grid.columns + columns[inside] // TILE_SIZE
        order = np.argsort(keys, kind="stable")
        tiles, starts = np.unique(keys[order], return_index=True)
        members = np.split(inside[order], starts[1:])
        for index, cells in self._tiles(connection, *np.divmod(tiles, self.grid.columns)):
            wanted = members[index]
            values[wanted] = cells[rows[wanted] % TILE_SIZE, columns[wanted] % TILE_SIZE]
        return values

    def _tiles(
        self, connection: Connection, rows: NDArray[np.int64], columns: NDArray[np.int64]
    ) -> Iterator[tuple[int, NDArray[np.float64]]]:
        query = """
            SELECT w.position - 1, (SELECT ST_AsBinary(t.rast) FROM sis.raster_tile a
                                    JOIN sis.tile t ON t.id = a.tile_id WHERE a.raster_id = %s
                                    AND a.tile_row = w.tile_row AND a.tile_column = w.tile_column)
            FROM unnest(%s::integer[], %s::integer[]) WITH ORDINALITY AS w (tile_row, tile_column, position)
        """
        for start in range(0, len(rows), _TILES_PER_READ):
            part = slice(start, start + _TILES_PER_READ)
            parameters = [self.id, rows[part].tolist(), columns[part].tolist()]
            for index, wkb in driver(connection).execute(query, parameters, binary=True).fetchall():
                if wkb is not None:
                    yield start + index, decode_tile(wkb)


@dataclass
class _Tally:
    pixel_type: PixelType
    digests: dict[tuple[int, int], bytes] = field(default_factory=dict)
    cells: int = 0
    minimum: float = np.inf
    maximum: float = -np.inf


class RasterWriter:
    """Writes any number of rasters on one grid, inside the caller's transaction. End with `finish`."""

    def __init__(self, connection: Connection, grid: Grid) -> None:
        self._connection = connection
        self.grid = grid
        self.grid_id, self._srid = _store_grid(connection, grid)
        self._tallies: dict[int, _Tally] = {}
        self._pending: list[tuple[int, int, int, bytes, bytes | None]] = []
        self._pending_digests: set[bytes] = set()
        self._pending_bytes = 0
        connection.exec_driver_sql(
            "CREATE TEMPORARY TABLE IF NOT EXISTS staged_tile "
            "(raster_id bigint, tile_row integer, tile_column integer, sha256 bytea, wkb bytea) ON COMMIT DROP;"
            "ALTER TABLE staged_tile ALTER wkb SET STORAGE EXTERNAL"
        )

    def add(self, pixel_type: PixelType) -> int:
        """Start a raster, and return its id."""
        new = insert(tables.StoredRaster).values(grid_id=self.grid_id, pixel_type=pixel_type)
        raster_id: int = self._connection.execute(new.returning(tables.StoredRaster.id)).scalar_one()
        self._tallies[raster_id] = _Tally(pixel_type)
        return raster_id

    def name_classes(self, raster_id: int, classes: Mapping[int, LegendClass]) -> None:
        rows = [{"raster_id": raster_id, "value": value, **asdict(entry)} for value, entry in classes.items()]
        if rows:
            self._connection.execute(insert(tables.RasterClass), rows)

    def write(self, raster_id: int, window: Window, cells: NDArray[Any]) -> None:
        """Store a window, which starts on a tile corner and holds whole tiles (but for the grid's edge)."""
        assert window.row % TILE_SIZE == 0 and window.column % TILE_SIZE == 0 and cells.shape == window.shape
        tally = self._tallies[raster_id]
        known = np.isfinite(cells)
        if not known.any():
            return
        stored = np.dtype(tally.pixel_type).type
        tally.cells += int(known.sum())
        tally.minimum = min(tally.minimum, float(stored(cells[known].min())))
        tally.maximum = max(tally.maximum, float(stored(cells[known].max())))
        for row in range(0, window.rows, TILE_SIZE):
            for column in range(0, window.columns, TILE_SIZE):
                part = Window(row, column, TILE_SIZE, TILE_SIZE).slices
                if known[part].any():
                    place = (window.row + row) // TILE_SIZE, (window.column + column) // TILE_SIZE
                    self._stage(raster_id, place, cells[part])

    def finish(self) -> dict[int, str]:
        """Store what is pending and each raster's summary. Returns the digests of their contents."""
        self._flush()
        digests = {}
        for raster_id, tally in self._tallies.items():
            tiles = b"".join(digest for _, digest in sorted(tally.digests.items()))
            digests[raster_id] = hashlib.sha256(repr(self.grid).encode() + tiles).hexdigest()
            extremes = {"minimum": tally.minimum, "maximum": tally.maximum} if tally.cells else {}
            summary = {"raster_id": raster_id, "sha256": digests[raster_id], "cells": tally.cells, **extremes}
            self._connection.execute(insert(tables.RasterSummary).values(summary))
        return digests

    def _stage(self, raster_id: int, place: tuple[int, int], cells: NDArray[Any]) -> None:
        tally = self._tallies[raster_id]
        wkb = encode_tile(cells, tally.pixel_type, self.grid, self._srid, *place)
        digest = tally.digests[place] = hashlib.sha256(wkb).digest()
        self._pending.append((raster_id, *place, digest, None if digest in self._pending_digests else wkb))
        self._pending_digests.add(digest)
        self._pending_bytes += len(wkb)
        if self._pending_bytes > _FLUSH_BYTES:
            self._flush()

    def _flush(self) -> None:
        cursor = driver(self._connection).cursor()
        with cursor.copy("COPY staged_tile FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["int8", "int4", "int4", "bytea", "bytea"])
            for row in self._pending:
                copy.write_row(row)
        cursor.execute(_STORE_STAGED)
        self._pending, self._pending_digests, self._pending_bytes = [], set(), 0


def read_grid(connection: Connection, grid_id: int) -> Grid:
    row = connection.execute(select(tables.Grid).filter_by(id=grid_id)).one()
    return Grid(**{item.name: getattr(row, item.name) for item in fields(Grid)})


def _store_grid(connection: Connection, grid: Grid) -> tuple[int, int]:
    """The grid's id and SRID."""
    if found := connection.execute(select(tables.Grid.id, tables.Grid.srid).filter_by(**asdict(grid))).first():
        return found.id, found.srid
    query = "SELECT srid FROM spatial_ref_sys WHERE auth_name || ':' || auth_srid = :crs"
    srid = read_value(connection, query, crs=grid.crs) or 0
    new = insert(tables.Grid).values(srid=srid, **asdict(grid))
    return connection.execute(new.returning(tables.Grid.id)).scalar_one(), srid
