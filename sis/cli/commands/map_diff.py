from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, maps, open_project


@maps.command()
def diff(
    a: Annotated[str, typer.Argument(metavar="A", help="NAME[@VERSION]")],
    b: Annotated[str, typer.Argument(metavar="B", help="NAME[@VERSION]")],
    output: Annotated[Path | None, typer.Option(metavar="DIR", help="Write B minus A, as a GeoTIFF per layer.")] = None,
    as_json: AsJson = False,
) -> None:
    """Compare two versions: recipe, inputs, accuracy and cells."""
    import pandas as pd

    from sis.cli.output import print_frame, print_json, printable
    from sis.db.frames import records

    found = open_project().diff(a, b, folder=output)
    if as_json:
        tables = {name: records(table) for name, table in vars(found).items() if isinstance(table, pd.DataFrame)}
        print_json(vars(found) | tables | {"inputs": [vars(change) for change in found.inputs]})
        return
    print(f"From {found.a} (a) to {found.b} (b)")
    sections = (
        ("Recipe", found.recipe, "The same."),
        ("Inputs", list(map(str, found.inputs)), "The same."),
        ("Software", [f"{name} {change}" for name, change in found.software.items()], "The same."),
        ("Accuracy", found.accuracy.dropna(subset="statistic"), "Neither was validated."),
        ("Paired test (the verdict is on b)", found.paired, "They share no validation sites."),
        ("Cells (b minus a)", found.cells, ""),
    )
    for title, content, otherwise in sections:
        print(f"\n{title}")
        if isinstance(content, pd.DataFrame) and len(content):
            print_frame(content)
        else:
            print("\n".join(map(printable, content)) if len(content) else otherwise)
    if found.files:
        print("", *found.files, sep="\n")
