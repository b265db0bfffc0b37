"""Runs a revision's SQL files."""

from pathlib import Path

from alembic import op


def run_sql_files(revision: str) -> None:
    connection = op.get_bind().connection.driver_connection
    assert connection is not None
    for path in sorted((Path(__file__).parent / "sql" / revision).glob("*.sql")):
        # Straight to the driver, which leaves colons and per cent signs alone.
        connection.execute(path.read_text(encoding="utf-8"))
