"""Legends, drawn with Matplotlib."""

import textwrap
from collections.abc import Container
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from sis.analysis.display.whitening import whiten
from sis.maps.display.colours import Classes
from sis.maps.display.views import Image, View

MOST_CLASSES = 40
_FONT = 8


def plain(text: str) -> str:
    """Users' text is never Matplotlib's mathematics."""
    return text.replace("$", r"\$")


def legend_image(view: View, values: list[int], steps: int = 128) -> Image:
    """Rows run from low to high, or over the classes `values`. With whitening, columns run from sure to unsure."""
    scale = view.scale
    rgb = scale.paint(np.array(values)) if isinstance(scale, Classes) else scale.colours_at(np.linspace(0, 1, steps))
    rgb = rgb[:, None]
    if fading := view.whitening:
        rgb = whiten(rgb, np.linspace(*fading.limits, 32)[None], fading.limits)
    return np.asarray(np.rint(255 * np.dstack([rgb, np.ones(rgb.shape[:2])])), np.uint8)


def draw_legend(axes: Axes, view: View, present: Container[float] | None = None) -> None:
    """To the right of `axes`. Of classes, only those that are `present`."""
    scale, fading = view.scale, view.whitening
    entries = scale.entries if isinstance(scale, Classes) else {}
    values = [value for value in entries if present is None or value in present]
    values, rest = values[:MOST_CLASSES], len(values) - MOST_CLASSES
    labels = [" " + plain(textwrap.shorten(str(entries[value].label), 40, placeholder="…")) for value in values]
    if isinstance(scale, Classes) and not (fading and values):
        handles = [Patch(fc=entries[value].colour, ec="0.4", lw=0.4) for value in values]
        if rest > 0:
            handles, labels = [*handles, Patch(fc="none")], [*labels, f"and {rest} more"]
        place: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (1.01, 1),
            "borderaxespad": 0,
            "handletextpad": 0.2,
        }
        axes.legend(handles, labels, fontsize=_FONT, frameon=False, ncols=1 + len(labels) // 22, **place)
        return
    height = min(0.075 * len(values), 0.8) if values else 0.62 if fading else 0.8
    bar = axes.inset_axes((1.04, 0.92 - height, 0.16 if fading else 0.04, height))
    image = legend_image(view, values[::-1])
    bar.imshow(image, extent=(0, 1, 0, 1), origin="lower", aspect="auto", interpolation="nearest")
    if isinstance(scale, Classes):
        bar.set_yticks(1 - (np.arange(len(values)) + 0.5) / len(values), labels)
    else:
        ticks = scale.ticks()
        bar.set_yticks([place for place, _ in ticks], [label for _, label in ticks])
    bar.set_title(plain(view.unit or ""), size=_FONT, loc="left", pad=5)
    bar.set_xticks([0, 1] if fading else [], [f"{limit:g}" for limit in fading.limits] if fading else [])
    bar.set_xlabel(fading.title.replace(" ", "\n") if fading else "", size=_FONT, labelpad=2)
    bar.yaxis.tick_right()
    bar.tick_params(labelsize=_FONT, length=2, width=0.5)
    bar.spines[:].set_linewidth(0.5)


def legend_png(view: View, heading: str) -> bytes:
    """A legend by itself, on white."""
    figure, buffer = Figure(figsize=(3, 3)), BytesIO()
    axes = figure.add_axes((0, 0, 1, 1))
    lines = "\n".join(textwrap.fill(line, 28) for line in (heading, view.title))
    axes.text(1.03, 1.02, plain(lines), size=9, va="bottom")
    draw_legend(axes, view)
    axes.set_axis_off()
    drawn = figure.get_tightbbox().padded(0.12)
    figure.savefig(buffer, format="png", dpi=110, bbox_inches=Bbox.from_extents(2.95, *drawn.extents[1:]))
    return buffer.getvalue()
