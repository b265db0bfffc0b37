"""The options of commands that compute maps."""

from typing import Annotated

import typer

Force = Annotated[bool, typer.Option("--force", help="Make a new version even if nothing has changed.")]
WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", min=1, metavar="N", help="The number of processes. Default: one per core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address, such as tcp://HOST:8786.")
]
MapNames = Annotated[list[str] | None, typer.Argument(metavar="NAME", show_default=False)]
