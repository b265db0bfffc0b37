from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import app


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("sis-demo")) -> None:
    """Update an old soil map and map carbon from a synthetic survey, in a project of its own."""
    from sis.cli.tour import run_tour

    run_tour(folder)
