from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Crs, Replace, load, open_project


@load.command()
def features(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    name: Annotated[str | None, typer.Option(help="The name that recipes use. Default: the file's stem.")] = None,
    layer: Annotated[str | None, typer.Option(help="The layer or sheet, where the file has several.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of the file's text, such as cp1252.")] = None,
    crs: Crs = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Load contours, streams, training areas or a sampling mask."""
    from sis.cli.load_report import print_load_report

    report = open_project().load_features(file, name=name, layer=layer, encoding=encoding, crs=crs, replace=replace)
    print_load_report(report, as_json)
