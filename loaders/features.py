"""Contours, streams, training areas and other points, lines or polygons from vector files."""

import json
from dataclasses import dataclass
from pathlib import Path

import geopandas
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from sis.crs import normalise_crs
from sis.errors import InputError, suggest

from .findings import Finding, SourceFile, file_digest


@dataclass(frozen=True)
class FeatureFile:
    crs: str
    features: pd.DataFrame
    """`number` (counted from 1), `geometry` and `attributes` (JSON text)."""
    source: SourceFile
    findings: list[Finding]


def read_features(path: Path, layer: str | None, crs: str | None, encoding: str | None) -> FeatureFile:
    digest, frame = file_digest(path), _read_layer(path, layer, encoding)
    if not (crs or frame.crs):
        raise InputError(f"{path.name}: it names no coordinate reference system (is the .prj there?). Give --crs.")
    table = pd.DataFrame(frame.drop(columns="geometry")).convert_dtypes()
    records = json.loads(table.to_json(orient="records", date_format="iso", double_precision=15)) or [{}] * len(frame)
    rows, findings = [], []
    for number, (shape, record) in enumerate(zip(frame.geometry, records, strict=True), start=1):
        attributes = json.dumps(record)
        usable = None if shape is None else shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if usable is None or usable.is_empty or isinstance(usable, shapely.GeometryCollection):
            empty = shape is None or shape.is_empty
            message = "it has no geometry." if empty else "it is not a point, a line or a polygon."
            findings.append(Finding(path.name, "set_aside", "unusable_feature", message, number, original=attributes))
            continue
        if not shape.is_valid:
            message = f"repaired ({shapely.is_valid_reason(shape)})."
            findings.append(Finding(path.name, "warning", "repaired_feature", message, number))
        rows.append((number, shape if shape.is_valid else usable, attributes))
    if not rows:
        raise InputError(f"{path.name}: it holds no points, lines or polygons.")
    return FeatureFile(
        normalise_crs(crs or frame.crs.to_wkt()),
        pd.DataFrame(rows, columns=["number", "geometry", "attributes"]),
        SourceFile(path.name, digest, len(frame), len(rows), len(frame) - len(rows)),
        findings,
    )


def _read_layer(path: Path, layer: str | None, encoding: str | None) -> geopandas.GeoDataFrame:
    try:
        layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
        if not layers:
            raise InputError(f"{path.name}: it holds no points, lines or polygons.")
        if layer is None and len(layers) > 1:
            raise InputError(f"{path.name}: say with --layer which layer to load: {', '.join(layers)}.")
        if layer is not None and layer not in layers:
            raise InputError(f'{path.name}: there is no layer "{layer}". {suggest(layer, layers)}')
        return geopandas.read_file(path, layer=layer or layers[0], encoding=encoding, on_invalid="ignore")
    except (UnicodeDecodeError, LookupError) as cause:
        raise InputError(f"{path.name}: its text cannot be decoded. Give --encoding, such as cp1252.") from cause
    except (DataSourceError, DataLayerError) as cause:
        raise InputError(f"{path.name}: this is not a vector file that GDAL can read.") from cause
