"""The synthetic landscape: a peat-filled valley in cover sand, whose peat has wasted since it was mapped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from sis.analysis.arrays import Floats, Integers
from sis.grid import Grid, LegendClass

CRS = "EPSG:28992"
GRID = Grid(CRS, west=240_000, north=545_000, cell_width=40, cell_height=40, columns=200, rows=140)
CLASSES = (
    LegendClass("V", "Deep peat", "#5b3a8c"),
    LegendClass("W", "Shallow peat", "#5fa8d3"),
    LegendClass("G", "Gley soil", "#8fbf6b"),
    LegendClass("H", "Podzol", "#f2c38b"),
)
_AUGER_CM = 150
_COLOURS = {"Ap": "10YR 3/2", "H": "5YR 2.5/1", "B": "7.5YR 4/4", "BC": "10YR 5/4", "C": "2.5Y 7/3"}


@dataclass(frozen=True)
class Peatland:
    """Arrays on `GRID`."""

    elevation: Floats
    wetness: Floats
    peat_1975: Floats
    """Thickness in cm."""
    loss_per_year: Floats
    topsoil_carbon: Floats
    """Of the mineral soil, in g/kg."""

    @classmethod
    def generate(cls, seed: int = 1) -> "Peatland":
        random = np.random.default_rng(seed)

        def field(metres: float) -> Floats:
            noise = gaussian_filter(random.standard_normal(GRID.shape), metres / GRID.cell_width, mode="wrap")
            return np.asarray((noise - noise.mean()) / noise.std())

        south, east = np.meshgrid(np.linspace(0, 1, GRID.rows), np.linspace(0, 1, GRID.columns), indexing="ij")
        valley = np.exp(-(((south - 0.5 - 0.18 * np.sin(6 * east)) / 0.24) ** 2))
        elevation = 16 + east - 4 * valley + 0.55 * field(350) + 0.15 * field(90)
        wetness = 9 - 3 * (elevation - gaussian_filter(elevation, 10)) + 1.5 * valley + 0.4 * field(80)
        peat = np.maximum(38 * (15.3 - elevation) + 20 * field(260), 0)
        carbon = np.exp(3.3 + 0.12 * (wetness - 9) + 0.2 * field(200))
        return cls(elevation, wetness, peat, 0.8 * np.exp(0.25 * field(400)), carbon)

    def peat(self, year: int) -> Floats:
        return np.maximum(self.peat_1975 - self.loss_per_year * (year - 1975), 0)

    def soil_class(self, year: int) -> Integers:
        """Places in `CLASSES`."""
        peat = self.peat(year)
        return np.select([peat >= 40, peat >= 10, self.elevation < 15.6], [0, 1, 2], 3).astype(np.int64)

    def survey(self, prefix: str, count: int, year: int, seed: int) -> pd.DataFrame:
        """A simple random sample of profiles, one row per horizon, under the standard headers."""
        random = np.random.default_rng(seed)
        west, south, east, north = map(int, GRID.bounds)
        xy = random.integers([west, south + 1], [east, north + 1], (count, 2))
        peat, classes = self.peat(year), self.soil_class(year)
        rows = []
        for number, cell in enumerate(zip(*GRID.cell_of(xy.astype(np.float64)), strict=True)):
            site = [f"{prefix}{number + 1:03}", *xy[number], year, CLASSES[classes[cell]].code]
            for designation, top, bottom, carbon in _horizons(round(peat[cell]), self.topsoil_carbon[cell], random):
                measured = min(carbon * random.lognormal(0, 0.12), 560)
                density = (0.15 + 1.45 * np.exp(-carbon / 110)) * random.lognormal(0, 0.05)
                rows.append(
                    [*site, designation, _COLOURS[designation], top, bottom, round(measured, 1), round(density, 2)]
                )
        headers = ["profile", "x", "y", "date", "soil_class", "designation", "colour", "top", "bottom"]
        return pd.DataFrame(rows, columns=[*headers, "organic_carbon [g/kg]", "bulk_density [g/cm3]"])


def _horizons(peat: int, carbon: float, random: np.random.Generator) -> list[tuple[str, int, int, float]]:
    """Ploughing has mixed the top of the peat with sand; below the peat, carbon decays with depth."""
    plough = int(random.integers(18, 30))
    layers = [("Ap", 0, plough, carbon + 210 * (1 - np.exp(-peat / 45)))]
    if peat > plough:
        layers.append(("H", plough, min(peat, _AUGER_CM), 380))
    base = max(plough, peat)
    for designation, top, bottom in (("B", 0, 15), ("BC", 15, 40), ("C", 40, _AUGER_CM)):
        if base + top < _AUGER_CM:
            mean = 0.7 * carbon * (np.exp(-top / 25) - np.exp(-bottom / 25)) * 25 / (bottom - top)
            layers.append((designation, base + top, min(base + bottom, _AUGER_CM), mean))
    return layers
