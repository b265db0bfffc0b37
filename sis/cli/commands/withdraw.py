from typing import Annotated

import typer

from sis.cli.app import AsJson, app, open_project


@app.command()
def withdraw(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    kind: Annotated[str | None, typer.Option(help="dataset, covariate, soilmap, features or legend.")] = None,
    as_json: AsJson = False,
) -> None:
    """Take a dataset or another input out of the current data. Earlier revisions and maps keep it."""
    from sis.cli.load_report import print_load_report

    print_load_report(open_project().withdraw(name, kind=kind), as_json)
