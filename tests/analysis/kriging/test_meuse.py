"""Against gstat 2.1-0 and nlme. tests/reference/meuse.R prints the expected values."""

from pathlib import Path

import numpy as np
import pytest

from sis.analysis.kriging import Block, Kriging
from sis.analysis.variogram import Exponential, Spherical, empirical_variogram, fit_likelihood, fit_variogram
from tests.support.meuse import MODEL, VARIANTS, XY, compared, read_results, tables

EXPECTED = read_results(Path(__file__).parents[2] / "reference" / "meuse.txt")
GSTAT = ("ordinary", "regression")


def assert_sampled(found, expected, tolerance=1e-9):
    """Five values, then the mean of all."""
    sample = [*found[(len(found) - 1) * np.arange(5) // 4], found.mean()]
    np.testing.assert_allclose(sample, expected, rtol=0, atol=tolerance)


def assert_equals_gstat(kind, mean, variance, tolerance=1e-9):
    assert_sampled(mean, EXPECTED[f"{kind}.mean"], tolerance)
    assert_sampled(variance, EXPECTED[f"{kind}.variance"], tolerance)


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_equals_gstat(data, name):
    for found, expected in compared(name, data, EXPECTED):
        assert_sampled(found, expected)


def test_a_rectangle_has_the_nodes_of_gstat(data):
    points, cells = tables(data)
    found = Kriging(MODEL).fit(points[XY], points.value).predict(cells[XY], block=Block.rectangle(40, 60))
    assert_equals_gstat("gauss-block", found.mean, found.variance, 1e-7)


def parameters(fit):
    nugget, structure = fit.model.parts
    return [nugget.partial_sill, structure.partial_sill, structure.range]


def test_least_squares_fit_at_least_as_closely_as_gstat(data):
    points, _ = tables(data)
    fit = fit_variogram(empirical_variogram(points[XY], points.value, 1500), [Spherical])
    assert parameters(fit) == pytest.approx(EXPECTED["fit-wls"][:3], rel=1e-4)
    assert 0.999 < fit.misfit / EXPECTED["fit-wls"][3] <= 1 + 1e-12


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_likelihoods_equal_nlme(data, method):
    points, _ = tables(data)
    fit = fit_likelihood(points[XY], points.value, np.sqrt(points.dist), None, [Exponential], method == "reml")
    assert parameters(fit) == pytest.approx(EXPECTED[f"fit-{method}"][:3], rel=1e-3)
    assert fit.misfit == pytest.approx(EXPECTED[f"fit-{method}"][3], abs=1e-6)
    assert fit.outcome == "converged"
