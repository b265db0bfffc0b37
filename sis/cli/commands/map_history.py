from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def history(
    name: MapName,
    publications: Annotated[bool, typer.Option("--publications", help="List what was published, and when.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the versions of a map."""
    from sis.cli.output import print_frame

    project = open_project()
    print_frame(project.publications(name) if publications else project.history(name), as_json)
