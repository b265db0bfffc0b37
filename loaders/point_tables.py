"""Spot heights and training points from a table with coordinates."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

from sis.errors import InputError

from .numbers import Number, NumberReader, is_no_number
from .tables import Table, read_table, split_unit

POINT_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".xlsm", ".xls", ".ods")
_AXES = (("x", "y"), ("easting", "northing"), ("longitude", "latitude"), ("lon", "lat"))


def read_point_table(path: Path, sheet: str | None, encoding: str | None) -> tuple[geopandas.GeoDataFrame, Table]:
    """Indexed by row number. A row without two readable coordinates has no geometry."""
    table = read_table(path, encoding, sheet=sheet, expected=[axis for pair in _AXES for axis in pair])
    axes = next(([table.column(axis) or axis for axis in pair] for pair in _AXES if all(map(table.has, pair))), None)
    if not axes:
        raise InputError(f'{table.name}: points need the columns "x" and "y". It has: {", ".join(table.cells)}.')
    xy = np.column_stack([_numbers(table, header) for header in axes])
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(xy), None)
    values = pd.DataFrame({header: _values(table, header) for header in table.cells}, table.cells.index, dtype=object)
    with_units = {header: f"{header} [{unit}]" for header, unit in table.units.items() if not split_unit(header)[1]}
    values = values.rename(columns=with_units | {"geometry": "geometry_text"})
    return geopandas.GeoDataFrame(values, geometry=geopandas.GeoSeries(points, values.index)), table


def column_numbers(table: Table, header: str) -> list[Number | None]:
    """For tables that have no mapping in which to state the decimal sign."""
    cells = table.text(header)
    read = NumberReader(table, header, cells)
    try:
        return [None if is_no_number(text) else read(text) for text in cells]
    except InputError as cause:
        remedy = "Save the file as a workbook, or with commas between the columns and decimal points."
        raise InputError(f"{str(cause).partition(' Set the')[0]} {remedy}") from cause


def _numbers(table: Table, header: str) -> list[float]:
    numbers = column_numbers(table, header)
    return [n.value if n and not n.qualifier and n.unit in (None, "m") else np.nan for n in numbers]


def _values(table: Table, header: str) -> list[str | float | None]:
    """Text as typed, so that the class 1.10 is not 1.1. Only a number in a local spelling is converted."""
    cells = table.text(header)
    spelled = zip(cells, _numbers(table, header), pd.to_numeric(cells, errors="coerce"), strict=True)
    return [
        (None if text == "-9999" else text or None) if np.isnan(number) or np.isclose(number, plain) else number
        for text, number, plain in spelled
    ]
