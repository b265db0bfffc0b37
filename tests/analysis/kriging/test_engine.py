"""What gstat lacks, against the textbook's equations."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sis.analysis import Block, CoKriging, Exponential, Kriging, Nugget
from sis.analysis.kriging import StratifiedKriging
from sis.analysis.variogram import Coregionalisation
from sis.errors import ModelError
from tests.support.fields import MODEL, covariance, error_covariance, field, scatter, textbook_weights

XY, Z = field(70)
TARGETS, ERRORS = scatter(30, 1), np.linspace(0, 0.3, 70)
TERMS, TARGET_TERMS = (np.column_stack([np.sin(p[:, 0] / 90), p[:, 1]]) for p in (XY, TARGETS))


def all_weights(neighbours):
    """Of the values themselves: the trend by generalised least squares, then simple kriging of its residuals."""
    if neighbours is None:
        return textbook_weights(XY, TARGETS, TERMS, TARGET_TERMS, ERRORS)
    among, design = covariance(XY, XY) + np.diag(ERRORS), np.column_stack([np.ones(70), TERMS])
    trend = np.linalg.solve(design.T @ np.linalg.solve(among, design), np.linalg.solve(among, design).T)
    simple = np.zeros((30, 70))
    for row, near in enumerate(np.argsort(cdist(TARGETS, XY))[:, :neighbours]):
        simple[row, near] = np.linalg.solve(among[np.ix_(near, near)], covariance(XY[near], TARGETS[[row]])[:, 0])
    return simple + (np.column_stack([np.ones(30), TARGET_TERMS]) - simple @ design) @ trend


@pytest.mark.parametrize(("neighbours", "tolerance"), [(None, 1e-9), (9, 0.02), (32, 0.002)])
def test_the_errors_of_points_and_areas_under_a_global_trend(neighbours, tolerance):
    """With neighbours, the covariance of the trend's error with that of the kriged residual is left out."""
    kriging, weights = Kriging(MODEL, neighbours).fit(XY, Z, TERMS, ERRORS), all_weights(neighbours)
    expected, found = error_covariance(weights, XY, TARGETS, ERRORS), kriging.predict(TARGETS, TARGET_TERMS)
    np.testing.assert_allclose(found.mean, weights @ Z, atol=1e-10)
    np.testing.assert_allclose(found.variance, np.diag(expected), rtol=tolerance)
    np.testing.assert_allclose(kriging.error_covariance(TARGETS, TARGET_TERMS), expected, atol=tolerance)
    population, area = (kriging.mean_over(TARGETS, TARGET_TERMS, finite=finite) for finite in (True, False))
    assert population.mean == pytest.approx(found.mean.mean(), abs=1e-10)
    assert population.variance == pytest.approx(expected.mean(), rel=tolerance)
    assert area.variance == pytest.approx(population.variance - 0.1 / 30, abs=1e-10)


@pytest.mark.parametrize("settings", [{}, {"mean": 0.3}, {"neighbours": 9, "trend": "local"}], ids=str)
def test_leave_one_out_equals_fitting_again(settings):
    terms = None if "mean" in settings else TERMS
    found = Kriging(MODEL, **settings).fit(XY, Z, terms, ERRORS).leave_one_out()
    for row in (0, 33, 69):
        kept = np.arange(70) != row
        rest, own = (None, None) if terms is None else (terms[kept], terms[[row]])
        again = Kriging(MODEL, **settings).fit(XY[kept], Z[kept], rest, ERRORS[kept]).predict(XY[[row]], own)
        assert (found.mean[row], found.variance[row]) == pytest.approx((again.mean[0], again.variance[0]), abs=1e-10)


def test_a_large_trend_is_close_to_exact_generalised_least_squares():
    xy, z = field(2050)
    terms = np.sin(xy / 150)
    exact, near = (Kriging(MODEL, count).fit(xy, z + terms @ [2, -1], terms) for count in (None, 16))
    error = np.sqrt(np.diag(exact.coefficient_covariance_))
    assert (np.abs(near.coefficients_ - exact.coefficients_) < error / 2).all()
    assert np.sqrt(np.diag(near.coefficient_covariance_)) == pytest.approx(error, rel=0.1)


def test_a_block_is_the_mean_of_its_points_and_surer_than_they_are():
    kriging, block = Kriging(MODEL).fit(XY, Z), Block.rectangle(80, 50)
    found, points = kriging.predict(TARGETS[:1], block=block), kriging.predict(TARGETS[0] + block.offsets)
    assert found.mean[0] == pytest.approx(points.mean @ block.weights)
    among = covariance(block.offsets, block.offsets, nugget=0)
    assert kriging.within_block_variance(block) == pytest.approx(1.1 - block.weights @ among @ block.weights)
    assert found.variance[0] < points.variance.min() - 0.1


def test_local_coefficients_are_those_of_the_neighbours():
    found = Kriging(MODEL, 20, trend="local").fit(XY, Z, TERMS).coefficients_at(TARGETS[:1])
    near = np.argsort(cdist(TARGETS[:1], XY)[0])[:20]
    np.testing.assert_allclose(found[0], Kriging(MODEL).fit(XY[near], Z[near], TERMS[near]).coefficients_, atol=1e-9)


def test_one_date_gives_kriging_in_the_plane():
    in_time = Nugget(0.1) + Exponential(1, 200, scales=(1, 1, 30))
    dated = Kriging(in_time).fit(np.insert(XY, 2, 7, axis=1), Z).predict(np.insert(TARGETS, 2, 7, axis=1))
    np.testing.assert_allclose(dated.mean, textbook_weights(XY, TARGETS) @ Z, atol=1e-10)


def test_unrelated_variables_are_kriged_apart():
    model = Coregionalisation([Nugget(1), Exponential(1, 200)], [np.diag([0.1, 4]), np.diag([1, 9])])
    values = np.column_stack([Z, np.where(np.arange(70) % 2, Z**2, np.nan)])
    joint, alone = CoKriging(model).fit(XY, values), Kriging(MODEL).fit(XY, Z)
    np.testing.assert_allclose(joint.predict(TARGETS).mean[:, 0], alone.predict(TARGETS).mean, atol=1e-10)
    np.testing.assert_allclose(joint.leave_one_out().mean[:, 0], alone.leave_one_out().mean, atol=1e-10)


def test_a_stratum_without_enough_points_is_kriged_from_all():
    kriging = StratifiedKriging(MODEL).fit(XY, Z, np.where(np.arange(70) < 2, "rare", "common"))
    strata = ["rare", "absent", "common"]
    assert kriging.pooled(strata).tolist() == [True, True, False]
    expected = np.r_[textbook_weights(XY, TARGETS[:2]) @ Z, textbook_weights(XY[2:], TARGETS[2:3]) @ Z[2:]]
    np.testing.assert_allclose(kriging.predict(TARGETS[:3], strata).mean, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda k: k.fit(XY, np.where(np.arange(70) == 3, np.nan, Z)), "z has a missing .* row 3"),
        (lambda k: k.fit(XY, Z[1:]), "each of the 70 points"),
        (lambda k: k.fit(XY, Z, None, -1), "negative in row 0"),
        (lambda k: k.fit(XY, Z, TERMS[:, [0, 0]]), "collinear"),
        (lambda k: k.fit(XY, Z, TERMS).predict(TARGETS), "2 covariates, not 0"),
        (lambda k: k.fit(XY, Z).predict(scatter(2, axes=3)), "2 coordinates, not 3"),
        (lambda k: k.predict(TARGETS), "fit first"),
        (lambda k: k.leave_one_out(), "fit first"),
        (lambda k: k.fit(scatter(20_001), np.zeros(20_001)), "Give `neighbours`"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(Kriging(MODEL))


@pytest.mark.parametrize("neighbours", [None, 9])
def test_no_targets_give_no_answers(neighbours):
    kriging = Kriging(MODEL, neighbours).fit(XY, Z)
    assert kriging.predict(np.zeros((0, 2))).mean.shape == (0,)
    assert kriging.weights(np.zeros((0, 2))).shape == (0, 70)
