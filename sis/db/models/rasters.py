"""Tables of `40_rasters.sql`, which also holds their checks, triggers and indexes."""

from typing import Any

from geoalchemy2 import Raster as PostgisRaster
from sqlalchemy import BigInteger, ForeignKey, Identity
from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class Grid(Base):
    __tablename__ = "grid"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    crs: Mapped[str]
    srid: Mapped[int]
    west: Mapped[float]
    north: Mapped[float]
    cell_width: Mapped[float]
    cell_height: Mapped[float]
    columns: Mapped[int]
    rows: Mapped[int]


class StoredRaster(Base):
    __tablename__ = "stored_raster"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    grid_id: Mapped[int] = mapped_column(ForeignKey("grid.id"))
    pixel_type: Mapped[str]
    sealed: Mapped[bool]


class Tile(Base):
    __tablename__ = "tile"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    sha256: Mapped[bytes]
    rast: Mapped[Any] = mapped_column(PostgisRaster(spatial_index=False))


class RasterTile(Base):
    __tablename__ = "raster_tile"

    raster_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("stored_raster.id"), primary_key=True)
    tile_row: Mapped[int] = mapped_column(primary_key=True)
    tile_column: Mapped[int] = mapped_column(primary_key=True)
    tile_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("tile.id"))


class OverviewTile(Base):
    __tablename__ = "overview_tile"

    raster_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("stored_raster.id"), primary_key=True)
    factor: Mapped[int] = mapped_column(primary_key=True)
    tile_row: Mapped[int] = mapped_column(primary_key=True)
    tile_column: Mapped[int] = mapped_column(primary_key=True)
    tile_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("tile.id"))


class RasterSummary(Base):
    __tablename__ = "raster_summary"

    raster_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("stored_raster.id"), primary_key=True)
    sha256: Mapped[str]
    cells: Mapped[int] = mapped_column(BigInteger)
    minimum: Mapped[float | None]
    maximum: Mapped[float | None]


class RasterClass(Base):
    __tablename__ = "raster_class"

    raster_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("stored_raster.id"), primary_key=True)
    value: Mapped[int] = mapped_column(primary_key=True)
    code: Mapped[str]
    label: Mapped[str | None]
    colour: Mapped[str | None]


class Covariate(Base):
    __tablename__ = "covariate"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    name: Mapped[str]
    raster_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("stored_raster.id"))
    categorical: Mapped[bool]
    unit: Mapped[str | None]
    source: Mapped[str | None]
    licence: Mapped[str | None]
    added_in: Mapped[int] = mapped_column(ForeignKey("revision.id"))
    retired_in: Mapped[int | None] = mapped_column(ForeignKey("revision.id"))
