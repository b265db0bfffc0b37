from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, maps, open_project


@maps.command()
def build(recipe: Annotated[Path, typer.Argument(metavar="RECIPE.toml")], as_json: AsJson = False) -> None:
    """Build and validate a map, and store it as a new version."""
    from sis.cli.map_report import print_accuracy, print_headline
    from sis.cli.output import print_json

    project = open_project()
    shown = project.show(project.build(recipe))
    if as_json:
        print_json(shown)
    else:
        print_headline(shown)
        print_accuracy(shown["accuracy"])
