"""The layers of a vector file as tables. Points give coordinates."""

from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

from sis.errors import InputError

from ..vectors import layer_names, read_layer
from .assembly import assemble
from .table import Dialect, Table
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
        elif name == path.name:
            raise InputError(f"{name}: it holds lines or polygons, not points. `sis load soilmap` loads polygons.")
        else:
            frame = pd.DataFrame()
    write = CellWriter()
    columns = [list(map(write, _values(frame[header]))) for header in frame]
    rows = enumerate(map(list, zip(*columns, strict=True)), start=1)
    table = assemble(name, digest, rows, dialect, header=[" ".join(header.split()) for header in frame])
    return replace(
        table, findings=findings + table.findings, sheet=layer, typed_numbers=frozenset(write.numbers), point=point
    )


def _values(column: pd.Series) -> list[object]:
    if column.dtype == np.float32:
        column = column.astype(str).astype(float)
    return list(column.astype(object).where(column.notna(), None).tolist())
