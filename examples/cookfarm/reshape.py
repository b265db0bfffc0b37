"""Writes the Cook Agronomy Farm's water readings as dated profiles: one per station and week.

Usage: python reshape.py DATA FILE, where DATA holds readings.csv and profiles.csv (Gasch et al. 2015).
"""

import sys
from pathlib import Path

import pandas as pd

SENSOR_DEPTHS_CM = {"Port1VW": 30, "Port2VW": 60, "Port3VW": 90, "Port4VW": 120, "Port5VW": 150}

folder = Path(sys.argv[1])
stations = pd.read_csv(folder / "profiles.csv").drop_duplicates("SOURCEID")[["SOURCEID", "Easting", "Northing"]]
readings = pd.read_csv(folder / "readings.csv")
weekly = readings[pd.to_datetime(readings.Date).dt.day_name() == "Sunday"]
table = weekly.melt(["SOURCEID", "Date"], list(SENSOR_DEPTHS_CM), "port", "water").dropna().merge(stations)
depth = table.pop("port").map(SENSOR_DEPTHS_CM)
table.assign(top=depth - 5, bottom=depth + 5, water=(100 * table.water).round(1)).to_csv(sys.argv[2], index=False)
