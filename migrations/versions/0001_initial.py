"""Surveys, legacy maps, revisions, rasters, map versions and the `soil` schema."""

from sis.migrations.scripts import run_sql_files

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql_files(revision)
