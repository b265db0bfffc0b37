"""Legacy soil maps: polygons, with a legend, a composition and representative profiles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from sis.errors import InputError, suggest
from sis.grid import LegendClass

from .compositions import ROLES, Component, check_shares, numbered_components, read_composition
from .findings import Finding, SourceFile, companion_files
from .legends import Legend, read_legend
from .polygons import Polygons, read_polygons, usable_polygons
from .tables import Table, loose_spelling

_UNIT_HEADERS = ("unit", "map_unit", "mapunit", "musym")


@dataclass(frozen=True)
class SoilMapRequest:
    path: Path
    unit: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    legend: Path | None = None
    composition: Path | None = None
    classes: str | None = None
    """With `shares`: numbered columns of the polygons, such as CLASS_{n}."""
    shares: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """Headers of the legend and the composition, by role."""


@dataclass(frozen=True)
class SoilMapFile:
    crs: str
    polygons: pd.DataFrame
    """`feature` (counted from 1), `unit`, `geometry` (valid multipolygons) and `extra`."""
    units: list[LegendClass]
    files: list[SourceFile]
    findings: list[Finding]
    components: list[Component] = field(default_factory=list)
    unit_extras: Mapping[str, str] = field(default_factory=dict)


def read_soil_map(request: SoilMapRequest) -> SoilMapFile:
    _check(request)
    found = read_polygons(request.path, request.layer, request.crs, request.encoding)
    legend = None
    if request.legend:
        legend = read_legend(request.legend, request.encoding, request.columns, of_raster=found.from_raster)
    codes, used, components = _units(found, request, legend)
    polygons, findings = usable_polygons(found, codes, used)
    findings = found.table.findings + findings + check_shares(request.path.name, components)
    stored = SourceFile(request.path.name, found.table.sha256, len(codes), len(polygons), len(codes) - len(polygons))
    files = [stored, *companion_files(request.path)]
    units = {code: LegendClass(code) for code in sorted(set(polygons.unit))}
    extras: dict[str, str] = {}
    if legend:
        listed = {entry.code: entry for entry in legend.classes.values()}
        files.append(legend.source)
        findings += legend.findings + _unlisted(legend.source.name, units, listed, "not_in_legend")
        units |= listed
        extras = {legend.classes[key].code: extra for key, extra in legend.extras.items()}
        if not components and not request.composition:
            profiles = {legend.classes[key].code: profile for key, profile in legend.profiles.items()}
            components = [Component(code, code, 1.0, profile) for code, profile in profiles.items()]
    if request.composition:
        components, file, more = read_composition(request.composition, request.encoding, request.columns)
        files.append(file)
        described = {part.unit: LegendClass(part.unit) for part in components}
        findings += more + _unlisted(file.name, set(polygons.unit), described, "no_composition")
        units |= {code: entry for code, entry in described.items() if code not in units}
    components = [part for part in components if part.unit in units]
    return SoilMapFile(found.crs, polygons, list(units.values()), files, findings, components, extras)


def with_profiles_by_code(file: SoilMapFile, codes: set[str]) -> SoilMapFile:
    """Where no table names representative profiles, that with the code of the class, or of the unit, is meant."""
    if any(part.profile for part in file.components):
        return file
    parts = file.components or [Component(unit.code, unit.code, 1.0) for unit in file.units]
    named = [replace(part, profile=part.soil_class if part.soil_class in codes else None) for part in parts]
    return replace(file, components=named)


def _check(request: SoilMapRequest) -> None:
    if request.composition and request.classes:
        raise InputError("Give the composition as a table (--composition) or as columns (--classes), not both.")
    if request.shares and not request.classes:
        raise InputError("--shares goes with --classes.")
    for role in request.columns.keys() - (roles := [*ROLES, "code", "label", "colour"]):
        raise InputError(f'--column: there is no role "{role}". {suggest(role, roles)}')


def _units(
    found: Polygons, request: SoilMapRequest, legend: Legend | None
) -> tuple[list[str], list[str], list[Component]]:
    """The unit of each polygon, the column that gave it, and the components that the polygons name."""
    table = found.table
    column = _unit_column(table, request.unit, needed=not request.classes)
    codes = table.text(column) if column else []
    if found.from_raster and legend:
        codes = [legend.classes[code].code if code in legend.classes else code for code in codes]
    if not request.classes:
        return codes, [str(column)], []
    mixtures = numbered_components(table, request.classes, request.shares)
    codes = codes or [" + ".join(_part(*part, len(parts)) for part in parts) for parts in mixtures]
    stated: dict[str, list[tuple[str, float | None]]] = {}
    for row, code, parts in zip(table.cells.index, codes, mixtures, strict=True):
        if code and stated.setdefault(code, parts) != parts:
            raise InputError(
                f'{table.name}, row {row}: polygons of unit "{code}" differ in composition. Leave out --unit, so that '
                "each composition is a unit."
            )
    components = [Component(code, *part) for code, parts in stated.items() for part in parts]
    return codes, [column] if column else [], components


def _part(soil_class: str, share: float | None, parts: int) -> str:
    return soil_class if share is None or (parts, share) == (1, 1) else f"{soil_class} {share * 100:.4g}"


def _unit_column(table: Table, unit: str | None, needed: bool) -> str | None:
    if unit and not table.has(unit):
        raise InputError(f'{table.name}: there is no column "{unit}". {suggest(unit, table.cells)}')
    if unit or not needed:
        return table.column(unit) if unit else None
    if column := next(filter(None, map(table.column, _UNIT_HEADERS)), None):
        return column
    if len(table.cells.columns) == 1:
        return str(table.cells.columns[0])
    raise InputError(f"{table.name}: say with --unit which column holds the map unit: {', '.join(table.cells)}.")


def _unlisted(file: str, units: Collection[str], listed: Collection[str], kind: str) -> list[Finding]:
    spellings = {loose_spelling(code): code for code in listed}
    findings = []
    for code in sorted(set(units).difference(listed)):
        alike = spellings.get(loose_spelling(code))
        hint = f' Is it "{alike}"?' if alike else ""
        findings.append(Finding(file, "warning", kind, f'map unit "{code}" is not listed.{hint}'))
    return findings
