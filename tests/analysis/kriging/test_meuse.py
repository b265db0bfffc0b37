"""Against gstat 2.1-0. tests/reference/meuse.R prints the expected values."""

import numpy as np
import pandas as pd
import pytest

from sis.analysis import Kriging, Nugget, Spherical

CELLS = [0, 499, 1499, 2499, 3102]
# Prediction and variance in those cells, then their means over all 3,103 cells.
GSTAT = {
    "ordinary": (
        [6.500892316171, 6.459859930415, 4.957159120085, 5.310893495100, 6.424156188198, 5.707102697929],
        [0.317979791611, 0.134219027535, 0.190094297117, 0.205600890907, 0.235133839403, 0.183942662896],
    ),
    "regression": (
        [6.785368581566, 6.529639075019, 5.077114729643, 5.341521045598, 6.620300630241, 5.677603264816],
        [0.321609175227, 0.139519894618, 0.210579601479, 0.206011082875, 0.236899471763, 0.186729893523],
    ),
}


def assert_equals_gstat(kind, mean, variance):
    for found, expected in zip((mean, variance), GSTAT[kind], strict=True):
        np.testing.assert_allclose([*found[CELLS], found.mean()], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", GSTAT)
def test_the_estimator_equals_gstat(data, kind):
    points, cells = (pd.read_csv(data / "meuse" / name) for name in ("meuse.csv", "meuse.grid.csv"))
    dist = cells.dist.set_axis(pd.MultiIndex.from_arrays([cells.x // 40, -cells.y // 40]))
    points["dist"] = dist[list(zip(points.x // 40, -points.y // 40, strict=True))].to_numpy()

    def terms(table):
        return np.column_stack([table.dist, table.soil == 2, table.soil == 3]) if kind == "regression" else None

    kriging = Kriging(Nugget(0.05) + Spherical(0.59, 900)).fit(points[["x", "y"]], np.log(points.zinc), terms(points))
    found = kriging.predict(cells[["x", "y"]], terms(cells))
    assert_equals_gstat(kind, found.mean, found.variance)
