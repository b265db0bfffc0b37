"""Alembic's entry point. `sis.db.schema` hands it an open connection."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="sis")
with context.begin_transaction():
    context.run_migrations()
