from sis.cli.app import db


@db.command()
def url() -> None:
    """Print the database's address, for psql or QGIS. A password is left out."""
    from sis.db.database import Database

    print(Database.locate().public_url())


@db.command()
def stop() -> None:
    """Stop the private database. It starts again on its next use."""
    from sis.db.database import Database

    cluster = Database.locate().cluster
    print("Stopped." if cluster and cluster.stop() else "No private database was running.")


@db.command()
def upgrade() -> None:
    """Bring the schema up to date."""
    from sis.db import schema
    from sis.db.database import Database
    from sis.migrations import HEAD

    found = schema.upgrade(Database.locate())
    print(f"The schema is {HEAD}, as it was." if found == HEAD else f"The schema is now {HEAD}.")
