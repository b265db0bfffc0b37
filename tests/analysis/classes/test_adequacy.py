"""The figures are those of Hengl (2003, ch. 8)."""

import numpy as np
import pytest
import shapely

from sis.analysis.classes import adequacy


def test_the_scale_of_the_croatian_maps():
    mean = 54_209e4 / 133
    assert adequacy.effective_scale(mean) == pytest.approx(159_606, rel=2e-4)
    assert (mean / adequacy.legible_area(50_000)) ** 0.5 == pytest.approx(6.4, abs=0.05)
    assert adequacy.legible_area(300_000) == pytest.approx(360e4)
    assert (5_566_894e4 / 4312 / adequacy.legible_area(300_000)) ** 0.5 == pytest.approx(1.9, abs=0.05)
    assert adequacy.effective_scale(4 * adequacy.legible_area(25_000)) == pytest.approx(25_000)
    assert adequacy.inspection_scale(50, 1000e4) == pytest.approx(50_000)
    assert adequacy.boundary_scale(38.3) == pytest.approx(153_000, abs=500)


def test_shapes():
    shapes = np.array([shapely.Point(0, 0).buffer(1, 200), shapely.box(0, 0, 3, 3)])
    assert adequacy.shape_complexity(shapes) == pytest.approx([1, 1.128], abs=5e-4)


def test_purity_and_composition():
    errors = [adequacy.legend_purity(hits, 114)["standard_error"] for hits in (57, 90, 99)]
    assert errors == pytest.approx([0.05, 0.04, 0.03], abs=0.005)
    assert adequacy.legend_purity(57, 114)["upper90"] == pytest.approx(0.5 + 1.645 * errors[0], abs=0.005)
    assert adequacy.legend_purity(0, 1)["upper90"] > 0.8
    found = adequacy.composition_test(np.array([8, 6]), np.array([0.6, 0.3]), 20)
    assert (found["chi2"], found["df"]) == (pytest.approx(16 / 12), 2)
    assert adequacy.chi_square_p(50.14, 25) == pytest.approx(0.002, abs=2e-4)


def test_overlap():
    found = adequacy.thematic_overlap(np.array([3.0, 3, 4]), np.ones(3), np.array([0, 1]), np.array([1, 2]))
    assert found == pytest.approx([1, 0.4795], abs=5e-5)


def test_the_intraclass_correlation_is_the_share_between_units():
    random = np.random.default_rng(1)
    units = np.repeat(np.arange(2000), random.integers(1, 9, 2000))
    values = random.normal(0, 1, 2000)[units] + random.normal(0, 3**0.5, len(units))
    assert adequacy.intraclass_correlation(values, units) == pytest.approx(0.25, abs=0.02)
    assert adequacy.intraclass_correlation(values[:3], np.arange(3)) is None


def halves(south, north):
    west = shapely.Polygon([(0, 0), (south, 0), (north, 1000), (0, 1000)])
    return {"west": west, "east": shapely.box(0, 0, 1000, 1000).difference(west)}


def test_parallel_lines_score_half_their_distance_and_crossing_ones_do_not_cancel():
    assert adequacy.boundary_error(halves(500, 500), halves(540, 540))["mean_error"] == pytest.approx(20, rel=1e-3)
    assert adequacy.boundary_error(halves(500, 500), halves(460, 540))["mean_error"] == pytest.approx(10, rel=1e-2)
    assert adequacy.boundary_error(halves(500, 500), halves(500, 500))["mean_error"] == 0


def test_a_missed_island_is_no_error_of_the_boundary():
    control, island = halves(540, 540), shapely.box(100, 100, 300, 300)
    control = {"west": control["west"].difference(island), "east": control["east"].union(island)}
    found = adequacy.boundary_error(halves(500, 500), control)
    assert (found["mean_error"], found["area_of_other_class"]) == pytest.approx((20, 40_000), rel=1e-3)
