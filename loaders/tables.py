"""Delimited text as a table of text cells. Nothing is converted here, so codes stay as typed."""

import codecs
import csv
import io
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sis.errors import InputError

from .findings import Finding, file_digest


@dataclass(frozen=True)
class Table:
    name: str
    sha256: str
    cells: pd.DataFrame
    """Stripped text, indexed by the line on which each row starts."""
    findings: list[Finding]

    def column(self, wanted: str) -> str | None:
        """The header that matches, whatever its letter case."""
        if wanted in self.cells:
            return wanted
        matches = [header for header in self.cells if header.casefold() == wanted.strip().casefold()]
        return matches[0] if len(matches) == 1 else None


def read_table(path: Path, encoding: str | None = None) -> Table:
    digest = file_digest(path)
    text, findings = _decode(path, encoding)
    header_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t|", key=header_line.count), strict=True)
    rows: dict[int, list[str]] = {}
    line = 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                rows[line] = [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as cause:
        raise InputError(f"{path.name}, row {line}: the quotes do not match ({cause}).") from cause
    if len(rows) < 2:
        raise InputError(f"{path.name}: there are no rows below the header.")
    header = [name or f"column {position}" for position, name in enumerate(rows.pop(min(rows)), start=1)]
    if repeated := [name for name, count in Counter(header).items() if count > 1]:
        raise InputError(f'{path.name}: two columns are named "{repeated[0]}". Rename one.')
    for line, row in rows.items():
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{path.name}, row {line}: it has {len(row)} cells and the header has {len(header)}. "
                "Look for a missing separator, or for one inside a value without quotes."
            )
    cells = pd.DataFrame([row[: len(header)] for row in rows.values()], list(rows), header, dtype=object)
    return Table(path.name, digest, cells, findings)


def _decode(path: Path, encoding: str | None) -> tuple[str, list[Finding]]:
    raw, findings = path.read_bytes(), []
    if not encoding and raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = raw.decode("cp1252")
            message = "not UTF-8, so it was read as Windows-1252. The mapping key `encoding` names another."
            findings.append(Finding(path.name, "notice", "encoding", message))
    except (UnicodeDecodeError, LookupError) as cause:
        raise InputError(f"{path.name}: cannot be read as text ({cause}). Set the mapping key `encoding`.") from cause
    if "\0" in text:
        raise InputError(f"{path.name}: this is not a text table. Save it as CSV.")
    return text.removeprefix("\ufeff"), findings
