"""A synthetic farm, small enough to map in a second.

Datasets `survey` (80 profiles) and `control` (40, for validation), with clay, organic carbon and a soil class;
covariates `height` and `geology` (classes); the soil map `old-map`.
"""

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely

from sis.grid import Grid

GRID = Grid("EPSG:28992", west=150_000, north=450_000, cell_width=20, cell_height=20, columns=70, rows=50)


def write_raster(path, cells, grid=GRID, nodata=None):
    layout = {"width": grid.columns, "height": grid.rows, "transform": grid.affine, "crs": grid.crs}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype=cells.dtype, nodata=nodata, **layout) as file:
        file.write(cells, 1)
    return path


def height(xy):
    return 10 + (xy[:, 0] - GRID.west) / 200 + 2 * np.sin((GRID.north - xy[:, 1]) / 170)


def survey(prefix, count, seed):
    random = np.random.default_rng(seed)
    xy = random.uniform(GRID.bounds[:2], GRID.bounds[2:], (count, 2)).round(1)
    level = height(xy) + 1.5 * np.cos(xy[:, 0] / 130) * np.sin(xy[:, 1] / 110)
    sites = pd.DataFrame({"profile": [f"{prefix}{i}" for i in range(count)], "x": xy[:, 0], "y": xy[:, 1]})
    sites = sites.assign(date=2020, soil_class=np.select([level < 12, level < 15], ["Gley", "Loam"], "Clay"))
    horizons = []
    for designation, top, bottom in (("Ap", 0, 20), ("Bw", 20, 50), ("C", 50, 100)):
        clay = 2 * level + top / 10 + random.normal(0, 1, count)
        carbon = np.exp(4.5 - level / 10 - top / 40 + random.normal(0, 0.1, count))
        values = {"clay [%]": clay.round(1), "organic_carbon [g/kg]": carbon.round(2)}
        horizons.append(sites.assign(designation=designation, top=top, bottom=bottom, **values))
    return pd.concat(horizons).sort_index(kind="stable")


def load(project, folder):
    rows, columns = GRID.whole.cells()
    cells = height(GRID.centres(rows, columns)).astype(np.float32).reshape(GRID.shape)
    project.load_covariate(write_raster(folder / "height.tif", cells))
    geology = (1 + (rows > 25)).astype(np.int16).reshape(GRID.shape)
    project.load_covariate(write_raster(folder / "geology.tif", geology), categorical=True)
    west, south, _, north = GRID.bounds
    strips = [
        shapely.box(west + left, south, west + right, north) for left, right in ((0, 400), (400, 1000), (1000, 1400))
    ]
    geopandas.GeoDataFrame({"unit": ["Gley", "Loam", "Clay"]}, geometry=strips, crs=GRID.crs).to_file(folder / "m.gpkg")
    project.load_soilmap(folder / "m.gpkg", "old-map")
    survey("S", 80, seed=1).to_csv(folder / "survey.csv", index=False)
    project.load_profiles(folder / "survey.csv", "survey", crs=GRID.crs)
    survey("C", 40, seed=2).to_csv(folder / "control.csv", index=False)
    control = {"crs": GRID.crs, "dataset": {"purpose": "validation", "design": "simple-random"}}
    project.load_profiles(folder / "control.csv", "control", mapping=control)


def recipe(name="clay", **tables):
    """Clay at 0-20 cm by regression-kriging. Each keyword replaces a whole table."""
    return {
        "name": name,
        "target": {"property": "clay", "depths": [[0, 20]]},
        "grid": {"like": "height"},
        "model": {"method": "regression-kriging", "covariates": ["height"]},
        "validation": {"method": "holdout", "dataset": "control"},
    } | tables
