"""Tables of `45_soil_maps.sql`, which also holds their checks, triggers and indexes."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import (
    BigInteger,
    ForeignKey,
    Identity,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class SoilMap(Base):
    __tablename__ = "soil_map"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    name: Mapped[str]
    crs: Mapped[str]
    scale: Mapped[int | None]
    survey_year: Mapped[int | None]
    source: Mapped[str | None]
    licence: Mapped[str | None]
    digest: Mapped[str]
    added_in: Mapped[int] = mapped_column(ForeignKey("revision.id"))
    retired_in: Mapped[int | None] = mapped_column(ForeignKey("revision.id"))


class MapUnit(Base):
    __tablename__ = "map_unit"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    soil_map_id: Mapped[int] = mapped_column(ForeignKey("soil_map.id"))
    code: Mapped[str]
    label: Mapped[str | None]
    colour: Mapped[str | None]
    extra: Mapped[Any | None] = mapped_column(JSONB)
    added_in: Mapped[int]


class MapUnitComponent(Base):
    __tablename__ = "map_unit_component"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    map_unit_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("map_unit.id"))
    soil_class: Mapped[str]
    share: Mapped[float | None]
    dataset_id: Mapped[int | None] = mapped_column(ForeignKey("dataset.id"))
    profile: Mapped[str | None]
    added_in: Mapped[int]


class SoilPolygon(Base):
    __tablename__ = "soil_polygon"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    map_unit_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("map_unit.id"))
    feature: Mapped[int]
    delivered: Mapped[Any] = mapped_column(Geometry("MULTIPOLYGON", -1, spatial_index=False), nullable=False)
    geom: Mapped[Any | None] = mapped_column(Geometry("MULTIPOLYGON", 4326, spatial_index=False))
    extra: Mapped[Any | None] = mapped_column(JSONB)
    added_in: Mapped[int]
