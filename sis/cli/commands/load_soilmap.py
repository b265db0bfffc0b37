from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Crs, Replace, load, open_project
from sis.cli.load_options import DryRun, Encoding, Headers, Licence, Source, Strict, roles


@load.command()
def soilmap(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    name: Annotated[str, typer.Option(help="The name that recipes and SQL use.")],
    unit: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column with the map unit.")] = None,
    layer: Annotated[str | None, typer.Option(help="The layer, where the file has several.")] = None,
    legend: Annotated[Path | None, typer.Option(help="A table of map units with label and colour.")] = None,
    composition: Annotated[Path | None, typer.Option(help="A table with unit, soil_class, share and profile.")] = None,
    classes: Annotated[str | None, typer.Option(help="The polygons' columns of classes, as CLASS_{n}.")] = None,
    shares: Annotated[str | None, typer.Option(help="Their shares, as PERC_{n}.")] = None,
    profiles: Annotated[str | None, typer.Option(metavar="DATASET", help="Holds the representative profiles.")] = None,
    column: Headers = None,
    scale: Annotated[int | None, typer.Option(min=1, max=10**9, help="The scale number: 50000 for 1:50,000.")] = None,
    year: Annotated[int | None, typer.Option(min=1800, max=2200, help="The year of the survey.")] = None,
    crs: Crs = None,
    encoding: Encoding = None,
    source: Source = None,
    licence: Licence = None,
    dry_run: DryRun = False,
    strict: Strict = False,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Load a legacy soil map, from polygons or a class raster."""
    from sis.cli.load_report import print_load_report

    report = open_project().load_soilmap(
        file,
        name,
        unit=unit,
        layer=layer,
        legend=legend,
        composition=composition,
        classes=classes,
        shares=shares,
        profiles=profiles,
        columns=roles(column),
        crs=crs,
        encoding=encoding,
        scale=scale,
        year=year,
        source=source,
        licence=licence,
        dry_run=dry_run,
        strict=strict,
        replace=replace,
    )
    print_load_report(report, as_json)
