"""The polygons of a legacy map, from a vector file or a class raster."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio.features
import shapely
from numpy.typing import NDArray

from sis.crs import normalise_crs
from sis.errors import InputError

from . import limits
from .findings import Finding, file_digest
from .rasters import open_bands
from .tables import Dialect, Table
from .tables.layers import attribute_table
from .vectors import choose_layer, layer_names, read_layer


@dataclass(frozen=True)
class Polygons:
    crs: str
    shapes: NDArray[np.object_]
    table: Table
    """The attributes as text, a row for each shape."""
    attributes: pd.DataFrame
    """The same with their types."""
    from_raster: bool = False


def read_polygons(path: Path, layer: str | None, crs: str | None, encoding: str | None) -> Polygons:
    digest = file_digest(path)
    try:
        is_raster = not layer_names(path)
    except InputError:
        if path.suffix.casefold() in (".shp", ".zip"):
            raise
        is_raster = True
    if is_raster:
        return _from_raster(path, crs)
    frame, findings = read_layer(path, choose_layer(path, layer), encoding)
    if not (crs or frame.crs):
        raise InputError(f"{path.name}: it names no coordinate reference system (is the .prj there?). Give --crs.")
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    table = attribute_table(path.name, digest, attributes, Dialect(), keep_empty=True)
    table.findings.extend(findings)
    return Polygons(normalise_crs(crs or frame.crs.to_wkt()), frame.geometry.to_numpy(), table, attributes)


def _from_raster(path: Path, crs: str | None) -> Polygons:
    try:
        band, *others = open_bands(path, crs)
    except InputError as cause:
        raise InputError(str(cause).replace("not a raster", "neither a polygon file nor a raster")) from None
    if others:
        raise InputError(f"{path.name}: it has {len(others) + 1} bands, and a soil map has one, of class numbers.")
    if (size := band.grid.rows * band.grid.columns) > limits.CLASS_RASTER_CELLS:
        raise InputError(
            f"{path.name}: it has {size:,} cells, and the limit is {limits.CLASS_RASTER_CELLS:,}. "
            "Load it with `sis load covariate --categorical`."
        )
    cells, known = np.zeros(band.grid.shape, np.int32), np.zeros(band.grid.shape, bool)
    for window, block in band.blocks(2048):
        area = np.s_[window.row : window.row + window.rows, window.column : window.column + window.columns]
        known[area], block = np.isfinite(block), np.nan_to_num(block)
        if (block % 1).any() or np.abs(block).max() >= 2**31:
            raise InputError(f"{path.name}: the cells are not class numbers, so this is no soil map.")
        cells[area] = block
    found = list(rasterio.features.shapes(cells, known, transform=band.grid.affine))
    shapes = np.array([shapely.geometry.shape(shape) for shape, _ in found], object)
    attributes = pd.DataFrame({"unit": [int(value) for _, value in found]})
    table = attribute_table(path.name, band.source.sha256, attributes, Dialect(), keep_empty=True)
    table.findings.extend(band.findings)
    return Polygons(band.grid.crs, shapes, table, attributes, from_raster=True)


def usable_polygons(polygons: Polygons, units: list[str], used: list[str]) -> tuple[pd.DataFrame, list[Finding]]:
    """`feature` (counted from 1), `unit`, `geometry` (valid multipolygons) and `extra` (the columns not `used`)."""
    attributes = polygons.attributes.drop(columns=used, errors="ignore").convert_dtypes()
    extras = json.loads(attributes.to_json(orient="records", date_format="iso", default_handler=repr))
    rows, findings, file = [], [], polygons.table.name
    for number, (code, shape) in enumerate(zip(units, polygons.shapes, strict=True), start=1):
        extra, repaired = extras[number - 1] if extras else {}, _as_multipolygon(shape)
        if not code or repaired.is_empty:
            message = "it is not a polygon." if code else "it has no map unit."
            original = json.dumps({**extra, "unit": code, "geometry": shape and shape.wkt})
            findings.append(Finding(file, "set_aside", "unusable_feature", message, number, original=original))
            continue
        if not shape.is_valid:
            change = f"area {shape.area:g} became {repaired.area:g}"
            message = f'the polygon of unit "{code}" was repaired ({shapely.is_valid_reason(shape)}); {change}.'
            findings.append(Finding(file, "warning", "repaired_polygon", message, number))
        rows.append((number, code, repaired, json.dumps(extra)))
    if not rows:
        raise InputError(f"{file}: it holds no polygon with a map unit.")
    return pd.DataFrame(rows, columns=["feature", "unit", "geometry", "extra"]), findings


def _as_multipolygon(shape: shapely.Geometry | None) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(shape))))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
