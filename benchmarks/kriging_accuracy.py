"""Held-out error and interval coverage of kriging and its baselines, for topsoil texture at Ebergötzen.

Usage: python -m benchmarks.kriging_accuracy DATA [SPLITS], where DATA holds the folder `ebergotzen`.
Each split fits 222 sites and judges the other 2,332.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from sis.analysis.baselines import (
    GeographicallyWeightedRegression,
    InverseDistance,
    LinearRegression,
    MapUnitMeans,
    Spline,
    TrendSurface,
)
from sis.analysis.kriging import LocalRegressionKriging, RegressionKriging, StratifiedKriging
from sis.analysis.kriging.terms import TrendTerms
from sis.analysis.transforms import Logit

RASTERS = ["grid25/DEMTOPx", "grid25/TWITOPx", "grid25/NVILANx", "grid100/TIRAST6", "grid100/PRMGEO6"]
GEOLOGY = RASTERS[-1]
TEXTURES = {"sand": "SNDMHT_A", "silt": "SLTMHT_A", "clay": "CLYMHT_A"}
METHODS = {
    "ordinary-kriging": (RegressionKriging, None),
    "regression-kriging": (RegressionKriging, "terms"),
    "regression-kriging, wls": (lambda: RegressionKriging(fitting="wls"), "terms"),
    "local-regression-kriging": (LocalRegressionKriging, "terms"),
    "stratified-kriging": (StratifiedKriging, "units"),
    "inverse-distance": (InverseDistance, None),
    "trend-surface": (TrendSurface, None),
    "spline": (Spline, None),
    "linear-regression": (LinearRegression, "terms"),
    "geographically-weighted-regression": (GeographicallyWeightedRegression, "terms"),
    "map-unit-mean": (MapUnitMeans, "units"),
}


def main(folder, splits):
    sites = pd.read_csv(folder / "draws.csv").merge(pd.read_csv(folder / "eberg.csv"), on="ID")
    xy, covariates, rows = sites[["X", "Y"]].to_numpy(float), {}, []
    for name in RASTERS:
        with rasterio.open(folder / f"{name}.tif") as file:
            covariates[name] = file.read(1)[rasterio.transform.rowcol(file.transform, *xy.T)].astype(float)
    for split in range(1, splits + 1):
        fit = (sites[f"draw{split:02}"] == "fit").to_numpy()
        encoder = TrendTerms({GEOLOGY: {}}).fit({name: values[fit] for name, values in covariates.items()})
        inputs = {"terms": encoder.transform(covariates), "units": covariates[GEOLOGY]}
        for texture, column in TEXTURES.items():
            z = sites[column].to_numpy()
            logit = Logit.fitting(z[fit], 0, 100)
            for method, (estimator, needs) in METHODS.items():
                known, unknown = (inputs[needs][own] if needs else None for own in (fit, ~fit))
                found = estimator().fit(xy[fit], logit.forward(z[fit]), known).predict(xy[~fit], unknown)
                low, high = (logit.quantile(found.mean, found.variance, p) for p in (0.05, 0.95))
                rmse = np.sqrt(np.mean((logit.moments(found.mean, found.variance)[0] - z[~fit]) ** 2))
                rows.append((method, texture, rmse, np.mean((low <= z[~fit]) & (z[~fit] <= high))))
    table = pd.DataFrame(rows, columns=["method", "texture", "rmse", "inside_90"])
    print(table.pivot_table(index="method", columns="texture", sort=False).round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1], "ebergotzen"), int(sys.argv[2]) if sys.argv[2:] else 20)
