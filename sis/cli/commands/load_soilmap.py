from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Crs, Replace, load, open_project


@load.command()
def soilmap(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    name: Annotated[str, typer.Option(help="The name that recipes and SQL use.")],
    unit: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column with the map unit.")] = None,
    legend: Annotated[Path | None, typer.Option(help="A table of map units with label and colour.")] = None,
    scale: Annotated[int | None, typer.Option(min=1, help="The scale number: 50000 for 1:50,000.")] = None,
    year: Annotated[int | None, typer.Option(help="The year of the survey.")] = None,
    crs: Crs = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Load a legacy soil map."""
    from sis.cli.load_report import print_load_report

    report = open_project().load_soilmap(
        file, name, unit=unit, legend=legend, crs=crs, scale=scale, year=year, replace=replace
    )
    print_load_report(report, as_json)
