"""What a load doubted or set aside, and the files it read."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from sis.errors import InputError

Severity = Literal["notice", "warning", "set_aside"]


@dataclass(frozen=True)
class Finding:
    file: str
    severity: Severity
    kind: str
    message: str
    row_number: int | None = None
    column_name: str | None = None
    profile: str | None = None
    original: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row_number}" if self.row_number else ""
        column = f', column "{self.column_name}"' if self.column_name else ""
        return f"{self.file}{row}{column}: {self.message}"


@dataclass(frozen=True)
class SourceFile:
    name: str
    sha256: str
    rows_read: int | None = None
    rows_stored: int | None = None
    rows_set_aside: int | None = None


def file_digest(path: Path) -> str:
    """Of a folder, such as an Esri grid, the digest of its files' digests."""
    try:
        if path.is_dir():
            parts = [file_digest(part) for part in sorted(path.iterdir()) if part.is_file()]
            return hashlib.sha256("".join(parts).encode()).hexdigest()
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file. Save the data to a file first.")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as cause:
        raise InputError(f"{path}: {cause.strerror}.") from cause


def companion_files(path: Path) -> list[SourceFile]:
    """A shapefile keeps its attributes and CRS in files of their own."""
    if path.suffix.casefold() != ".shp":
        return []
    others = (path.with_suffix(suffix) for part in (".dbf", ".prj", ".cpg") for suffix in (part, part.upper()))
    found = {other.name.casefold(): other for other in others if other.is_file()}
    return [SourceFile(other.name, file_digest(other)) for other in found.values()]


def refuse_findings(findings: Iterable[Finding]) -> None:
    """What `--strict` does."""
    lines = [str(finding) for finding in findings]
    if lines:
        more = [f"... and {len(lines) - 10} more."] if len(lines) > 10 else []
        raise InputError("\n".join([*lines[:10], *more, "Nothing was loaded, because of --strict."]))


def findings_for(
    rows: pd.DataFrame, severity: Severity, kind: str, message: str, originals: Iterable[str] | None = None
) -> list[Finding]:
    """For rows with `file`, `row_number` and the profile's `code`."""
    texts: Iterable[str | None] = [None] * len(rows) if originals is None else originals
    places = zip(rows.file, rows.row_number.tolist(), rows.code, texts, strict=True)
    return [Finding(file, severity, kind, message, int(row), None, code, text) for file, row, code, text in places]
