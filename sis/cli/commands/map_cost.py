from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Picture, maps, open_project


@maps.command()
def cost(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE.toml")],
    costs: Annotated[Path, typer.Option(metavar="COSTS.toml", help="The cost table.")],
    share: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="A share of the sites to keep. Default: 1, 0.5, 0.25 and 0.125."),
    ] = None,
    thinning: Annotated[str, typer.Option(help="coverage (evenly spread) or random.")] = "coverage",
    output: Picture = None,
    as_json: AsJson = False,
) -> None:
    """Fit a recipe to ever fewer sites, and set its accuracy against its cost. No version is stored."""
    from sis.cli.output import print_frame

    print_frame(open_project().cost(recipe, costs, shares=share, thinning=thinning, picture=output), as_json)
