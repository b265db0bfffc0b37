"""The layers of a vector file as tables. Points give coordinates."""

from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

from sis.errors import InputError

from ..coded import coded, rewritten
from ..findings import Finding
from ..vectors import layer_names, read_layer
from .table import Dialect, Table, clean_cell
from .workbooks import CellWriter


def read_layers(path: Path, digest: str, dialect: Dialect) -> list[Table]:
    layers = layer_names(path, spatial=False)
    return [
        _table(path, digest, layer, f"{path.name}, layer {layer}" if len(layers) > 1 else path.name, dialect)
        for layer in layers
    ]


def _table(path: Path, digest: str, layer: str, name: str, dialect: Dialect) -> Table:
    frame, findings = read_layer(path, layer, dialect.encoding)
    point = None
    if isinstance(frame, geopandas.GeoDataFrame):
        shapes, crs = frame.geometry.to_numpy(), frame.crs.to_wkt() if frame.crs else None
        frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
        if (shapely.get_num_coordinates(shapes) <= 1).all():
            taken = {"x", "y"} & {header.casefold() for header in frame}
            x, y = ("geometry x", "geometry y") if taken else ("x", "y")
            frame[x], frame[y] = shapely.bounds(shapes)[:, :2].T
            point = x, y, crs
            if len(frame) and not taken and frame[x].isna().all():
                findings.append(Finding(name, "warning", "no_coordinates", "no feature has a point that can be read."))
        elif name == path.name:
            raise InputError(f"{name}: it holds lines or polygons, not points. `sis load soilmap` loads polygons.")
        else:
            frame = pd.DataFrame()
    table = attribute_table(name, digest, frame, dialect)
    return replace(table, findings=findings + table.findings, sheet=layer, point=point)


def attribute_table(name: str, digest: str, frame: pd.DataFrame, dialect: Dialect, keep_empty: bool = False) -> Table:
    write = CellWriter()
    columns = [list(map(write, _values(frame[header]))) for header in frame]
    cells = pd.DataFrame(
        {
            header: rewritten(coded(texts, np.arange(len(texts))), clean_cell)
            for header, texts in zip(frame, columns, strict=True)
        },
        index=pd.RangeIndex(1, len(frame) + 1),
    )
    if not keep_empty:
        cells = cells[(cells != "").any(axis=1)]
    return Table(name, digest, cells, dialect=dialect, typed_numbers=frozenset(write.numbers))


def _values(column: pd.Series) -> list[object]:
    if column.dtype == np.float32:
        column = column.astype(str).astype(float)
    return list(column.astype(object).where(column.notna(), None).tolist())
