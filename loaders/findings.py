"""What a load doubted or set aside, and the files it read."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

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
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as cause:
        raise InputError(f"{path}: {cause.strerror}.") from cause


def refuse_findings(findings: Iterable[Finding]) -> None:
    """What `--strict` does."""
    lines = [str(finding) for finding in findings]
    if lines:
        more = [f"... and {len(lines) - 10} more."] if len(lines) > 10 else []
        raise InputError("\n".join([*lines[:10], *more, "Nothing was loaded, because of --strict."]))
