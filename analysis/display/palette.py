"""Colours for classes that have none of their own."""

from functools import cache

import numpy as np

from ..arrays import Floats

# Linear RGB as seen with normal vision, protanopia and deuteranopia (Machado, Oliveira and Fernandes, 2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
        [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
    ]
)
_RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_FIRST = ("#c9803f", "#4a86bd", "#efd98a", "#a3c9e8", "#6b4430")
_BACKGROUNDS = ("#ffffff", "#e0e0e0")
_DISTINCT = 48


def as_seen(rgb: Floats) -> Floats:
    """CIELAB of sRGB colours in 0..1, of shape (3, n, 3): for normal vision, protanopia and deuteranopia."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.einsum("vij,nj->vni", _VISIONS, linear).clip(0, 1) @ _RGB_TO_XYZ.T / _RGB_TO_XYZ.sum(axis=1)
    x, y, z = np.moveaxis(np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def class_colour(place: int) -> str:
    """As #rrggbb. Each colour lies as far as it can from the earlier ones, for the reader who sees the least."""
    return _palette()[place % _DISTINCT]


def rgb_of(*colours: str) -> Floats:
    return np.array([[byte / 255 for byte in bytes.fromhex(colour[1:])] for colour in colours])


def hex_of(rgb: Floats) -> str:
    return "#" + np.rint(255 * rgb[:3]).astype(np.uint8).tobytes().hex()


@cache
def _palette() -> list[str]:
    candidates = np.stack(np.meshgrid(*[np.linspace(0, 1, 18)] * 3), axis=-1).reshape(-1, 3)
    lightness, *hue = as_seen(candidates)[0].T
    # Neither garish nor grey, and light enough for lines to show on it.
    candidates = candidates[(lightness > 30) & (lightness < 92) & (np.hypot(*hue) > 18) & (np.hypot(*hue) < 62)]
    seen = as_seen(candidates)

    def distance(colour: str) -> Floats:
        return np.asarray(np.linalg.norm(seen - as_seen(rgb_of(colour)), axis=-1).min(axis=0))

    chosen = list(_FIRST)
    nearest = np.min([distance(colour) for colour in (*_FIRST, *_BACKGROUNDS)], axis=0)
    while len(chosen) < _DISTINCT:
        chosen.append(hex_of(candidates[nearest.argmax()]))
        nearest = np.minimum(nearest, distance(chosen[-1]))
    return chosen
