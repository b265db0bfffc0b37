"""Running a user's SQL."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import psycopg

from sis.db.database import Database, pin_revision, translated_errors
from sis.errors import DatabaseError

Parameters = Sequence[Any] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: list[tuple[Any, ...]]
    geometry_columns: list[int]
    """Positions of the columns that hold hexadecimal EWKB."""


def run_query(
    database: Database,
    query: str,
    parameters: Parameters = None,
    revision: int | None = None,
    write: bool = False,
) -> Answer:
    """Run one statement, which may change the database only with `write`."""
    with translated_errors(), database.connect() as connection:
        connection.read_only = not write
        pin_revision(connection, revision)
        spatial = connection.execute("SELECT oid FROM pg_type WHERE typname IN ('geometry', 'geography')").fetchall()
        try:
            # A prepared statement is a single one, so it cannot end the read-only transaction and go on.
            cursor = connection.execute(query.encode(), parameters, prepare=True)
        except psycopg.errors.ReadOnlySqlTransaction as cause:
            raise DatabaseError(f"{cause.diag.message_primary}. Use --write to allow changes.") from cause
        described = cursor.description or []
        return Answer(
            columns=[column.name for column in described],
            rows=cursor.fetchall() if described else [],
            geometry_columns=[i for i, column in enumerate(described) if (column.type_code,) in spatial],
        )
