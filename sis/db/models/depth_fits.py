"""Tables of `70_depth_fits.sql`, which also holds their checks, triggers and indexes."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ForeignKey, Identity
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class DepthFit(Base):
    __tablename__ = "depth_fit"

    id: Mapped[int] = mapped_column(Identity(always=True), primary_key=True)
    name: Mapped[str]
    version: Mapped[int]
    property: Mapped[str]
    unit: Mapped[str]
    revision: Mapped[int] = mapped_column(ForeignKey("revision.id"))
    settings: Mapped[Any] = mapped_column(JSONB)
    software: Mapped[Any] = mapped_column(JSONB)
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    sealed: Mapped[bool]


class HarmonisedValue(Base):
    __tablename__ = "harmonised_value"

    id: Mapped[int] = mapped_column(BigInteger, Identity(always=True), primary_key=True)
    fit_id: Mapped[int]
    profile_id: Mapped[int] = mapped_column(BigInteger)
    top_cm: Mapped[float]
    bottom_cm: Mapped[float]
    value: Mapped[float | None]
    error_sd: Mapped[float | None]
    coverage: Mapped[float]
    qualifier: Mapped[str | None]
    reason: Mapped[str | None]


class DepthFitMeasurement(Base):
    __tablename__ = "depth_fit_measurement"

    fit_id: Mapped[int] = mapped_column(primary_key=True)
    measurement_id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    used: Mapped[bool]
    reason: Mapped[str | None]
    derived_density: Mapped[float | None]
