from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project
from sis.cli.intervals import read_intervals
from sis.cli.work import Scheduler, WorkerCount


@maps.command()
def predict(
    name: MapName,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    bounds: Annotated[
        tuple[float, float, float, float] | None, typer.Option(metavar="XMIN YMIN XMAX YMAX", help="In the map's CRS.")
    ] = None,
    resolution: Annotated[float | None, typer.Option(help="The cell size, in units of the map's CRS.")] = None,
    support: Annotated[str | None, typer.Option(help="point or block.")] = None,
    depths: Annotated[
        str | None, typer.Option(metavar="0-10,10-25", help="In cm, for a model of the whole profile.")
    ] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Ask a version's model for another extent, resolution, support or depth. Writes GeoTIFFs and stores nothing."""
    from sis.cli.output import print_json

    intervals = None if depths is None else read_intervals(depths)
    paths = open_project().predict(
        name,
        folder,
        bounds=bounds,
        resolution=resolution,
        support=support,
        depths=intervals,
        workers=workers,
        scheduler=scheduler,
    )
    if as_json:
        print_json(paths)
    else:
        print(*paths, sep="\n")
