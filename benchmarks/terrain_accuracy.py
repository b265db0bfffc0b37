"""Terrain parameters against SAGA and GDAL on Baranja Hill, and repair of a model from the Ebergötzen contours.

Usage: terrain_accuracy DATA, where DATA holds baranja_hill/ and ebergotzen/.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import scratch_project
from benchmarks.saga import read, saga, write
from sis import Project
from sis.analysis.terrain import Terrain, find_terraces

ROUTINGS = {"quinn": "-CONVERGENCE 1 -MFD_CONTOUR 1", "freeman": "-CONVERGENCE 1.1"}


def compare(name: str, ours: np.ndarray, theirs: np.ndarray, turn: float = np.inf) -> None:
    """Without the outermost cells, for which each program has its own rule."""
    apart = np.abs(ours - theirs)[1:-1, 1:-1]
    apart = np.minimum(apart, np.abs(turn - apart))
    print(f"{name}: largest difference {np.nanmax(apart):.1e} in {np.isfinite(apart).sum():,} cells")


def derivatives(folder: Path) -> None:
    for stencil, method in (("evans", 3), ("zevenbergen-thorne", 6)):
        outputs = "-SLOPE slope -ASPECT aspect -C_LONG long -C_CROS cross -UNIT_SLOPE 2 -UNIT_ASPECT 1"
        saga(folder, f"ta_morphometry 0 -ELEVATION dem.tif -METHOD {method} {outputs}")
        theirs = {name: read(folder / f"{name}.sdat") for name in ("slope", "aspect", "long", "cross")}
        terrain, tangent = Terrain(read(folder / "dem.tif"), 25, stencil), theirs["slope"] / 100
        tangent[tangent < 1e-4] = np.nan
        compare(f"SAGA, {stencil}, slope (%)", terrain.slope(), theirs["slope"])
        compare(f"SAGA, {stencil}, aspect", terrain.aspect() + 0 * tangent, theirs["aspect"], 360)
        # SAGA's longitudinal and cross-sectional curvature, rescaled; `paraboloid` shows why not the like-named.
        compare(f"SAGA, {stencil}, profile", terrain.profile_curvature(), theirs["long"] / (1 + tangent**2) ** 1.5)
        compare(f"SAGA, {stencil}, plan", terrain.plan_curvature(), theirs["cross"] / tangent)
    terrain = Terrain(read(folder / "dem.tif"), 25, "horn")
    for tool, ours in (("slope -p", terrain.slope()), ("hillshade", 1 + 254 * terrain.hillshade())):
        subprocess.run(["gdaldem", *tool.split(), "-q", "dem.tif", "gdal.tif"], cwd=folder, check=True)
        compare(f"GDAL, horn, {tool}", ours, read(folder / "gdal.tif"))


def paraboloid(folder: Path) -> None:
    x, y = 25 * (np.indices((21, 21)) - 10.0)
    z, radius = 900 - 0.001 * (x**2 + y**2), np.hypot(x, y)[7, 14]
    write(folder / "paraboloid.tif", z, 25)
    saga(folder, "ta_morphometry 0 -ELEVATION paraboloid.tif -METHOD 3 -C_PROF profile -C_PLAN plan")
    terrain = Terrain(z, 25)
    for name, exact in (("profile", 0.002 / (1 + (0.002 * radius) ** 2) ** 1.5), ("plan", 1 / radius)):
        ours, theirs = getattr(terrain, f"{name}_curvature")()[7, 14], read(folder / f"{name}.sdat")[7, 14]
        print(f"paraboloid, {name} curvature over the exact one: sis {ours / exact:.4f}, SAGA {theirs / exact:.4f}")


def flow(folder: Path) -> None:
    saga(folder, "ta_preprocessor 5 -ELEV dem.tif -FILLED filled -MINSLOPE 0.01")
    filled = read(folder / "filled.sdat")
    for routing, options in ROUTINGS.items():
        saga(folder, f"ta_hydrology 0 -ELEVATION filled.sgrd -FLOW flow -METHOD 4 {options}")
        for surface, z in (("SAGA's filled model", filled), ("our own filling", read(folder / "dem.tif"))):
            terrain = Terrain(z, 25, routing=routing)
            apart = np.abs(terrain.flow_accumulation() / read(folder / "flow.sdat") - 1)
            print(
                f"SAGA, {routing} on {surface}: largest relative difference {apart.max():.1e}, "
                f"{np.mean(apart < 0.01):.1%} of cells within 1%; "
                f"outflow / area {terrain.outflow() / 625 / z.size:.12f}"
            )
    # SAGA's D8 stops at an edge, and ours runs on along it. A low rim around the model takes that difference away.
    write(folder / "rimmed.tif", rimmed := np.pad(filled, 1), 25)
    saga(folder, "ta_hydrology 0 -ELEVATION rimmed.tif -FLOW flow -METHOD 0")
    compare("SAGA, d8 (m2)", Terrain(rimmed, 25, routing="d8").flow_accumulation(), read(folder / "flow.sdat"))


def repair(project: Project, folder: Path, data: Path) -> None:
    project.load_covariate(data / "grid25" / "DEMTOPx.tif")
    project.load_features(data / "eberg_contours.gpkg", name="contours")
    truth = read(data / "grid25" / "DEMTOPx.tif")
    contours = {"method": "elevation-from-contours", "contours": {"features": "contours", "height": "Z"}}
    terraces = {"method": "elevation-repair", "elevation": "raw", "terraces": {"interval": 10}}
    for name, model in (("raw", contours), ("terraces", terraces), ("outliers", terraces | {"outliers": {}})):
        project.build({"name": name, "grid": {"like": "DEMTOPx"}, "model": model})
        z = read(next(path for path in project.export(name, folder) if path.stem.endswith(("_mean", "_value"))))
        rmse = np.sqrt(np.mean((z - truth) ** 2))
        print(f"Ebergötzen, {name}: {find_terraces(z).mean():.2%} terrace cells, RMSE against DEMTOPx {rmse:.2f} m")


if __name__ == "__main__":
    with scratch_project() as (project, folder):
        shutil.copy(Path(sys.argv[1], "baranja_hill", "DEM25m.tif"), folder / "dem.tif")
        derivatives(folder)
        paraboloid(folder)
        flow(folder)
        repair(project, folder, Path(sys.argv[1], "ebergotzen"))
