from typing import Annotated

import typer

from sis.cli.app import AsJson, maps, open_project
from sis.cli.work import Force, MapNames, Scheduler, WorkerCount


@maps.command()
def rebuild(
    names: MapNames = None,
    stale: Annotated[
        bool, typer.Option("--stale", help="All maps that are out of date; with names, also their parents.")
    ] = False,
    force: Force = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Build maps again on today's data, parents first. What is published stays so."""
    from sis.cli.output import print_frame

    if not (names or stale):
        raise typer.BadParameter("Name one or more maps, or give --stale.")
    outcomes = open_project().rebuild(*names or (), stale=stale, force=force, workers=workers, scheduler=scheduler)
    print_frame(outcomes if as_json else outcomes.drop(columns="map"), as_json)
    if (outcomes.outcome == "failed").any():
        raise typer.Exit(1)
