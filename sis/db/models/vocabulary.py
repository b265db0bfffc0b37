"""Tables of `20_vocabulary.sql`, which also holds their checks, triggers and indexes."""

from sqlalchemy import ForeignKey, Identity, SmallInteger
from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class Property(Base):
    __tablename__ = "property"

    id: Mapped[int] = mapped_column(SmallInteger, Identity(always=True), primary_key=True)
    name: Mapped[str]
    unit: Mapped[str]
    description: Mapped[str | None]
    hard_min: Mapped[float | None]
    hard_max: Mapped[float | None]
    usual_min: Mapped[float | None]
    usual_max: Mapped[float | None]


class Unit(Base):
    __tablename__ = "unit"

    property_id: Mapped[int] = mapped_column(SmallInteger, ForeignKey("property.id"), primary_key=True)
    unit: Mapped[str] = mapped_column(primary_key=True)
    factor: Mapped[float]


class Procedure(Base):
    __tablename__ = "procedure"

    id: Mapped[int] = mapped_column(SmallInteger, Identity(always=True), primary_key=True)
    property_id: Mapped[int] = mapped_column(SmallInteger, ForeignKey("property.id"))
    name: Mapped[str]
    description: Mapped[str | None]


class LegendClass(Base):
    __tablename__ = "legend_class"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    legend: Mapped[str]
    code: Mapped[str]
    label: Mapped[str | None]
    colour: Mapped[str | None]
    parent_code: Mapped[str | None]
    added_in: Mapped[int] = mapped_column(ForeignKey("revision.id"))
    retired_in: Mapped[int | None] = mapped_column(ForeignKey("revision.id"))
