from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Replace, load, open_project
from sis.cli.load_options import DryRun, Encoding, Headers, Strict, roles


@load.command()
def legend(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    name: Annotated[str, typer.Option(help="The classification system, as `class_system` in a mapping names it.")],
    column: Headers = None,
    encoding: Encoding = None,
    dry_run: DryRun = False,
    strict: Strict = False,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Load the classes of a classification system: code, label, colour and parent."""
    from sis.cli.load_report import print_load_report

    report = open_project().load_legend(
        file, name, columns=roles(column), encoding=encoding, dry_run=dry_run, strict=strict, replace=replace
    )
    print_load_report(report, as_json)
