from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import app


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path("sis-demo"),
    files_only: Annotated[
        bool, typer.Option("--files-only", help="Only write the survey's files, to follow the tutorial.")
    ] = False,
) -> None:
    """Map carbon and update a legacy map from a synthetic survey, in a project of its own."""
    from sis.cli.tour import run_tour, write_files

    (write_files if files_only else run_tour)(folder.resolve())
