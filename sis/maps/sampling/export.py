"""A design for the field: a GeoPackage, GPX waypoints, a field sheet and a picture."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pyogrio.errors import DataSourceError
from sqlalchemy import Connection

from sis.crs import LOCAL, WGS84, crs_name, transform
from sis.db.database import as_of
from sis.db.rasters import Raster
from sis.errors import InputError, suggest
from sis.loaders.template import DEFAULT_PROPERTIES, write_template
from sis.maps.display.views import overview
from sis.maps.sources import Sources
from sis.maps.versions import find_version
from sis.survey.vocabulary import named_properties, read_properties

from .frame import existing_sites
from .store import describe_design, read_points

Writer = Callable[[Connection, dict[str, Any], geopandas.GeoDataFrame, Path], None]
_MOST_LABELS = 120


def export_design(
    connection: Connection, name: str, folder: Path, formats: Sequence[str], properties: Sequence[str]
) -> list[Path]:
    design, points = describe_design(connection, name), read_points(connection, name)
    design["properties"] = named_properties(connection, properties or _usual_properties(connection, design))
    for wanted in formats:
        if wanted not in _WRITERS:
            raise InputError(f'There is no format "{wanted}" for a design. {suggest(wanted, _WRITERS)}')
    if design["crs"] == LOCAL and "gpx" in formats:
        raise InputError(f'"{name}" is on a local grid, so it has no longitudes and latitudes for GPX.')
    formats = formats or [kind for kind in _WRITERS if kind != "gpx" or design["crs"] != LOCAL]
    # The file is named as the points are, so a new edition never overwrites a sheet that is being filled in.
    stem = points.point[0].rpartition("-")[0]
    paths = {kind: folder / f"{stem}.{kind}" for kind in formats}
    if "xlsx" in paths and paths["xlsx"].exists():
        raise InputError(f"{paths['xlsx']} exists, and may hold field notes. Move it, or export to another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for kind, path in paths.items():
            _WRITERS[kind](connection, design, points, path)
    except (OSError, DataSourceError) as cause:
        raise InputError(f"Cannot write to {folder}: {getattr(cause, 'strerror', None) or cause}.") from cause
    return list(paths.values())


def _usual_properties(connection: Connection, design: dict[str, Any]) -> list[str]:
    infilled = [find_version(connection, design["settings"]["map"]).target] if "map" in design["settings"] else []
    return [*filter(read_properties(connection).__contains__, infilled), *DEFAULT_PROPERTIES]


def _remarks(points: pd.DataFrame) -> list[str]:
    return [
        "; ".join(
            text
            for text, given in (
                (f"stratum {point.stratum}", point.stratum),
                (f"reserve {point.reserve}: use in this order, only for a point that cannot be visited", point.reserve),
                (point.note, point.note),
            )
            if pd.notna(given)
        )
        for point in points.itertuples()
    ]


def _geopackage(connection: Connection, design: dict[str, Any], points: geopandas.GeoDataFrame, path: Path) -> None:
    points.to_file(path, layer=design["design"], driver="GPKG")


def _gpx(connection: Connection, design: dict[str, Any], points: geopandas.GeoDataFrame, path: Path) -> None:
    root = ElementTree.Element("gpx", version="1.1", creator="sis", xmlns="http://www.topografix.com/GPX/1/1")
    on_globe = transform(points[["x", "y"]], design["crs"], WGS84)
    for (longitude, latitude), point, remark in zip(on_globe, points.itertuples(), _remarks(points), strict=True):
        waypoint = ElementTree.SubElement(root, "wpt", lat=f"{latitude:.8f}", lon=f"{longitude:.8f}")
        symbol, kind = ("Flag, Red", "primary") if pd.isna(point.reserve) else ("Flag, Blue", "reserve")
        for tag, text in {"name": point.point, "desc": remark, "sym": symbol, "type": kind}.items():
            if text:
                ElementTree.SubElement(waypoint, tag).text = "".join(filter(str.isprintable, text))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _field_sheet(connection: Connection, design: dict[str, Any], points: geopandas.GeoDataFrame, path: Path) -> None:
    sites = pd.DataFrame({"profile": points.point, "x": points.x, "y": points.y, "instructions": _remarks(points)})
    write_template(path, design["properties"], sites, design["crs"])


def _picture(connection: Connection, design: dict[str, Any], points: geopandas.GeoDataFrame, path: Path) -> None:
    settings, crs = design["settings"], design["crs"]
    with as_of(connection, design["drawn_from"]):
        backdrop, unit, raster = _backdrop(connection, settings)
        sites = existing_sites(connection, settings.get("existing"), crs)
    west, south, east, north = raster.grid.bounds if raster and raster.grid.crs == crs else points.total_bounds
    figure = Figure(
        figsize=(10, np.clip(8.5 * (north - south) / ((east - west) or 1), 2, 10) + 1.3), layout="compressed"
    )
    axes = figure.subplots()
    if raster and raster.grid.crs == crs:
        cells, extent = overview(connection, raster), (west, east, south, north)
        if raster.classes:
            axes.imshow(
                np.unique(cells, return_inverse=True)[1] % 12 + 0 * cells, "Set3", vmin=0, vmax=12, extent=extent
            )
        else:
            low, high = np.nanpercentile(cells, [1, 99])
            image = axes.imshow(cells, "YlGnBu", vmin=low, vmax=high, extent=extent, alpha=0.65)
            figure.colorbar(image, ax=axes, pad=0.02).set_label(
                backdrop + (f" ({unit})" if unit else ""), parse_math=False
            )
        axes.set_autoscale_on(False)
    planned, spare = points[points.reserve.isna()], points[points.reserve.notna()]
    marks: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        ("existing sites", sites, {"s": 5, "c": "0.2", "linewidths": 0}),
        ("reserve points", spare[["x", "y"]].to_numpy(), {"s": 22, "c": "white", "edgecolors": "#c1121f"}),
        ("points to visit", planned[["x", "y"]].to_numpy(), {"s": 34, "c": "#c1121f", "edgecolors": "white"}),
    )
    for label, xy, style in marks:
        if len(xy):
            axes.scatter(xy[:, 0], xy[:, 1], label=label, **style)
    for point in planned.itertuples() if len(planned) <= _MOST_LABELS else ():
        number = point.point.rpartition("-")[2].lstrip("0")
        axes.annotate(number, (point.x, point.y), (3, 3), textcoords="offset points", fontsize=7)
    axes.set_aspect("equal")
    axes.set_title(f"{design['design']}: {len(planned)} points, {design['method']} ({crs_name(crs)})", parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=140)


def _backdrop(connection: Connection, settings: dict[str, Any]) -> tuple[str, str | None, Raster | None]:
    """What steered the design: the map's uncertainty, the strata, the first covariate, or else the grid."""
    if "map" in settings:
        version = find_version(connection, settings["map"])
        spreads = [stored for stored in version.layers(connection) if stored.layer.statistic == "sd"]
        shown = next((stored for stored in spreads if stored.layer.slice.label == settings.get("layer")), spreads[0])
        return f"{version}:{shown.layer.label}", shown.unit, shown.raster
    lookup = Sources(connection, settings.get("versions", {}))
    names = [settings.get("strata"), *settings.get("covariates", []), settings["like"]]
    sources = {name: lookup.one(name, "design") for name in names if isinstance(name, str)}
    name = next((name for name, source in sources.items() if source.raster), settings["like"])
    return name, sources[name].covariate.unit, sources[name].raster


_WRITERS: dict[str, Writer] = {"gpkg": _geopackage, "gpx": _gpx, "xlsx": _field_sheet, "png": _picture}
