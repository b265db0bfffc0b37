from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def lineage(
    name: MapName,
    full: Annotated[bool, typer.Option("--full", help="List each profile and measurement.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show what a version was made from, and what was left out and why."""
    from sis.cli.output import print_frame

    print_frame(open_project().lineage(name, summary=not full), as_json)
