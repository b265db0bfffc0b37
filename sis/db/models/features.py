"""Tables of `49_features.sql`, which also holds their checks, triggers and indexes."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import BigInteger, ForeignKey, Identity
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class FeatureSet(Base):
    __tablename__ = "feature_set"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    name: Mapped[str]
    crs: Mapped[str]
    digest: Mapped[str]
    added_in: Mapped[int] = mapped_column(ForeignKey("revision.id"))
    retired_in: Mapped[int | None] = mapped_column(ForeignKey("revision.id"))


class Feature(Base):
    __tablename__ = "feature"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    feature_set_id: Mapped[int] = mapped_column(ForeignKey("feature_set.id"))
    number: Mapped[int]
    delivered: Mapped[Any] = mapped_column(Geometry("GEOMETRY", -1, spatial_index=False), nullable=False)
    geom: Mapped[Any | None] = mapped_column(Geometry("GEOMETRY", 4326, spatial_index=False))
    attributes: Mapped[Any] = mapped_column(JSONB)
    added_in: Mapped[int]
