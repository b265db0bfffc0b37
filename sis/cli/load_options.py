"""The options that the loading commands share."""

from pathlib import Path
from typing import Annotated

import typer

Sources = Annotated[list[Path], typer.Argument(metavar="PATH...")]
DatasetName = Annotated[str, typer.Option(metavar="NAME", help="The survey that the profiles belong to.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Report, but store nothing.")]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse the load on any finding.")]
Encoding = Annotated[str | None, typer.Option(help="Of text that is not UTF-8 or Windows-1252, such as cp1251.")]
Source = Annotated[str | None, typer.Option(help="Whom to credit.")]
Licence = Annotated[str | None, typer.Option(help="The terms of use.")]
Headers = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=HEADER", help="Names a column of a table, such as label=NAAM. Repeatable."),
]


def roles(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise typer.BadParameter(f'write ROLE=HEADER, not "{pair}".', param_hint="--column")
    return {role.strip(): header for role, _, header in (pair.partition("=") for pair in pairs or ())}
