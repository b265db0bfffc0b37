from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, app, open_project


@app.command()
def explore(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE.toml")],
    output: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the pictures.")] = Path("exploration"),
    as_json: AsJson = False,
) -> None:
    """Look at a recipe's data before a map is built."""
    from sis.cli.exploration_report import print_exploration
    from sis.cli.output import print_json

    (print_json if as_json else print_exploration)(open_project().explore(recipe, output))
