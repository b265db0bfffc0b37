"""The terrain set on a synthetic elevation model, against SAGA. Usage: terrain_speed [CELLS ACROSS].

Both read a file and write each raster as float32 files; the recipe reads and writes the database instead.
SAGA's time is without that of starting the program. Insolation, which SAGA sums hour by hour, is timed apart.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.measure import peak_megabytes, scratch_project, timed
from benchmarks.saga import read, saga, write
from sis.analysis.terrain import Terrain
from sis.methods.terrain.parameters import UNITS

CELL, RADIUS, STREAM_HA = 25, 100, 25
PARAMETERS = [name for name in UNITS if name != "insolation"]
SAGA = [
    "ta_morphometry 0 -ELEVATION dem.tif -METHOD 3 -SLOPE slope -ASPECT aspect -C_PROF prof -C_PLAN plan -C_TANG tang",
    "ta_preprocessor 5 -ELEV dem.tif -FILLED filled -MINSLOPE 0.01",
    "ta_hydrology 0 -ELEVATION filled.sgrd -FLOW flow -METHOD 4 -CONVERGENCE 1 -MFD_CONTOUR 1",
    "ta_hydrology 19 -DEM filled.sgrd -TCA flow.sgrd -SCA sca -WIDTH width",
    "ta_hydrology 20 -SLOPE slope.sgrd -AREA sca.sgrd -TWI twi",
    "ta_hydrology 21 -SLOPE slope.sgrd -AREA sca.sgrd -SPI spi",
    "ta_hydrology 22 -SLOPE slope.sgrd -AREA sca.sgrd -LS ls",
    f"ta_morphometry 18 -DEM dem.tif -TPI tpi -RADIUS_MIN 0 -RADIUS_MAX {RADIUS}",
    f"ta_channels 0 -ELEVATION filled.sgrd -INIT_GRID flow.sgrd -INIT_VALUE {STREAM_HA * 10_000} -CHNLNTWRK streams",
    "ta_channels 4 -ELEVATION filled.sgrd -CHANNELS streams.sgrd -METHOD 0 -DISTANCE distance -DISTVERT height",
    "ta_lighting 0 -ELEVATION dem.tif -SHADE shade",
]


def hills(size: int) -> np.ndarray:
    """Fractal relief, with the many sinks that make routing hard."""
    frequency = np.hypot(fft.fftfreq(size)[:, None], fft.rfftfreq(size))
    noise = np.random.default_rng(1).standard_normal((size, size), dtype=np.float32)
    relief = fft.irfft2(fft.rfft2(noise) / (frequency + 1 / 500) ** 2.2, (size, size))
    return 500 + 80 * (relief - relief.mean()) / relief.std()


def from_file_to_files(folder: Path) -> Terrain:
    terrain = Terrain(read(folder / "dem.tif"), CELL)
    streams = terrain.streams(STREAM_HA)
    arguments = {"relative_elevation": [RADIUS], "height_above_stream": [streams], "distance_to_stream": [streams]}
    for name in PARAMETERS:
        write(folder / f"{name}.tif", getattr(terrain, name)(*arguments.get(name, [])), CELL)
    return terrain


def main(size: int) -> None:
    with scratch_project() as (project, folder):
        write(folder / "dem.tif", hills(100), CELL)
        from_file_to_files(folder).insolation(51)
        starting = timed(lambda: saga(folder, SAGA[-1]), repeats=2)[0]
        write(folder / "dem.tif", hills(size), CELL)
        ours, terrain = timed(lambda: from_file_to_files(folder))
        print(f"{size:,} x {size:,} cells, {len(PARAMETERS)} parameters")
        print(f"sis, files: {ours:.1f} s, {peak_megabytes():,.0f} MB")
        print(f"sis, a year's insolation: {timed(lambda: terrain.insolation(51))[0]:.1f} s")
        project.load_covariate(folder / "dem.tif")
        model = {"elevation": "dem", "parameters": PARAMETERS, "radii": [RADIUS], "stream_catchment_ha": STREAM_HA}
        recipe = {"name": "terrain", "grid": {"like": "dem"}, "model": {"method": "terrain", **model}}
        stored = timed(lambda: project.build(recipe))[0]
        print(f"sis, recipe to a stored version: {stored:.1f} s")
        project.stop()
        theirs = 0.0
        for tool in SAGA:
            theirs += (seconds := timed(lambda tool=tool: saga(folder, tool))[0] - starting)
            print(f"  SAGA {' '.join(tool.split()[:2])}: {seconds:.1f} s", flush=True)
        print(f"SAGA: {theirs:.1f} s, which is {theirs / ours:.1f} x the files and {theirs / stored:.1f} x the recipe")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4000)
