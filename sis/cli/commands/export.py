from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import app, open_project


@app.command()
def export(
    dataset: Annotated[str, typer.Argument(metavar="DATASET")],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="FILE.xlsx, FILE.gpkg, or a folder for CSV files.")],
    kind: Annotated[str | None, typer.Option("--format", help="csv, xlsx or gpkg. Default: by the name.")] = None,
    revision: Annotated[int | None, typer.Option(help="The dataset as it was at this revision.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace files that exist.")] = False,
) -> None:
    """Write a dataset to files that `sis load profiles PATH` loads back."""
    for file in open_project().export_dataset(dataset, path, format=kind, revision=revision, replace=replace):
        print(file)
