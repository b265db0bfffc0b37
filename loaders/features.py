"""Contours, streams, training areas and other points, lines or polygons from vector files or tables."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas
import pandas as pd
import shapely

from sis.errors import InputError

from .coordinates import read_crs
from .findings import Finding, SourceFile, file_digest
from .point_tables import POINT_TABLE_SUFFIXES, read_point_table
from .vectors import choose_layer, read_layer


@dataclass(frozen=True)
class FeatureFile:
    crs: str
    features: pd.DataFrame
    """`number` (counted from 1, or the row of a table), `geometry` and `attributes` (JSON text)."""
    source: SourceFile
    findings: list[Finding]


def read_features(path: Path, layer: str | None, crs: str | None, encoding: str | None) -> FeatureFile:
    frame, findings, source = _read(path, layer, encoding)
    if not (crs or frame.crs):
        hint = " (is the .prj there?)" if path.suffix.casefold() == ".shp" else ""
        raise InputError(f"{path.name}: it names no coordinate reference system{hint}. Give --crs.")
    table = pd.DataFrame(frame.drop(columns="geometry")).convert_dtypes()
    records = json.loads(table.to_json(orient="records", date_format="iso", double_precision=15)) or [{}] * len(frame)
    rows = []
    for number, shape, record in zip(frame.index.tolist(), frame.geometry, records, strict=True):
        attributes = json.dumps(record)
        usable = None if shape is None else shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if usable is None or usable.is_empty or isinstance(usable, shapely.GeometryCollection):
            empty = shape is None or shape.is_empty
            message = "it has no coordinates that can be read." if empty else "it is not a point, a line or a polygon."
            findings.append(Finding(path.name, "set_aside", "unusable_feature", message, number, original=attributes))
            continue
        if not shape.is_valid:
            message = f"repaired ({shapely.is_valid_reason(shape)})."
            findings.append(Finding(path.name, "warning", "repaired_feature", message, number))
        rows.append((number, shape if shape.is_valid else usable, attributes))
    if not rows:
        raise InputError(f"{path.name}: it holds no points, lines or polygons.")
    return FeatureFile(
        read_crs(crs or frame.crs.to_wkt()),
        pd.DataFrame(rows, columns=["number", "geometry", "attributes"]),
        replace(source, rows_stored=len(rows), rows_set_aside=(source.rows_read or 0) - len(rows)),
        findings,
    )


def _read(
    path: Path, layer: str | None, encoding: str | None
) -> tuple[geopandas.GeoDataFrame, list[Finding], SourceFile]:
    """Indexed by the number of each feature. The source counts the rows that a table's reader has set aside too."""
    if path.suffix.casefold() in POINT_TABLE_SUFFIXES:
        frame, table = read_point_table(path, layer, encoding)
        return frame, list(table.findings), SourceFile(table.name, table.sha256, len(frame) + table.rows_set_aside)
    digest = file_digest(path)
    frame, findings = read_layer(path, choose_layer(path, layer), encoding)
    return frame.set_axis(range(1, len(frame) + 1)), findings, SourceFile(path.name, digest, len(frame))
