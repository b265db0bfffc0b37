"""Tables of `20_vocabulary.sql`, which also holds their checks, triggers and indexes."""

from sqlalchemy import ForeignKey, ForeignKeyConstraint, Identity, SmallInteger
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
    __table_args__ = (ForeignKeyConstraint(["legend", "parent_code"], ["legend_class.legend", "legend_class.code"]),)

    legend: Mapped[str] = mapped_column(primary_key=True)
    code: Mapped[str] = mapped_column(primary_key=True)
    label: Mapped[str | None]
    colour: Mapped[str | None]
    parent_code: Mapped[str | None]
