"""Inputs that break other kriging programs. Those that need a map are in tests/sis/kriging/test_hard_cases.py."""

import tracemalloc

import numpy as np
import pytest

from sis.analysis import Anisotropy, Exponential, Gaussian, Kriging, Nugget, RegressionKriging, Spherical
from sis.analysis.kriging import system
from sis.analysis.variogram import EmpiricalVariogram, fit_variogram
from sis.errors import ModelError
from tests.support.fields import MODEL, covariance, draw, field, scatter, textbook_weights

XY, Z = field(60)
TARGETS = scatter(25, 1)
globally_and_locally = pytest.mark.parametrize("neighbours", [None, 12])


@globally_and_locally
@pytest.mark.parametrize("gap", [0, 1e-9, 5e-4])
def test_coincident_points_are_replicates(gap, neighbours):
    kriging = Kriging(Exponential(1, 200), neighbours).fit(np.vstack([XY, XY[4] + gap]), np.r_[Z, Z[4] + 1])
    assert [rows.tolist() for rows in kriging.replicates_] == [[4, 60]]
    assert kriging.predict(XY[[4]]).mean[0] == pytest.approx(Z[4] + 0.5)
    without = Kriging(Exponential(1, 200), neighbours).fit(np.delete(XY, 4, 0), np.delete(Z, 4))
    assert kriging.leave_one_out().mean[[4, 60]] == pytest.approx(without.predict(XY[[4, 4]]).mean)


def test_replicates_with_errors_lose_no_information():
    xy, z, errors = np.vstack([XY, XY[:5]]), np.r_[Z, Z[:5] + 0.4], np.r_[np.full(60, 0.1), np.full(5, 0.3)]
    found = Kriging(MODEL).fit(xy, z, None, errors).predict(TARGETS)
    np.testing.assert_allclose(found.mean, textbook_weights(xy, TARGETS, errors=errors) @ z, atol=1e-10)


@globally_and_locally
def test_points_a_centimetre_apart_are_not_singular(neighbours):
    kriging = Kriging(Gaussian(1, 2000), neighbours).fit(np.vstack([XY, XY[:9] + 0.01]), np.r_[Z, Z[:9]])
    assert np.isfinite(kriging.predict(TARGETS).mean).all() and kriging.replicates_ == []


@pytest.mark.parametrize("fitting", ["wls", "reml"])
@pytest.mark.parametrize(
    ("xy", "z", "message"),
    [
        (np.ones((60, 2)), Z, "1 location is too few"),
        (XY, np.full(60, 7.0), "All 60 values are the same"),
        (XY[:5], Z[:5], "5 locations are too few .* 10 are needed"),
    ],
    ids=["one location", "constant", "five points"],
)
def test_too_little_data_is_named(xy, z, message, fitting):
    with pytest.raises(ModelError, match=message):
        RegressionKriging(fitting=fitting).fit(xy, z)


@pytest.mark.parametrize(
    ("points", "cells", "neighbours", "most"), [(600_000, 1000, 32, 150e6), (100, 1_000_000, None, 80e6)]
)
def test_memory_stays_bounded(points, cells, neighbours, most, monkeypatch):
    """An array of points by cells would take 4,800 MB and 800 MB."""
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    Kriging(MODEL, neighbours).fit(XY, Z).predict(TARGETS)
    xy, targets = 25 * scatter(points), 25 * scatter(cells, 1)
    tracemalloc.start()
    found = Kriging(MODEL, neighbours).fit(xy, np.sin(xy[:, 0] / 9000)).predict(targets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most and np.isfinite(found.variance).all()


@globally_and_locally
def test_rounding_gives_no_negative_variance(neighbours):
    assert (Kriging(MODEL, neighbours).fit(XY, Z).predict(XY).variance == 0).all()


@globally_and_locally
def test_a_materially_negative_variance_is_an_error(neighbours, monkeypatch):
    kriging = Kriging(MODEL, neighbours).fit(XY, Z)
    # No model that can be built is invalid, so the variance before any data is made too small.
    monkeypatch.setattr(system, "point_covariance", lambda model: np.array([[1.0]]))
    with pytest.raises(ModelError, match="variance is negative"):
        kriging.predict(XY)


@pytest.mark.parametrize("neighbours", [None, 40])
def test_a_gaussian_model_without_nugget_gains_a_floor(neighbours):
    xy = scatter(300)
    kriging = Kriging(Gaussian(2, 600), neighbours).fit(xy, np.sin(xy[:, 0] / 300))
    assert kriging.nugget_floor_ == kriging.model_.nugget == pytest.approx(2e-6)
    np.testing.assert_allclose(kriging.predict(TARGETS).mean, np.sin(TARGETS[:, 0] / 300), atol=0.01)
    assert Kriging(Gaussian(2, 10), neighbours).fit(XY, Z).nugget_floor_ == 0


def binned(gamma):
    distance = np.linspace(20, 600, 15)
    return EmpiricalVariogram(distance, gamma(distance), np.full(15, 400))


def test_a_fit_reports_how_it_ended():
    assert fit_variogram(binned(lambda h: h / 100)).outcome == "the range ended on a bound"
    assert fit_variogram(binned(lambda h: 2 - h / 1000)).outcome == "no spatial structure was found"
    trending = RegressionKriging(fitting="reml").fit(XY, XY[:, 0] / 100 + Z / 100)
    assert "bound" in trending.variogram_fit_.outcome


def test_a_fit_escapes_from_a_start_where_the_misfit_is_flat():
    fit = fit_variogram(binned((Nugget(0.2) + Spherical(1, 350)).gamma), [Nugget(1) + Spherical(1, 5)])
    assert fit.model.parts[1].range == pytest.approx(350, rel=1e-4) and fit.outcome == "converged"


def test_anisotropy_runs_clockwise_from_north():
    kriging = Kriging(Exponential(1, 200, anisotropy=Anisotropy(30, 0.5)), mean=0).fit([(0, 0)], [1])
    along, across = (100 * np.array([np.sin(a), np.cos(a)]) for a in np.radians([30, 120]))
    assert kriging.predict([along, across]).mean == pytest.approx(np.exp([-0.5, -1]))


@pytest.mark.parametrize("settings", [{}, {"neighbours": 60}, {"radius": 1}], ids=str)
def test_a_target_beyond_the_range_gets_the_mean(settings):
    found = Kriging(Spherical(2, 1), **settings).fit(XY, Z).predict(TARGETS)
    assert found.mean == pytest.approx(Z.mean()) and found.variance == pytest.approx(2 + 2 / 60)


def test_a_class_that_a_neighbourhood_lacks_keeps_its_global_effect():
    west = XY[:, 0] < 300
    kriging = Kriging(MODEL, 6, trend="local").fit(XY, Z + 5 * west, west)
    targets, classes = np.full((2, 2), 950), [0, 1]
    assert kriging.borrows_trend(targets, classes).tolist() == [False, True]
    assert np.diff(kriging.predict(targets, classes).mean)[0] == pytest.approx(kriging.coefficients_[1])


def test_measurement_error_is_filtered_but_the_nugget_is_not():
    with_nugget = Kriging(MODEL).fit(XY, Z)
    with_error = Kriging(Exponential(1, 200)).fit(XY, Z, None, 0.1)
    rough, smooth = with_nugget.predict(TARGETS), with_error.predict(TARGETS)
    np.testing.assert_allclose([rough.mean, rough.variance - 0.1], [smooth.mean, smooth.variance], atol=1e-10)
    at_data = with_error.predict(XY)
    assert np.abs(at_data.mean - Z).max() > 0.1 and 0 < at_data.variance.min() < at_data.variance.max() < 0.1


@pytest.mark.parametrize("fitting", ["wls", "reml"])
def test_known_errors_stay_out_of_a_fitted_nugget(fitting):
    xy = scatter(350)
    z = draw(covariance(xy, xy, nugget=0.8))
    blind, told = (RegressionKriging(fitting=fitting, models=[Exponential]).fit(xy, z, None, e) for e in (0, 0.5))
    assert blind.kriging_.model.nugget - told.kriging_.model.nugget == pytest.approx(0.5, abs=0.01)
