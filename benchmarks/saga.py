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
