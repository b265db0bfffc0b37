from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import app


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("sis-demo")) -> None:
    """Go from a synthetic survey to versioned maps, in a project of its own."""
    from sis.cli.tour import run_tour

    run_tour(folder)
