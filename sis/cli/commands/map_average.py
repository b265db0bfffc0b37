from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def average(
    name: MapName,
    polygons: Annotated[str, typer.Option(help="A soil map, a loaded set of features, or a file.")],
    by: Annotated[str | None, typer.Option(help="Join the polygons that share a value in this column.")] = None,
    as_json: AsJson = False,
) -> None:
    """Give a kriged map's mean over each polygon, with its error by block kriging."""
    from sis.cli.output import print_frame

    print_frame(open_project().polygon_means(name, polygons, by=by), as_json)
