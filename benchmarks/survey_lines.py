"""The experiment of Li and others (2004) on the soil type map of Bor: can three chains fill in between survey lines?

Usage: python -m benchmarks.survey_lines DATA [PICTURE.png], where DATA holds bor_serbia/.
Transitions are counted along the lines alone. Accuracy is that of the commonest of 100 realisations, off the lines.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from matplotlib.figure import Figure

from sis.analysis.simulation import MarkovChains
from sis.analysis.simulation.ensembles import class_frequencies
from tests.support.survey_lines import on_lines

CELL_METRES = 50
SPACINGS = (1000, 500, 250)
CHAINS = ("coupled", "triplex", "random-field")
MINOR_SHARE = 0.1


def main(data, picture=None):
    with rasterio.open(Path(data, "bor_serbia", "grid50", "bor_soiltype_50m.tif")) as file:
        truth = np.nan_to_num(file.read(1)).astype(np.int64) - 1
    mapped, classes = truth >= 0, truth.max() + 1
    shares = np.bincount(truth[mapped]) / mapped.sum()
    minor, rows, pictures = shares < MINOR_SHARE, [], []
    for spacing in SPACINGS:
        known = on_lines(truth, spacing // CELL_METRES)
        for chain in CHAINS:
            drawn = MarkovChains(chain).fit(known).simulate(100)
            frequencies, between = class_frequencies(drawn[:, mapped], classes), known[mapped] < 0
            found = frequencies.mean(axis=0)
            rows.append(
                {"metres": spacing, "chain": chain}
                | {"accuracy": np.mean((frequencies.argmax(axis=1) == truth[mapped])[between])}
                | {"minor": found[minor].sum(), "minor_error": np.abs(found - shares)[minor].sum()}
                | dict(enumerate(found, 1))
            )
            pictures.append((f"{chain}, {spacing} m", drawn[0]))
        on_them = np.bincount(known[known >= 0], minlength=classes) / np.sum(known >= 0)
        lines = {"minor": on_them[minor].sum(), "minor_error": np.abs(on_them - shares)[minor].sum()}
        rows.append({"metres": spacing, "chain": "the lines"} | lines | dict(enumerate(on_them, 1)))
    rows.append({"metres": 0, "chain": "the map", "minor": shares[minor].sum()} | dict(enumerate(shares, 1)))
    print((100 * pd.DataFrame(rows).set_index(["metres", "chain"])).round(1).to_string(na_rep=""))
    if picture:
        figure = Figure(figsize=(16, 5), layout="compressed")
        for axes, (title, cells) in zip(figure.subplots(1, 7), [("map", truth), *pictures[:6]], strict=True):
            axes.imshow(cells, "tab10", vmin=0, vmax=9, interpolation="nearest")
            axes.set(title=title, xticks=[], yticks=[])
        figure.savefig(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
