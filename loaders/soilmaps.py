"""Legacy soil maps from polygon files."""

import json
from dataclasses import dataclass
from pathlib import Path

import geopandas
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from sis.crs import normalise_crs
from sis.errors import InputError, suggest
from sis.grid import LegendClass

from .findings import Finding, SourceFile, file_digest
from .legends import read_legend

_UNIT_HEADERS = ("unit", "map_unit", "mapunit")


@dataclass(frozen=True)
class SoilMapFile:
    crs: str
    polygons: pd.DataFrame
    """`feature` (counted from 1), `unit`, `geometry` (valid multipolygons) and `extra`."""
    units: list[LegendClass]
    files: list[SourceFile]
    findings: list[Finding]


def read_soil_map(path: Path, unit: str | None, legend: Path | None, crs: str | None) -> SoilMapFile:
    digest = file_digest(path)
    try:
        features = geopandas.read_file(path)
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as cause:
        raise InputError(f"{path.name}: this is not a polygon file that GDAL can read.") from cause
    if not isinstance(features, geopandas.GeoDataFrame):
        raise InputError(f"{path.name}: it holds no polygons.")
    if not (crs or features.crs):
        raise InputError(f"{path.name}: it names no coordinate reference system (is the .prj there?). Give --crs.")
    attributes = pd.DataFrame(features.drop(columns="geometry")).convert_dtypes()
    codes = attributes.pop(_unit_column(path, list(attributes), unit)).astype("string").fillna("").str.strip()
    extras = json.loads(attributes.to_json(orient="records", date_format="iso")) or [{}] * len(codes)
    rows, findings = [], []
    for number, (code, shape, extra) in enumerate(zip(codes, features.geometry, extras, strict=True), start=1):
        repaired = _as_multipolygon(shape)
        if not code or repaired.is_empty:
            message = "it is not a polygon." if code else "it has no map unit."
            original = json.dumps({**extra, "unit": code, "geometry": shape and shape.wkt})
            findings.append(Finding(path.name, "set_aside", "unusable_feature", message, number, original=original))
            continue
        if not shape.is_valid:
            message = f"repaired ({shapely.is_valid_reason(shape)}); area {shape.area:g} became {repaired.area:g}."
            findings.append(Finding(path.name, "warning", "repaired_polygon", message, number))
        rows.append((number, code, repaired, json.dumps(extra)))
    if not rows:
        raise InputError(f"{path.name}: it holds no polygon with a map unit.")
    polygons = pd.DataFrame(rows, columns=["feature", "unit", "geometry", "extra"])
    files = [SourceFile(path.name, digest, len(features), len(rows), len(features) - len(rows))]
    units = {code: LegendClass(code) for code in sorted(set(polygons.unit))}
    if legend:
        entries = read_legend(legend)
        files.append(SourceFile(legend.name, file_digest(legend)))
        findings += [
            Finding(legend.name, "warning", "not_in_legend", f'map unit "{code}" is not listed.')
            for code in units
            if code not in entries
        ]
        units |= entries
    return SoilMapFile(normalise_crs(crs or features.crs.to_wkt()), polygons, list(units.values()), files, findings)


def _unit_column(path: Path, columns: list[str], unit: str | None) -> str:
    if unit in columns:
        return unit
    for column in columns:
        if column.casefold() in ([unit.casefold()] if unit else _UNIT_HEADERS):
            return column
    if unit:
        raise InputError(f'{path.name}: there is no column "{unit}". {suggest(unit, columns)}')
    if len(columns) == 1:
        return columns[0]
    raise InputError(f"{path.name}: say with --unit which column holds the map unit: {', '.join(columns)}.")


def _as_multipolygon(shape: shapely.Geometry | None) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(shape))))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
