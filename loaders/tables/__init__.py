"""Any user's table as text cells: delimited text, a workbook, or a layer of a vector file.

Nothing is converted here, so codes stay as typed.
"""

from collections.abc import Callable, Collection
from pathlib import Path

from sis.errors import InputError, suggest

from ..findings import file_digest
from .delimited import read_delimited, read_zipped
from .table import Dialect, Table, loose_spelling, plain_header, split_unit
from .workbooks import is_workbook, read_workbook

__all__ = [
    "TABLE_SUFFIXES",
    "Dialect",
    "Table",
    "loose_spelling",
    "plain_header",
    "read_table",
    "read_tables",
    "split_unit",
]

_VECTOR_SUFFIXES = (".gpkg", ".shp", ".dbf", ".geojson", ".json", ".gml", ".kml", ".kmz", ".gpx", ".fgb", ".sqlite")
_OTHER_VECTOR_SUFFIXES = (".gdb", ".mif", ".geojsonl", ".geojsons", ".zip")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gpkg", ".shp", ".geojson")


def read_tables(
    path: Path, dialect: Callable[[str | None], Dialect] = lambda sheet: Dialect(), expected: Collection[str] = ()
) -> list[Table]:
    """Every sheet or layer of a file. `dialect` is asked for each by name. `expected` headers help find the header."""
    digest, suffix = file_digest(path), path.suffix.casefold()
    if path.is_file() and is_workbook(path):
        return read_workbook(path, digest, dialect, expected)
    if suffix == ".zip" and (tables := read_zipped(path, dialect, expected)):
        return tables
    map_info = suffix == ".tab" and path.with_suffix(".map").exists()
    if suffix in _VECTOR_SUFFIXES + _OTHER_VECTOR_SUFFIXES or map_info or path.is_dir():
        from .layers import read_layers

        return read_layers(path, digest, dialect(None))
    return [read_delimited(path, digest, dialect(None), expected)]


def read_table(
    path: Path, encoding: str | None = None, *, sheet: str | None = None, expected: Collection[str] = ()
) -> Table:
    """The one table of a file, which has at least a row. Of several sheets, that with most `expected` headers."""
    tables = read_tables(path, lambda sheet: Dialect(encoding=encoding), expected)
    if sheet is not None:
        tables = [choose_sheet(path, tables, sheet)]
    tables = [table for table in tables if len(table.cells) and (sheet or not table.hidden)]
    if not tables:
        raise InputError(f"{path.name}: there are no rows below the header.")
    hits = [sum(map(table.has, expected)) for table in tables]
    best = [table for table, count in zip(tables, hits, strict=True) if count == max(hits)]
    if len(best) > 1:
        sheets = ", ".join(str(table.sheet) for table in best)
        raise InputError(f"{path.name}: it has several tables ({sheets}). Save the one that is meant by itself.")
    return best[0]


def choose_sheet(path: Path, tables: list[Table], sheet: str) -> Table:
    sheets = {(table.sheet or "").strip().casefold(): table for table in tables}
    if (found := sheets.get(sheet.strip().casefold())) is None:
        names = [table.sheet for table in tables if table.sheet]
        raise InputError(f'{path.name}: there is no sheet or layer "{sheet}". {suggest(sheet, names)}')
    return found
