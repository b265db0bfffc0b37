from pathlib import Path
from typing import Annotated

import typer

from sis.cli.app import AsJson, Replace, group, open_project

sample = group("sample", "Plan where to dig.")

Name = Annotated[str, typer.Argument(metavar="NAME")]
_METHODS = (
    "simple-random, stratified-random, grid, spatial-coverage, equal-range, equal-area, d1, d2, transect, "
    "latin-hypercube, close-pairs or infill."
)
_ZONE = "Loaded polygons, a raster (not 0), or classes as NAME=CODE,CODE. Repeatable."


@sample.command()
def design(
    name: Name,
    method: Annotated[str, typer.Option(help=_METHODS)],
    size: Annotated[int, typer.Option(min=1, help="The number of new points.")],
    like: Annotated[str | None, typer.Option(metavar="COVARIATE", help="The cells to sample.")] = None,
    resolution: Annotated[float | None, typer.Option(help="Another cell size than that of --like.")] = None,
    covariate: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="To spread over, or to score on. Repeatable.")
    ] = None,
    mask: Annotated[list[str] | None, typer.Option(metavar="NAME", help=f"The area of interest. {_ZONE}")] = None,
    exclude: Annotated[list[str] | None, typer.Option(metavar="NAME", help=f"Where nobody can dig. {_ZONE}")] = None,
    existing: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A dataset or design to respect. Default: every calibration dataset."),
    ] = None,
    ignore_existing: Annotated[bool, typer.Option("--ignore-existing", help="Respect no existing site.")] = False,
    min_distance: Annotated[float, typer.Option(min=0, help="Metres to keep from existing sites.")] = 0,
    strata: Annotated[str | None, typer.Option(help="A class covariate or soil map, or a number of strata.")] = None,
    allocation: Annotated[str | None, typer.Option(help="proportional, equal, neyman, or CODE=N,CODE=N.")] = None,
    reserve: Annotated[int, typer.Option(min=0, help="Reserve points for a random design.")] = 0,
    pairs: Annotated[int | None, typer.Option(min=1, help="How many of the points are close companions.")] = None,
    distance: Annotated[
        list[float] | None, typer.Option(metavar="METRES", help="Metres within a pair. Repeatable.")
    ] = None,
    map_name: Annotated[str | None, typer.Option("--map", metavar="NAME[@VERSION]", help="The map to infill.")] = None,
    layer: Annotated[str | None, typer.Option(help="Its depth, such as 0-10cm. Default: the first.")] = None,
    transformed: Annotated[
        bool, typer.Option("--transformed", help="Lower the variance on the map's log or logit scale.")
    ] = False,
    seed: int = 1,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Plan, score and store a sampling design."""
    from sis.cli.design_report import print_design

    if existing and ignore_existing:
        raise typer.BadParameter("give --existing or --ignore-existing, not both.")
    counts = _counts(allocation)
    project = open_project()
    project.design_sample(
        name,
        method=method,
        size=size,
        like=like,
        resolution=resolution,
        covariates=covariate,
        mask=mask,
        exclude=exclude,
        existing=[] if ignore_existing else existing or None,
        min_distance=min_distance,
        strata=int(strata) if strata and strata.isdecimal() else strata,
        allocation=counts or allocation,
        reserve=reserve,
        pairs=pairs,
        distances=distance,
        map=map_name,
        layer=layer,
        transformed=transformed,
        seed=seed,
        replace=replace,
    )
    print_design(project.show_sample(name), as_json)


def _counts(allocation: str | None) -> dict[str, int]:
    if not allocation or "=" not in allocation:
        return {}
    parts = [part.rpartition("=") for part in allocation.split(",")]
    if not all(code and count.strip().isdecimal() for code, _, count in parts):
        raise typer.BadParameter("write the counts as CODE=N,CODE=N.", param_hint="--allocation")
    return {code.strip(): int(count) for code, _, count in parts}


@sample.command("list")
def list_designs(as_json: AsJson = False) -> None:
    """List the designs, and how many of their points have been loaded."""
    from sis.cli.output import print_frame

    print_frame(open_project().sample_designs(), as_json)


@sample.command()
def show(name: Name, as_json: AsJson = False) -> None:
    """Print a design's scores and strata."""
    from sis.cli.design_report import print_design

    print_design(open_project().show_sample(name), as_json)


@sample.command()
def export(
    name: Name,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="FORMAT", help="gpkg, gpx, xlsx (the field sheet) or png. Default: all."),
    ] = None,
    properties: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME", help="A column of the sheet. Repeatable.")
    ] = None,
) -> None:
    """Write a design to files for the field."""
    for path in open_project().export_sample(name, folder, formats=formats, properties=properties):
        print(path)
