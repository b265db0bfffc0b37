from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def validate(
    name: MapName,
    dataset: Annotated[str, typer.Option(help="Profiles that the map was not fitted to.")],
    method: Annotated[
        str | None, typer.Option(help="probability-sample or holdout. Default: as the dataset's design allows.")
    ] = None,
    against: Annotated[
        list[str] | None, typer.Option(metavar="MAP", help="A map or soil map to judge on the same sites. Repeatable.")
    ] = None,
    groups: Annotated[
        Path | None, typer.Option(help='A TOML file of lines like peat = ["V", "W"], for functional purity.')
    ] = None,
    subsampling_variance: Annotated[
        float | None, typer.Option(help="For a map of blocks: the variance of one observation of a block.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Judge a stored version by a later sample, and keep the result with it."""
    from sis.cli.map_report import print_accuracy
    from sis.cli.output import print_json
    from sis.db.frames import records

    figures = open_project().validate(
        name, dataset, method=method, against=against or (), groups=groups, subsampling_variance=subsampling_variance
    )
    (print_json if as_json else print_accuracy)(records(figures))
