"""Tiles from `sis serve`, beside GDAL warping the same tiles from a GeoTIFF of the layer.

Usage: python -m benchmarks.viewer PROJECT MAP LAYER
benchmarks/national.py makes a project with a map of 50 million cells.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import rasterio
from rasterio.vrt import WarpedVRT

from sis.web.places import MERCATOR, TileAddress

TILES_PER_ZOOM = 40
CLIENTS = 20


def fetch(connection: HTTPConnection, path: str) -> tuple[int, bytes, float]:
    start = time.perf_counter()
    connection.request("GET", path)
    answer = connection.getresponse()
    return answer.status, answer.read(), 1000 * (time.perf_counter() - start)


def random_tiles(bounds: list[float], zoom: int, random: np.random.Generator) -> list[tuple[int, int, int]]:
    longitude, latitude = random.uniform(bounds[:2], bounds[2:], (TILES_PER_ZOOM, 2)).T
    across, down = longitude / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(latitude))) / (2 * math.pi)
    return [(zoom, int(x * 2**zoom), int(y * 2**zoom)) for x, y in zip(across, down, strict=True)]


def gdal_milliseconds(path: Path, tile: tuple[int, int, int], cell: float, latitude: float) -> float:
    """The cells only, from the fitting overview: no colours, PNG or HTTP."""
    start, pixels = time.perf_counter(), TileAddress(*tile).pixels(local=False)
    with rasterio.open(path) as file:
        level = sum(f * cell <= pixels.cell_width * math.cos(math.radians(latitude)) for f in file.overviews(1)) - 1
    layout = {"crs": MERCATOR, "transform": pixels.affine, "width": 256, "height": 256}
    with rasterio.open(path, overview_level=level) as file, WarpedVRT(file, **layout) as warped:
        warped.read(1)
    return 1000 * (time.perf_counter() - start)


def measure(address: str, name: str, layer: str, geotiff: Path) -> None:
    client, random = HTTPConnection(address), np.random.default_rng(1)
    details = json.loads(fetch(client, f"/api/maps/{name}")[1])
    grid, bounds = details["grid"], details["bounds"]
    geotiff.write_bytes(fetch(client, f"/api/maps/{name}/layers/{layer}/cog")[1])
    print(f"{grid['columns'] * grid['rows']:,} cells. Milliseconds for {TILES_PER_ZOOM} random tiles on the map:")
    print("zoom  median   p95  whitened p95  GDAL median  ours / GDAL")
    whitened, everything = f"{layer.rpartition('_')[0]}_whitened", []
    for zoom in range(19):
        tiles, client = random_tiles(bounds, zoom, random), HTTPConnection(address)
        times = {}
        for shown in (layer, whitened):
            paths = ["/api/maps/{}/layers/{}/tiles/{}/{}/{}.png".format(name, shown, *tile) for tile in tiles]
            answers = [fetch(client, path) for path in paths]
            assert {status for status, _, _ in answers} == {200}, answers[0]
            times[shown] = np.percentile([spent for _, _, spent in answers], [50, 95])
            everything += paths * (shown == layer)
        peer = np.median([gdal_milliseconds(geotiff, tile, grid["cell_width"], bounds[1]) for tile in tiles[:7]])
        median, p95 = times[layer]
        print(f"{zoom:4} {median:7.1f} {p95:5.1f} {times[whitened][1]:13.1f} {peer:12.1f} {median / peer:12.2f}")

    def browse(paths: np.ndarray) -> list[tuple[int, bytes, float]]:
        with closing(HTTPConnection(address)) as own:
            return [fetch(own, str(path)) for path in paths]

    for x, y in random.uniform(bounds[:2], bounds[2:], (100, 2)):
        everything += [f"/api/maps/{name}/point?x={x}&y={y}", f"/api/profiles?bbox={x},{y},{x + 0.1},{y + 0.05}"]
    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        shares = np.array_split(random.permutation(everything), CLIENTS)
        answers = [answer for share in clients.map(browse, shares) for answer in share]
    errors, rate = sum(status != 200 for status, _, _ in answers), len(answers) / (time.perf_counter() - start)
    slow = np.percentile([spent for _, _, spent in answers], 95)
    print(
        f"{CLIENTS} clients at once: {len(answers)} requests, {errors} errors, {rate:.0f} a second, p95 {slow:.0f} ms"
    )


def main(project: str, name: str, layer: str) -> None:
    command = [sys.executable, "-m", "sis", "serve", "--port", "0"]
    environment = os.environ | {"SIS_PROJECT": project}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            [url] = [word for word in server.stdout.readline().split() if word.startswith("http")]
            with tempfile.TemporaryDirectory() as folder:
                measure(urlsplit(url).netloc, name, layer, Path(folder) / "layer.tif")
        finally:
            server.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
