"""The synthetic peatland with a known depth function of carbon in every cell.

A plough layer lies on peat, where that is thicker, and below both the carbon by volume decays with depth.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from sis.demo.peatland import CLASSES, GRID, Peatland

YEAR = 2024
AUGER_CM = 150
CODES = [entry.code for entry in CLASSES]
RULES = {
    "horizons": {
        "top": {"matches": "A"},
        "peat": {"matches": "H"},
        "subsoil": {"shape": "decay"},
    },
    "stacks": {"V": ["top", "peat", "subsoil"], "W": ["top", "peat", "subsoil"], "*": ["top", "subsoil"]},
}


@dataclass(frozen=True)
class LayeredPeatland:
    """Arrays on `GRID`. Contents are kg/m3, thicknesses cm and the rate is per cm."""

    land: Peatland
    types: np.ndarray
    topsoil_carbon: np.ndarray
    """In g/kg. It rises smoothly with the thickness of the peat, so it does not jump between types."""
    typed_carbon: np.ndarray
    """In g/kg. Its logarithm is the mean of the type, plus the type's spread times one random field."""
    parameters: dict

    @classmethod
    def generate(cls, seed=1):
        land, random = Peatland.generate(seed), np.random.default_rng([seed, 6])

        def field(metres):
            smooth = gaussian_filter(random.standard_normal(GRID.shape), metres / GRID.cell_width, mode="wrap")
            return 0.9 * (smooth - smooth.mean()) / smooth.std() + 0.44 * random.standard_normal(GRID.shape)

        peat, types, richness = land.peat(YEAR), land.soil_class(YEAR), field(300)
        plough = np.round(24 + 3 * field(250))
        carbon = land.topsoil_carbon + 210 * (1 - np.exp(-peat / 45))
        parameters = {
            ("top", "thickness"): plough,
            ("top", "content"): carbon * _density(carbon),
            ("peat", "thickness"): np.where(types < 2, np.maximum(np.round(peat) - plough, 0), 0),
            ("peat", "content"): 72 * np.exp(0.12 * field(350)),
            ("subsoil", "content"): np.array([34, 30, 24, 18])[types] * np.exp(0.2 * richness),
            ("subsoil", "rate"): np.array([0.05, 0.045, 0.035, 0.03])[types] * np.exp(0.1 * (richness + field(300))),
        }
        typed = np.exp(np.array([5.2, 4.6, 3.5, 3.1])[types] + np.array([0.3, 0.4, 0.35, 0.3])[types] * field(300))
        return cls(land, types, carbon, typed, parameters)

    def stock(self, depth):
        """kg/m2 from the surface down to `depth`."""
        top, top_content, peat, peat_content, content, rate = self.parameters.values()
        below = np.maximum(depth - top - peat, 0)
        upper = top_content * np.minimum(top, depth) + peat_content * np.clip(depth - top, 0, peat)
        return (upper + content / rate * (1 - np.exp(-rate * below))) / 100

    def survey(self, prefix, count, seed, error=0.05):
        """A simple random sample, one row per horizon, with a relative `error` in the carbon."""
        random, rows = np.random.default_rng(seed), []
        west, south, east, north = map(int, GRID.bounds)
        xy = random.integers([west, south + 1], [east, north + 1], (count, 2))
        for number, cell in enumerate(zip(*GRID.cell_of(xy.astype(float)), strict=True)):
            top, top_content, peat, peat_content, content, rate = (grid[cell] for grid in self.parameters.values())
            base, layers = top + peat, [("Ap", 0, top, top_content, _density(self.topsoil_carbon[cell]))]
            layers += [("H", top, min(base, AUGER_CM), peat_content, 0.2)] if peat else []
            edges = np.unique(np.clip([0, 12, 30, 60, AUGER_CM], 0, max(AUGER_CM - base, 0)))
            for name, (upper, lower) in zip(("B", "BC", "C1", "C2"), pairwise(edges), strict=False):
                mean = content / rate * (np.exp(-rate * upper) - np.exp(-rate * lower)) / (lower - upper)
                layers.append((name, base + upper, base + lower, mean, 1.5))
            site = [f"{prefix}{number + 1:03}", *xy[number], CODES[self.types[cell]]]
            rows += [
                [*site, *where, by_volume / density * random.normal(1, error), density]
                for *where, by_volume, density in layers
            ]
        headers = ["profile", "x", "y", "soil_class", "designation", "top", "bottom"]
        return pd.DataFrame(rows, columns=[*headers, "organic_carbon [g/kg]", "bulk_density [g/cm3]"])


def _density(carbon):
    return 0.15 + 1.45 * np.exp(-carbon / 110)
