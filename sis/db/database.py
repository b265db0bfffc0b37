"""Finding a project's database and connecting to it. Imports stay light: `sis sql` needs nothing else."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from sis.db.cluster import Cluster
from sis.errors import DatabaseError, NotFoundError
from sis.migrations import HEAD, REVISIONS

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

STATE_FOLDER = ".sis"
_SECRETS = ("password", "sslpassword")


class Database:
    """A PostGIS database: the project's private cluster, or a server."""

    def __init__(self, location: Cluster | str) -> None:
        self._location = location

    def __repr__(self) -> str:
        return f"Database({self.cluster.folder if self.cluster else 'server'})"

    @classmethod
    def locate(cls, folder: str | Path | None = None, url: str | None = None) -> Database:
        """From `url`, else SIS_DATABASE_URL, else `folder`, SIS_PROJECT, or the working directory and above."""
        if url := url or os.environ.get("SIS_DATABASE_URL"):
            return cls(re.sub(r"^postgresql\+\w+://", "postgresql://", url))
        named = folder or os.environ.get("SIS_PROJECT")
        start = Path(named or ".").resolve()
        for candidate in [start] if named else [start, *start.parents]:
            if (candidate / STATE_FOLDER).is_dir():
                return cls(Cluster(candidate / STATE_FOLDER))
        raise NotFoundError(
            f"There is no sis project in {start}{'' if named else ' or above it'}. "
            "Make one with `sis init`, or set SIS_PROJECT or SIS_DATABASE_URL."
        )

    @property
    def cluster(self) -> Cluster | None:
        return self._location if isinstance(self._location, Cluster) else None

    def url(self) -> str:
        """The address, with its password if it has one. Starts the private cluster."""
        if isinstance(self._location, str):
            return _well_formed(self._location)
        self._location.start()
        return self._location.url()

    def public_url(self) -> str:
        """The address without a password, fit to print."""
        url = self.url()
        if "://" not in url:
            return make_conninfo(**{k: v for k, v in conninfo_to_dict(url).items() if k not in _SECRETS})  # type: ignore[arg-type]
        address, _, query = re.sub(r"^(\w+://[^:/@]*):[^/@]*@", r"\1@", url).partition("?")
        options = "&".join(option for option in query.split("&") if unquote(option.partition("=")[0]) not in _SECRETS)
        return f"{address}?{options}" if options else address

    def connect(self, check_schema: bool = True) -> psycopg.Connection[Any]:
        """A driver connection. The caller closes it."""
        try:
            connection = psycopg.connect(self.url(), application_name="sis", client_encoding="UTF8")
        except psycopg.Error as cause:
            raise DatabaseError(f"Cannot connect to the database: {cause}") from None
        if check_schema:
            try:
                with translated_errors():
                    require_current_schema(schema_version(connection))
                    connection.rollback()
            except DatabaseError:
                connection.close()
                raise
        return connection

    @cached_property
    def engine(self) -> Engine:
        from sqlalchemy import create_engine

        return create_engine("postgresql+psycopg://", creator=self.connect, pool_pre_ping=True)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits at the end of the block; any error leaves the database as it was."""
        with translated_errors(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def snapshot(self, revision: int | None = None) -> Iterator[Connection]:
        """A read-only transaction in which the `soil` views show that revision, or else the newest."""
        with self.transaction() as connection:
            pin_revision(driver(connection), revision)
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            yield connection

    def close(self) -> None:
        if "engine" in self.__dict__:
            self.engine.dispose()


def _well_formed(url: str) -> str:
    """The driver's messages would quote a bad address, or a part of its password that it took for the host."""
    try:
        conninfo_to_dict(url)
        malformed = "://" in url and "@" in re.sub(r"^\w+://([^/@]*@)?", "", url).partition("?")[0]
    except psycopg.Error:
        malformed = True
    if malformed:
        raise DatabaseError(
            "The database address is malformed. Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with %40 for @ "
            "and %2F for / in the password."
        )
    return url


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, for COPY and binary results."""
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


def pin_revision(connection: psycopg.Connection[Any], revision: int | None) -> None:
    [(newest,)] = connection.execute("SELECT coalesce(max(revision), 0) FROM soil.revision").fetchall()
    if revision is not None and not 0 <= revision <= newest:
        raise NotFoundError(f"There is no revision {revision}. The newest is {newest}.")
    connection.execute("SELECT set_config('sis.revision', %s, true)", [str(newest if revision is None else revision)])


@contextmanager
def as_of(connection: Connection, revision: int) -> Iterator[None]:
    """Show another revision in a snapshot, for the length of the block."""
    raw = driver(connection)
    with raw.transaction(force_rollback=True):
        pin_revision(raw, revision)
        yield


def schema_version(connection: psycopg.Connection[Any]) -> str | None:
    if connection.execute("SELECT to_regclass('sis.alembic_version')").fetchone() == (None,):
        return None
    row = connection.execute("SELECT version_num FROM sis.alembic_version").fetchone()
    return row[0] if row else None


def require_current_schema(version: str | None) -> None:
    if version is None:
        raise DatabaseError("This database has no sis schema yet. Run `sis init`.")
    if version not in REVISIONS:
        raise DatabaseError(f"A newer sis wrote this database (schema {version}; this is {HEAD}). Update sis.")
    if version != HEAD:
        raise DatabaseError(f"This database has schema {version} and sis needs {HEAD}. Run `sis db upgrade`.")


@contextmanager
def translated_errors() -> Iterator[None]:
    """Turn the driver's errors, bare or wrapped by SQLAlchemy, into ours."""
    try:
        yield
    except Exception as error:
        cause = getattr(error, "orig", error)
        if not isinstance(cause, psycopg.Error):
            raise
        message = str(cause).split("\nCONTEXT:")[0].strip()
        raise DatabaseError(f"The database says: {message}{_remedy(cause)}") from error


def _remedy(cause: psycopg.Error) -> str:
    if isinstance(cause, psycopg.errors.DiskFull):
        return "\nThe database's disk is full, and nothing was stored. Make room, then run the command again."
    if isinstance(cause, psycopg.errors.InsufficientPrivilege):
        return "\nReading takes the role sis_reader, loading sis_loader, building sis_mapper and pruning sis_admin."
    if isinstance(cause, psycopg.OperationalError) and (cause.sqlstate or "57P").startswith("57P"):
        return "\nThe connection was lost. The command took effect wholly or not at all, so run it again."
    return ""
