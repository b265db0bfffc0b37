"""Cells of an xlsx workbook that hold an error, such as #DIV/0!. The reader gives them as empty."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile, is_zipfile

from defusedxml import ElementTree

_WORKBOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_ERROR = re.compile(
    rb'<c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?:(?!</c>).)*?<v>(#[^<]*)</v>', re.DOTALL
)

ErrorCell = tuple[int, int, str]
"""Row and column from 0, and the text."""


def error_cells(path: Path) -> dict[str, list[ErrorCell]]:
    """By the name of the sheet. Other kinds of workbook give none."""
    if not is_zipfile(path):
        return {}
    with ZipFile(path) as archive:
        if not {_WORKBOOK, _RELATIONS} <= set(archive.namelist()):
            return {}
        found = {}
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member) and b't="e"' in (xml := archive.read(member)):
                found[PurePosixPath(member).name] = [
                    (int(row) - 1, column_number(column) - 1, text.decode(errors="replace"))
                    for column, row, text in _ERROR.findall(xml)
                ]
        return {name: found[file] for name, file in _sheet_files(archive) if file in found} if found else {}


def write_errors(values: list[list[Any]], errors: Iterable[ErrorCell]) -> None:
    """As text, which is what a CSV file of the sheet would hold."""
    for row, column, text in errors:
        if row < len(values) and column < len(values[row]):
            values[row][column] = text


def column_number(letters: bytes) -> int:
    """A is 1."""
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))


def _sheet_files(archive: ZipFile) -> Iterable[tuple[str, str]]:
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(_RELATIONS))}
    for sheet in ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        yield sheet.get("name", ""), PurePosixPath(targets.get(link, "")).name
