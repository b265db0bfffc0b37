from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, group, open_project
from sis.cli.intervals import read_intervals

soilmap = group("soilmap", "Examine legacy soil maps.")


@soilmap.command()
def audit(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    dataset: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The survey's own profiles. Default: every calibration dataset."),
    ] = None,
    control: Annotated[
        str | None, typer.Option(help="An independent dataset, for purity and profile accuracy.")
    ] = None,
    control_map: Annotated[str | None, typer.Option(help="A resurvey of part of the map, for its boundaries.")] = None,
    properties: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME", help="For homogeneity and overlap. Repeatable.")
    ] = None,
    depth: Annotated[str, typer.Option(metavar="TOP-BOTTOM", help="In cm.")] = "0-30",
    groups: Annotated[Path | None, typer.Option(help='Similar soils, as TOML lines like peat = ["V", "W"].')] = None,
    non_soil: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="A unit to leave out, such as water.")
    ] = None,
    scale: Annotated[int | None, typer.Option(help="The nominal scale number, if it was not loaded.")] = None,
    revisit_within: Annotated[float, typer.Option(help="Metres from a profile to its control.")] = 30,
    as_json: AsJson = False,
) -> None:
    """Measure what a legacy map is good for: its real scale, purity, boundaries and homogeneity."""
    from sis.cli.class_reports import print_audit
    from sis.cli.output import print_json

    interval, *further = read_intervals(depth)
    if further:
        raise typer.BadParameter("give one interval.", param_hint="--depth")
    report = open_project().audit(
        name,
        datasets=dataset or (),
        control=control,
        control_map=control_map,
        properties=properties or (),
        depth=interval,
        groups=groups,
        non_soil=non_soil or (),
        scale=scale,
        revisit_within=revisit_within,
    )
    (print_json if as_json else print_audit)(report)
