from contextlib import suppress
from typing import Annotated

import typer

from sis.cli.app import app


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 shares the viewer, with no login.")
    ] = "127.0.0.1",
    basemap: Annotated[
        str | None, typer.Option(metavar="URL", help="XYZ tiles to draw under the maps, with {z}, {x} and {y}.")
    ] = None,
    basemap_credit: Annotated[str, typer.Option(metavar="TEXT", help="The credit that the base map asks for.")] = "",
) -> None:
    """Show the maps in a browser, and serve them to QGIS and scripts."""
    from sis.db.database import Database
    from sis.web.server import Server

    server = Server(Database.locate(), host, port, basemap, basemap_credit)
    print(f"The viewer is at {server.url} (Ctrl-C stops it)", flush=True)
    with suppress(KeyboardInterrupt):
        server.run()
