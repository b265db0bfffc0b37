import numpy as np
import pytest
from numpy.testing import assert_allclose

from sis.analysis import terrain
from sis.analysis.terrain.contours import contour_error, mislabelled_contours

ROWS, COLUMNS = np.indices((41, 41))
PLANE = 100 + 0.7 * ROWS - 0.4 * COLUMNS
RADIUS = 10 * np.hypot(ROWS - 20, COLUMNS - 20)


@pytest.mark.parametrize(
    ("reach", "nugget_share", "small", "large"),
    [
        (675, 0, [0.253, -0.003], [0.260, 0.050, -0.025, -0.015, -0.006]),
        (115, 0, [0.249, 0.001], [0.258, 0.050, -0.024, -0.014, -0.005]),
        (85, 0.45 / (0.45 + 1.78), [0.176, 0.074], [0.174, 0.073, 0.010, 0.001, -0.009]),
    ],
)
def test_kriging_windows_equal_table_3_2_of_hengl_2003(reach, nugget_share, small, large):
    three, five = (terrain.kriging_window(size, (25, 25), reach, nugget_share) for size in (3, 5))
    assert_allclose([three[1, 2], three[2, 2]], small, atol=0.001)
    assert_allclose([five[2, 3], five[3, 3], five[2, 4], five[3, 4], five[4, 4]], large, atol=0.001)
    assert five.sum() == pytest.approx(1)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_spike_vanishes_and_the_plane_around_it_stays(smooth):
    weights, spiked = terrain.kriging_window(5, (25, 25), 675), PLANE.copy()
    spiked[12, 9] += 30
    spiked[0, 20] -= 30
    spiked[30:33, 30:33] = np.nan
    repaired, replaced = terrain.filter_outliers(spiked, weights, smooth=smooth)
    assert np.argwhere(replaced).tolist() == [[0, 20], [12, 9]]
    assert_allclose(repaired, PLANE + 0 * spiked)
    assert not terrain.filter_outliers(PLANE.astype(np.float32), weights)[1].any()


def test_voids_are_filled_but_not_the_sea_or_a_large_lake():
    z = PLANE.copy()
    z[5:9, 5:12] = z[20:35, 10:30] = z[:, -3:] = np.nan
    assert_allclose(terrain.fill_voids(z, 10), np.where(COLUMNS < 38, PLANE, np.nan), atol=1e-5)
    assert np.isnan(terrain.fill_voids(z, 10, largest_ha=1)).sum() == 15 * 20 + 41 * 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cut_off_summit_rises_and_a_hollow_sinks(sign):
    true = sign * (108 - RADIUS**2 / 800)
    cut = sign * np.minimum(sign * true, 100)
    repaired = terrain.remove_terraces(cut, 10, interval=10)
    assert terrain.find_terraces(cut).sum() > 100 and not terrain.find_terraces(repaired).any()
    assert 4 < sign * (repaired - cut)[20, 20] < 10
    assert np.abs(repaired - true).mean() < np.abs(cut - true).mean() / 2
    assert (repaired == cut)[RADIUS > 80].all()
    assert (terrain.remove_terraces(cut, 10, 10, keep=RADIUS < 100) == cut).all()


def test_the_contours_of_a_cone_give_the_cone_with_a_terrace_on_top():
    turn, radii = np.linspace(0, 2 * np.pi, 300, endpoint=False), np.repeat([50, 100, 150, 200], 300)
    vertices = radii[:, None] * np.tile(np.column_stack([np.cos(turn), np.sin(turn)]), (4, 1))
    cells = 10 * np.column_stack([ROWS.ravel() - 20, COLUMNS.ravel() - 20])
    z = terrain.interpolate_contours(vertices + 5e6, 100 - radii / 5, cells + 5e6).reshape(41, 41)
    assert_allclose(z, 100 - RADIUS.clip(50, 200) / 5, atol=0.01)
    assert terrain.find_terraces(z)[RADIUS < 35].all()


def test_a_stream_drops_by_its_depth_and_the_banks_by_less():
    drop = PLANE - terrain.lower_streams(PLANE, 25, COLUMNS == 0, depth=5, power=1.5)
    assert_allclose(drop[7, [0, 6, 8]], [5, 0.27, 0.185], atol=0.001)


def test_the_error_of_contours():
    assert contour_error(10) == 2.5
    assert contour_error(10, slope=20, position_error=5) == 3.5


@pytest.mark.parametrize(("label", "found"), [(30, []), (300, [3, 2, 4]), (40, [3, 2])])
def test_a_wrong_label_is_found_among_true_contours(label, found):
    line, along = np.divmod(np.arange(7 * 60), 60)
    xy = np.column_stack([10.0 * along, 50 * line + 10 * np.sin(along / 5 + line / 4)])
    wrong = mislabelled_contours(xy, np.where(line == 3, label, 10.0 * line), line, 10)
    assert sorted(wrong) == sorted(found) and (label != 300 or wrong[0] == 3)
