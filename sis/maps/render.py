"""Predicting a map tile by tile."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sis.grid import Window
from sis.methods.base import Block, Model, Product
from sis.methods.data import Canvas
from sis.progress import Progress

WINDOW_SIZE = 256


def render(product: Product, canvas: Canvas, doubts: Counter[str], progress: Progress) -> Iterator[Block]:
    """Yields the map's blocks, and counts in `doubts` the cells that the model doubts."""
    if (blocks := product.render(canvas)) is not None:
        yield from blocks
        return
    assert isinstance(product, Model)
    windows = list(canvas.grid.windows(WINDOW_SIZE))
    for window in progress.track(windows, "Predicting", len(windows)):
        block, counts = predict_window(product, canvas, window)
        doubts.update(counts)
        yield block


def predict_window(model: Model, canvas: Canvas, window: Window) -> tuple[Block, dict[str, int]]:
    mapped, locations = canvas.cells(window)
    if not len(locations):
        return (window, {}), {}
    layers = {}
    for layer, values in model.predict(locations).items():
        layers[layer] = np.full(window.shape, np.nan)
        layers[layer][mapped] = values
    return (window, layers), {doubt: int(rows.sum()) for doubt, rows in model.doubts(locations).items() if rows.any()}
