"""The sheets of xlsx, xls and ods workbooks."""

import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sis.errors import InputError

from .. import limits
from .assembly import assemble
from .error_cells import column_number, error_cells, write_errors
from .table import Dialect, Table

MAPPING_SHEET = "mapping"
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class CellWriter:
    """Writes typed values as text, and remembers what the text alone would no longer tell."""

    def __init__(self) -> None:
        self.numbers: set[str] = set()
        self.dates: set[str] = set()

    def __call__(self, value: Any) -> str:
        if isinstance(value, str):
            return value.replace("\r\n", "\n")
        if isinstance(value, float):
            text = (
                "" if value != value else str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
            )
            if text[-4:-3] == ".":
                self.numbers.add(text)
            return text
        if isinstance(value, date | time | timedelta):
            midnight = isinstance(value, datetime) and value.time() == time()
            text = str(value.date() if midnight else value)  # type: ignore[union-attr]
            self.dates.add(text)
            return text
        return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def is_workbook(path: Path) -> bool:
    """By content, because files named .xls are often text, and workbooks are sometimes named .csv."""
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _COMPOUND) and path.suffix.casefold() not in (".zip", ".kmz")


def read_workbook(
    path: Path, digest: str, dialect: Callable[[str | None], Dialect], expected: Collection[str]
) -> list[Table]:
    limits.require_size(path.name, path.stat().st_size, limits.WORKBOOK_BYTES, "the workbook")
    try:
        if zipfile.is_zipfile(path):
            _require_modest_sheets(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            tables, errors = [], error_cells(path)
            for sheet in sheets:
                name = f"{path.name}, sheet {sheet.name}" if len(sheets) > 1 else path.name
                values = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                write_errors(values, errors.get(sheet.name, []))
                table = _table(name, digest, sheet.name, values, dialect(sheet.name), expected)
                tables.append(replace(table, sheet=sheet.name, hidden=sheet.visible != SheetVisibleEnum.Visible))
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, DefusedXmlException) as cause:
        raise InputError(f"{path.name}: the workbook is damaged, or locked with a password ({cause}).") from cause
    return tables


def _table(
    name: str, digest: str, sheet: str, values: list[list[Any]], dialect: Dialect, expected: Collection[str]
) -> Table:
    write = CellWriter()
    rows = ((number, list(map(write, row))) for number, row in enumerate(values, start=1))
    if sheet.casefold() == MAPPING_SHEET:
        dialect = Dialect(header_row=1)
    table = assemble(name, digest, rows, dialect, expected)
    return replace(table, typed_numbers=frozenset(write.numbers), typed_dates=frozenset(write.dates))


def _require_modest_sheets(path: Path) -> None:
    """A sheet is read as a full rectangle, so one stray value in a far corner would fill the memory."""
    with limits.open_archive(path, limits.UNPACKED_WORKBOOK_BYTES) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            with archive.open(member) as file:
                stated = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', file.read(4096))
            if stated and _area([(stated[1], stated[2])]) <= limits.WORKBOOK_CELLS:
                continue
            # The stated size also counts cells that are only formatted.
            used = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(member))
            if (area := _area(used)) > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{path.name}: a sheet spans {area:,} cells, and the limit is {limits.WORKBOOK_CELLS:,}. Look for "
                    "a stray value far from the table (Ctrl+End), or save the sheet as CSV."
                )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    letters = max((column for column, _ in cells), key=lambda column: (len(column), column), default=b"")
    return column_number(letters) * max((int(row) for _, row in cells), default=0)
