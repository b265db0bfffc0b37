"""Showing memberships: pixel mixture and colour mixture (Hengl 2003, ch. 6).

Hues are degrees, and colours are red, green and blue from 0 to 1. Classes run along the last axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

# The saturation of a pure hue is 207.8 to 240 on the scale of 240, so the index takes 210 as unconfused.
_PURE = 210 / 240


def class_hues(means: ArrayLike) -> Floats:
    """The angle of each class centre on the first two principal components, so that like classes look alike.

    Where the centres span one dimension only, hues run from red to blue along it.
    """
    centres = np.asarray(means, dtype=np.float64)
    standard = (centres - centres.mean(axis=0)) / np.where(np.ptp(centres, axis=0) > 0, centres.std(axis=0), np.inf)
    scores, sizes, loadings = np.linalg.svd(standard, full_matrices=False)
    # The sign of a component is arbitrary, so it is fixed by its first loading that is not 0.
    scores = scores * np.sign(loadings[np.arange(len(sizes)), (np.abs(loadings) > 1e-6).argmax(axis=1)])
    if len(sizes) < 2 or sizes[1] <= 1e-6 * sizes[0]:
        rank = np.argsort(np.argsort(scores[:, 0], kind="stable"))
        return np.asarray(rank * (180 if len(rank) == 2 else 240) / (len(rank) - 1))
    return hue_of(scores[:, 0], scores[:, 1])


def hue_of(first: ArrayLike, second: ArrayLike) -> Floats:
    return np.asarray(np.degrees(np.arctan2(second, first)) % 360)


def colour_of(hue: ArrayLike, saturation: ArrayLike = 1) -> Floats:
    """The pure hue, which turns white as the saturation falls to 0."""
    sector = np.asarray(hue, dtype=np.float64)[..., None] / 60
    pure = np.clip(np.abs((sector + np.array([0, 4, 2])) % 6 - 3) - 1, 0, 1)
    return np.asarray(1 - np.asarray(saturation)[..., None] * (1 - pure))


def mix_colours(memberships: Floats, hues: Floats) -> tuple[Floats, Floats]:
    """The colour of each cell, and its confusion index: 0 for a pure hue, 1 for white.

    Similar classes mix to a hue between theirs, and contrasting ones to white.
    """
    mixed = np.einsum("...c,ck->k...", memberships / memberships.sum(axis=-1, keepdims=True), colour_of(hues))
    saturation = np.minimum(
        np.hypot(mixed[0] - (mixed[1] + mixed[2]) / 2, 3**0.5 / 2 * (mixed[1] - mixed[2])) / _PURE, 1
    )
    # Stretching the channels gives the pure hue itself; the thesis's angle would shift it by up to a degree.
    pure = (mixed - mixed.min(axis=0)) / np.maximum(np.ptp(mixed, axis=0), 1e-12)
    return np.moveaxis(1 - saturation * (1 - pure), 0, -1), 1 - saturation


def mix_pixels(memberships: Floats, subcells: int = 4, seed: int = 1) -> Floats:
    """A class raster `subcells` times finer, each subcell drawn in proportion to the memberships of its cell."""
    rows, columns, _ = memberships.shape
    limits = np.cumsum(memberships, axis=-1)[:, None, :, None]
    draws = np.random.default_rng(seed).random((rows, subcells, columns, subcells)) * limits[..., -1]
    classes = sum(draws >= limits[..., index] for index in range(limits.shape[-1] - 1))
    return np.where(np.isnan(draws), np.nan, classes).reshape(rows * subcells, columns * subcells)
