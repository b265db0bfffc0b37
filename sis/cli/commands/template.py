from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import Crs, app, open_project


@app.command()
def template(
    file: Annotated[Path, typer.Argument(metavar="[FILE.xlsx]")] = Path("field-sheet.xlsx"),
    properties: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME", help="A property to give a column. Repeatable.")
    ] = None,
    crs: Crs = None,
) -> None:
    """Write an Excel field sheet that loads with no mapping."""
    names = [name.strip() for given in properties or () for name in given.split(",")]
    print(open_project().write_template(file, properties=names, crs=crs))
