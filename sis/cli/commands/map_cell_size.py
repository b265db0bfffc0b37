from typing import Annotated

import typer

from sis.cli.app import AsJson, maps, open_project


@maps.command("cell-size")
def cell_size(
    scale: Annotated[int | None, typer.Option(min=1, help="The scale number: 50000 for 1:50,000.")] = None,
    contours: Annotated[str | None, typer.Option(metavar="FEATURES", help="Loaded contours.")] = None,
    like: Annotated[str | None, typer.Option(metavar="COVARIATE", help="The area in which to count sites.")] = None,
    dataset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Default: every calibration dataset.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Advise on the cell size that a scale, contours or the sites can support."""
    from sis.cli.output import print_frame

    print_frame(open_project().advise_cell_size(scale=scale, contours=contours, like=like, datasets=dataset), as_json)
