"""The roles reader, loader, mapper and admin. Their rights follow from the shape of the schema, not from a list."""

from importlib.resources import files
from typing import Any

import psycopg
from sqlalchemy import Connection

from sis.db.database import driver
from sis.errors import DatabaseError

NO_ROLES = (
    "The roles of sis are not set up on this server, as its owner may not create roles. "
    "Have an administrator run `sis db upgrade` once."
)


def grant_roles(connection: psycopg.Connection[Any]) -> None:
    """Create the roles and give each its rights. Without the right to do so, the database goes without them."""
    try:
        with connection.transaction():
            connection.execute((files("sis.migrations") / "sql" / "roles" / "roles.sql").read_bytes())
    except psycopg.errors.InsufficientPrivilege:
        pass


def has_roles(connection: psycopg.Connection[Any]) -> bool:
    return connection.execute("SELECT to_regnamespace('sis_filter')").fetchone() != (None,)


def profiles_where(connection: Connection, condition: str) -> list[int]:
    """The ids of the profiles that meet a user's condition, which runs read-only and with a reader's rights."""
    raw = driver(connection)
    if not has_roles(raw):
        raise DatabaseError(f"a filter runs with the rights of sis_reader. {NO_ROLES}")
    try:
        # Rolling back also undoes any setting that the condition changed.
        with raw.transaction(force_rollback=True):
            raw.execute("SET LOCAL transaction_read_only = on")
            [(ids,)] = raw.execute("SELECT ARRAY(SELECT sis_filter.profiles_where(%s))", [condition]).fetchall()
    except psycopg.Error as cause:
        if raw.broken:
            raise
        hint = cause.diag.message_hint or "Write one condition on the columns of soil.profile."
        if isinstance(cause, psycopg.errors.InsufficientPrivilege):
            hint = "A filter has a reader's rights. To use a table of your own: GRANT SELECT ON it TO sis_reader."
        raise DatabaseError(f"{cause.diag.message_primary or cause}. {hint}") from cause
    return list(ids)
