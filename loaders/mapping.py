"""The mapping: which column of a user's file is what."""

from collections.abc import Mapping as Table
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat

from sis.settings import Section, read_toml, validated


class Columns(Section):
    profile: str | Annotated[list[str], Field(min_length=1)] | None = None
    site: str | None = None
    x: str | None = None
    y: str | None = None
    position_error: str | None = None
    stratum: str | None = None
    date: str | None = None
    soil_class: str | None = None
    land_use: str | None = None
    groundwater_class: str | None = None
    notes: str | None = None
    top: str | None = None
    bottom: str | None = None
    designation: str | None = None
    colour: str | None = None
    texture_class: str | None = None


class PropertyColumn(Section):
    property: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
    unit: str
    procedure: str | None = None
    origin: Literal["laboratory", "field", "derived"] = "laboratory"
    error_sd: PositiveFloat | None = None
    new: bool = False
    limits: tuple[float, float] | None = None


class Dataset(Section):
    source: str | None = None
    licence: str | None = None
    purpose: Literal["calibration", "validation", "representative"] = "calibration"
    design: Literal["unknown", "purposive", "grid", "simple-random", "stratified-random"] = "unknown"
    class_system: str | None = None
    strata: dict[str, PositiveFloat] = Field(default_factory=dict)
    """The area of each stratum in hectares."""


class Mapping(Section):
    crs: str | None = None
    encoding: str | None = None
    dataset: Dataset | None = None
    columns: Columns = Columns()
    properties: dict[str, PropertyColumn] = Field(default_factory=dict)


def read_mapping(given: str | Path | Table[str, Any] | None) -> Mapping:
    if isinstance(given, str | Path):
        return validated(Mapping, read_toml(Path(given)), str(given))
    return validated(Mapping, given or {}, "mapping")
