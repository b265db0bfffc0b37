"""Turns a raster of map units into polygons. Usage: python polygons.py RASTER LEGEND.csv OUT.gpkg"""

import sys

import geopandas
import numpy as np
import pandas as pd
import rasterio
import rasterio.features

raster, legend, output = sys.argv[1:]
names = pd.read_csv(legend).set_index("number").levels
with rasterio.open(raster) as file:
    cells = np.nan_to_num(file.read(1)).astype(np.int32)
    shapes = rasterio.features.shapes(cells, cells > 0, transform=file.transform)
    features = [{"geometry": shape, "properties": {"unit": names[int(value)]}} for shape, value in shapes]
    geopandas.GeoDataFrame.from_features(features, file.crs).to_file(output)
