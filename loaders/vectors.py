"""Opening vector files, with the text of shapefiles read rightly whatever their .cpg says."""

import codecs
import json
import warnings
from pathlib import Path

import geopandas
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from sis.errors import InputError, suggest

from . import limits
from .findings import Finding

_ENCODING = "Give --encoding, such as cp1252."


def layer_names(path: Path, spatial: bool = True) -> list[str]:
    if path.suffix.casefold() in (".zip", ".kmz"):
        limits.open_archive(path).close()
    if path.suffix.casefold() == ".shp":
        for suffix in (".shx", ".dbf"):
            if not beside(path, suffix):
                raise InputError(f"{path.name}: {path.stem}{suffix} is missing. A shapefile needs it beside the .shp.")
    try:
        return [name for name, geometry in pyogrio.list_layers(path) if geometry or not spatial]
    except (DataSourceError, DataLayerError) as cause:
        raise InputError(f"{path.name}: this is not a vector file that GDAL can read.") from cause


def choose_layer(path: Path, layer: str | None) -> str:
    """The layer with geometries that is named, or else the only one."""
    layers = layer_names(path)
    if not layers:
        raise InputError(f"{path.name}: it holds no points, lines or polygons.")
    if layer is None and len(layers) > 1:
        raise InputError(f"{path.name}: say with --layer which layer to load: {', '.join(layers)}.")
    if layer is not None and layer not in layers:
        raise InputError(f'{path.name}: there is no layer "{layer}". {suggest(layer, layers)}')
    return layer or layers[0]


def read_layer(path: Path, layer: str, encoding: str | None) -> tuple[pd.DataFrame, list[Finding]]:
    """A GeoDataFrame if the layer has geometries. Coordinates are easting, northing, also from GML."""
    findings: list[Finding] = []
    if encoding:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise InputError(f'{path.name}: "{encoding}" is not an encoding. {_ENCODING}') from None
    elif path.suffix.casefold() in (".shp", ".dbf"):
        encoding, findings = _shapefile_encoding(path)
    # GDAL would leave a .gfs file beside a GML file, and fetch the schemas that it names.
    options = {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"} if path.suffix.casefold() == ".gml" else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = geopandas.read_file(path, layer=layer, encoding=encoding, on_invalid="fix", **options)
    except UnicodeDecodeError as cause:
        raise InputError(f"{path.name}: its text cannot be decoded. {_ENCODING}") from cause
    except (DataSourceError, DataLayerError, pyogrio.errors.FeatureError) as cause:
        raise InputError(f"{path.name}: the file is damaged ({cause}).") from cause
    if path.suffix.casefold() in (".geojson", ".json"):
        _require_all_features(path, len(frame))
    return frame, findings


def _require_all_features(path: Path, read: int) -> None:
    """GDAL passes over a malformed feature in silence."""
    try:
        listed = len(json.loads(path.read_bytes())["features"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return
    if read < listed:
        raise InputError(
            f'{path.name}: only {read} of its {listed} features can be read. Each needs "type": "Feature".'
        )


def beside(path: Path, suffix: str) -> Path | None:
    return next((other for other in map(path.with_suffix, (suffix, suffix.upper())) if other.is_file()), None)


def _shapefile_encoding(path: Path) -> tuple[str | None, list[Finding]]:
    table, page = beside(path, ".dbf"), beside(path, ".cpg")
    raw = table.read_bytes() if table else b""
    records = raw[int.from_bytes(raw[8:10], "little") :]
    stated = page.read_text("utf-8-sig", "replace").strip() if page else ""
    if records.isascii():
        return None, []
    says_utf8 = stated.upper().replace("-", "") in ("UTF8", "65001")
    try:
        records.decode("utf-8")
        found = "utf-8"
    except UnicodeDecodeError:
        # Byte 29 names a code page, but 0x57 only means "that of the computer".
        if not says_utf8 and (stated or raw[29] not in (0, 0x57)):
            return None, []
        found = "cp1252"
    if says_utf8 and found == "utf-8":
        return None, []
    cause = f'its .cpg says "{stated}", which does not fit the text' if stated else "it has no .cpg"
    message = f"{cause}, so the text was read as {found}. If names look wrong, give --encoding."
    return found, [Finding(path.name, "warning", "encoding", message)]
