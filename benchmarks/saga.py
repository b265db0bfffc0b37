"""Running SAGA's command line, for comparisons."""

import os
import subprocess
from pathlib import Path

import numpy as np
import rasterio


def saga(folder: Path, tool: str) -> None:
    """Runs on every core, with its grids in `folder`."""
    command = ["saga_cmd", "-f=s", f"--cores={os.cpu_count()}", *tool.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def read(path: Path) -> np.ndarray:
    with rasterio.open(path) as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)


def write(path: Path, cells: np.ndarray, cell_size: float) -> None:
    layout = {"crs": "EPSG:32632", "transform": rasterio.Affine(cell_size, 0, 400_000, 0, -cell_size, 5_700_000)}
    with rasterio.open(path, "w", "GTiff", *cells.shape[::-1], count=1, dtype="float32", **layout) as file:
        file.write(cells.astype(np.float32), 1)
