from enum import StrEnum
from typing import Annotated

import typer

from sis.cli.app import AsJson, app


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One statement, usually on the schema soil.")],
    output: Annotated[Format, typer.Option("--format")] = Format.table,
    revision: Annotated[int | None, typer.Option(help="See the data as they were at this revision.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Allow the statement to change the database.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run a query."""
    from sis.cli.output import print_csv, print_json, print_table
    from sis.db.database import Database
    from sis.db.query import run_query

    answer = run_query(Database.locate(), query, revision=revision, write=write)
    if as_json or output is Format.json:
        names = [f"{name}_{i + 1}" if name in answer.columns[:i] else name for i, name in enumerate(answer.columns)]
        print_json([dict(zip(names, row, strict=True)) for row in answer.rows])
    elif output is Format.csv:
        print_csv(answer.columns, answer.rows)
    elif answer.columns:
        print_table(answer.columns, answer.rows, digits=9)
