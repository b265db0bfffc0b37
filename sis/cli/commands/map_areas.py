import sys
from typing import Annotated

import typer

from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def areas(
    name: MapName,
    changes: Annotated[bool, typer.Option("--changes", help="Split them by the class on the legacy map.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the area of each class, from its probabilities and as it is mapped."""
    from sis.cli.output import print_frame

    table = open_project().areas(name, changes=changes)
    print_frame(table, as_json)
    if "theoretical_purity" in table and not as_json:
        print("Theoretical purity is the model's own claim. For validated purity, see `sis map show`.", file=sys.stderr)
