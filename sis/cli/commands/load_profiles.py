from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Crs, Replace, load, open_project


@load.command()
def profiles(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    dataset: Annotated[str, typer.Option(metavar="NAME", help="The survey that the profiles belong to.")],
    mapping: Annotated[Path | None, typer.Option(metavar="M.toml", help="Says which column is what.")] = None,
    crs: Crs = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report, but store nothing.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Refuse the load on any finding.")] = False,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Load profiles from one file, or from a site file and a horizon file."""
    from sis.cli.load_report import print_load_report

    report = open_project().load_profiles(
        files, dataset, mapping=mapping, crs=crs, dry_run=dry_run, strict=strict, replace=replace
    )
    print_load_report(report, as_json)
