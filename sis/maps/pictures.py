"""Figures of stored maps."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from sqlalchemy import Connection

from sis.analysis.arrays import Floats
from sis.crs import crs_name, transform
from sis.db.frames import read_frame
from sis.db.rasters import Raster
from sis.maps.versions import StoredLayer, Version
from sis.methods.layers import Slice

_MOST_PIXELS_ACROSS = 1200
_MOST_POINTS_DRAWN = 5000
_PANELS = {
    "mean": ("Mean", "YlOrBr"),
    "value": ("Value", "viridis"),
    "class": ("Likeliest class", ""),
    "change": ("Changed since the old map", ""),
    "sd": ("Uncertainty: standard deviation", "Purples"),
    "entropy": ("Uncertainty: entropy (0 certain, 1 unknown)", "Purples"),
}


def draw_slices(connection: Connection, version: Version) -> Iterator[tuple[Slice, Figure]]:
    layers = [stored for stored in version.layers(connection) if stored.layer.statistic in _PANELS]
    points = _profile_places(connection, version)
    west, south, east, north = version.grid.bounds
    for part in dict.fromkeys(stored.layer.slice for stored in layers):
        panels = [stored for stored in layers if stored.layer.slice == part]
        height = float(np.clip(5.2 * (north - south) / (east - west), 2, 7.5)) + 1.4
        figure = Figure(figsize=(6.6 * len(panels), height), layout="compressed")
        for axes, stored in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            _draw_layer(axes, connection, stored)
            if stored.layer.statistic in ("sd", "entropy") and 0 < len(points) <= _MOST_POINTS_DRAWN:
                axes.scatter(*points.T, s=7, c="black", edgecolors="white", linewidths=0.3)
                axes.set_title(f"{axes.get_title()}; dots are profiles", fontsize=10)
            axes.set(xlim=(west, east), ylim=(south, north))
        subject = (part.variable or version.target or "").replace("_", " ")
        heading = ", ".join(
            str(item) for item in (subject, part.depth and part.depth[:-2] + " cm", part.valid_on) if item
        )
        figure.suptitle(f"{version}: {heading}".rstrip(": "), fontsize=13, fontweight="bold", parse_math=False)
        figure.supxlabel(f"{version.method}; {crs_name(version.grid.crs)}", fontsize=8, color="0.35", parse_math=False)
        yield part, figure


def overview(connection: Connection, raster: Raster) -> Floats:
    """Every n-th cell, so that a raster of any size fits a picture."""
    step = -(-max(raster.grid.shape) // _MOST_PIXELS_ACROSS)
    if step == 1:
        return raster.read(connection)
    rows, columns = np.meshgrid(*(np.arange(0, size, step) for size in raster.grid.shape), indexing="ij")
    return raster.cells(connection, rows.ravel(), columns.ravel()).reshape(rows.shape)


def _draw_layer(axes: Axes, connection: Connection, stored: StoredLayer) -> None:
    raster, (title, colours) = stored.raster, _PANELS[stored.layer.statistic]
    cells = overview(connection, raster)
    west, south, east, north = raster.grid.bounds
    if raster.classes:
        palette = [
            entry.colour or to_hex(colormaps["tab20"](i % 20)) for i, entry in enumerate(raster.classes.values())
        ]
        numbered = np.ma.masked_array(np.searchsorted(list(raster.classes), cells), np.isnan(cells))
        image = axes.imshow(numbered, ListedColormap(palette), vmin=-0.5, vmax=len(palette) - 0.5)
        drawn = set(np.unique(cells).tolist())
        handles = [
            Patch(color=colour, label=" " + (entry.label or entry.code).replace("$", r"\$"))
            for (value, entry), colour in zip(raster.classes.items(), palette, strict=True)
            if value in drawn
        ]
        columns = 1 + len(handles) // 22
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False, ncols=columns)
    else:
        low, middle, high = np.nanpercentile(cells, [1, 50, 99])
        # On a linear scale a few high cells would leave most of a skewed map one colour.
        skewed = low > 0 and middle - low < (high - low) / 6
        scale = PowerNorm(0.45 if skewed else 1, low, high)
        image = axes.imshow(cells, colours, scale)
        bar = axes.figure.colorbar(image, ax=axes, extend="both", pad=0.02)
        if skewed:
            bar.set_ticks(sorted({float(f"{tick:.2g}") for tick in scale.inverse(np.linspace(0.15, 0.95, 6))}))
        bar.set_label(stored.unit or "", parse_math=False)
    image.set_extent((west, east, south, north))
    image.set_interpolation("nearest")
    axes.set_facecolor("0.88")
    axes.set_title(title, fontsize=10)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))


def _profile_places(connection: Connection, version: Version) -> Floats:
    sites = read_frame(
        connection,
        """SELECT s.x, s.y, s.crs FROM sis.lineage_profile l JOIN sis.profile p ON p.id = l.profile_id
           JOIN sis.site s ON s.id = p.site_id WHERE l.version_id = :id AND l.role = 'calibration' LIMIT :most""",
        id=version.id,
        most=_MOST_POINTS_DRAWN + 1,
    )
    places = [transform(rows[["x", "y"]], crs, version.grid.crs) for crs, rows in sites.groupby("crs")]
    return np.vstack([np.empty((0, 2)), *places])
