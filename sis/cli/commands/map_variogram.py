from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, Picture, maps, open_project


@maps.command()
def variogram(
    name: MapName,
    cutoff: Annotated[float | None, typer.Option(help="Metres. Default: a third of the diagonal.")] = None,
    bins: Annotated[int, typer.Option(min=1, max=1000, help="How many distance classes.")] = 15,
    directions: Annotated[
        list[float] | None, typer.Option("--direction", metavar="DEGREES", help="Clockwise from north. Repeatable.")
    ] = None,
    robust: Annotated[bool, typer.Option("--robust", help="Use the estimator of Cressie and Hawkins.")] = False,
    output: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Compare a kriged map's variogram model with its residuals."""
    from sis.cli.output import print_frame

    table = open_project().variogram(
        name, cutoff=cutoff, bins=bins, directions=directions or None, robust=robust, picture=output
    )
    print_frame(table, as_json)
