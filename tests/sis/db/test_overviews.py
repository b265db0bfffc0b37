import numpy as np
import pytest

from sis.db.integrity import damage
from sis.db.rasters import Raster, RasterWriter
from sis.grid import Grid

GRID = Grid("EPSG:28992", 0, 400_000, 10, 10, columns=8250, rows=135)


@pytest.mark.parametrize("size", [192, 1024])
def test_overviews_hold_a_cell_from_the_middle_of_each_square(project, size):
    cells = np.random.default_rng(1).normal(size=GRID.shape).astype("f4")
    cells[:, 1000:3000] = np.nan
    with project._database.transaction() as connection:
        writer = RasterWriter(connection, GRID)
        raster_id = writer.add("float32")
        for window in reversed(list(GRID.windows(size))):
            if np.isfinite(cells[window.slices]).any():
                writer.write(raster_id, window, cells[window.slices])
        writer.finish()
        raster = Raster.open(connection, raster_id)
        assert damage(connection, raster) is None
        assert raster.overview(3.9) == raster
        padded = np.pad(cells, (0, 64), constant_values=np.nan)
        for wanted, factor, middle in ((4, 4, 2), (63, 16, 6), (1000, 64, 38)):
            overview = raster.overview(wanted)
            assert (overview.grid.cell_width, overview.grid.west) == (10 * factor, 0)
            expected = padded[middle::factor, middle::factor][overview.grid.whole.slices]
            np.testing.assert_array_equal(overview.read(connection), expected)
