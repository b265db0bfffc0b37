from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from sis import ModelError
from sis.analysis import Exponential, Kriging, Nugget, sampling
from sis.analysis.sampling import scores, spatial
from sis.analysis.sampling.feature_space import stratify
from sis.analysis.validation import ProbabilitySample

XY = 10 * np.argwhere(np.ones((40, 40))) + 5.0


def in_square(xy):
    return ((xy > 0) & (xy < 400)).all(axis=1)


@given(st.lists(st.floats(0.001, 100), min_size=1, max_size=12), st.integers(0, 300), st.integers(0, 2))
def test_an_allocation_keeps_its_total_and_its_floor(weights, extra, least):
    size = least * len(weights) + extra
    counts = sampling.allocate(size, weights, least)
    assert counts.sum() == size and counts.min() >= least
    assert least or np.abs(counts - size * np.array(weights) / sum(weights)).max() < 1


def test_stratified_samples_are_unbiased_with_nominal_coverage():
    strata, areas = (XY[:, 0] // 150).astype(int), 1 + XY[:, 1] / 400
    values = 5 * strata + XY[:, 1] / 50 + np.random.default_rng(0).normal(size=len(XY))
    sizes, truth, errors = [10, 25, 15], np.average(values, weights=areas), []
    sample = ProbabilitySample.stratified(np.repeat([0, 1, 2], sizes), dict(enumerate(np.bincount(strata, areas))))
    for seed in range(1500):
        found = sample.mean(values[np.concatenate(sampling.stratified_random(strata, sizes, areas, seed))])
        errors.append((found.value - truth, found.standard_error))
    error, standard = np.transpose(errors)
    assert abs(error.mean()) < 3 * error.std() / np.sqrt(1500)
    assert np.mean(np.abs(error) < 2.01 * standard) == pytest.approx(0.95, abs=0.02)


def test_reserves_leave_the_earlier_draws_alone():
    short, long = (sampling.stratified_random(XY[:, 0] > 100, sizes) for sizes in ([3, 4], [9, 6]))
    assert (long[0][:3] == short[0]).all() and (long[1][:4] == short[1]).all()


def test_coverage_finds_the_quadrants_and_works_around_existing_sites():
    quadrants = [[100, 100], [100, 300], [300, 100], [300, 300]]
    assert spatial.distance_to(XY[sampling.spatial_coverage(XY, 4)], np.array(quadrants)).max() < 15
    assert_allclose(XY[sampling.spatial_coverage(XY, 1, quadrants[:3])], [[300, 300]], atol=10)
    assert len(set(sampling.spatial_coverage(XY[:30], 30, area=XY))) == 30


def test_a_grid_has_its_size_and_its_spacing_as_neighbour_distance():
    nodes, spacing = spatial.regular_grid(XY, 100, in_square, 30)
    assert len(nodes) == 30 and scores.neighbour_distance(nodes) == pytest.approx(spacing)
    existing = np.array([[100.0, 100], [250, 310]])
    nodes, spacing = spatial.regular_grid(XY, 100, in_square, 23, existing)
    assert len(nodes) == 23 and spatial.distance_to(existing, nodes).min() > spacing / 2


def test_equal_ranges_of_a_normal_covariate_have_the_published_weights():
    shares = stratify(norm.ppf((np.arange(100_000) + 0.5) / 100_000), "equal-range")[1]
    assert_allclose(shares, [0.036, 0.238, 0.452, 0.238, 0.036], atol=0.001)
    uniform = np.linspace(0, 1, 10_001)
    for first, second in zip(stratify(uniform, "equal-range"), stratify(uniform, "equal-area"), strict=True):
        assert_allclose(first, second, atol=1e-3)


def test_d_designs_take_the_extremes_and_lower_the_regression_variance():
    values = XY[:, :1]
    chosen = {
        layout: values[sampling.feature_space_design(XY, values, 20, layout)[0]]
        for layout in ("d1", "d2", "equal-area")
    }
    assert np.histogram(chosen["d1"], [0, 20, 380, 400])[0].tolist() == [10, 0, 10]
    assert np.histogram(chosen["d2"], [0, 20, 180, 220, 380, 400])[0].tolist() == [5, 0, 10, 0, 5]
    assert np.histogram(chosen["equal-area"], np.linspace(0, 400, 6))[0].tolist() == [4] * 5
    factors = [scores.regression_factor(sample, values) for sample in chosen.values()]
    assert factors == sorted(factors)
    sample = chosen["d2"]
    assert factors[1] == pytest.approx((1 + (values.var() + (values.mean() - sample.mean()) ** 2) / sample.var()) / 20)


def test_existing_sites_count_toward_their_strata():
    existing = XY[XY[:, 0] < 160][::40]
    rows = sampling.feature_space_design(
        XY, XY[:, 0], 9, "equal-area", existing=existing, existing_covariates=existing[:, 0]
    )[0]
    assert np.histogram(XY[rows, 0], np.linspace(0, 400, 6))[0].tolist() == [0, 0, 3, 3, 3]


def test_components_share_the_points_by_their_variance():
    values = np.column_stack([XY[:, 0], XY[:, 0] + XY[:, 1]])
    rows, components, _ = sampling.feature_space_design(XY, values, 40)
    variances = np.linalg.eigvalsh(np.cov((values / np.ptp(values, axis=0)).T))[::-1]
    assert len(set(rows)) == 40 and np.abs(np.bincount(components) - 40 * variances / variances.sum()).max() < 1


def test_a_latin_hypercube_fills_every_stratum_with_the_existing_sites():
    random = np.random.default_rng(1)
    values = np.column_stack([random.normal(size=(3000, 3)) @ random.normal(size=(3, 3)), np.arange(3000) % 4 == 0])
    known = values[sampling.latin_hypercube(values, 20, [0, 0, 0, 1], seed=5)][::3]
    sample = np.vstack([known, values[sampling.latin_hypercube(values, 13, [0, 0, 0, 1], known)]])
    for column in range(3):
        assert (np.histogram(sample[:, column], np.quantile(values[:, column], np.linspace(0, 1, 21)))[0] == 1).all()
    assert sample[:, 3].sum() == 5
    assert_allclose(np.corrcoef(sample[:, :3].T), np.corrcoef(values[:, :3].T), atol=0.15)


def test_a_transect_runs_up_the_gradient():
    points = spatial.transect(XY, XY[:, 1], in_square, 8, 10)
    assert np.ptp(points[:, 0]) == 0 and np.ptp(points[:, 1]) >= 360
    assert_allclose(np.diff(points[:, 1], 2), 0, atol=1e-9)
    with pytest.raises(ModelError, match="room"):
        spatial.transect(XY, XY[:, 1], in_square, 80, 10)


def test_close_pairs_keep_their_distances():
    companions, anchors = spatial.close_pairs(XY[[0, 500, 1599]], in_square, [5, 20, 50, 5])
    assert_allclose(np.linalg.norm(companions - XY[[0, 500, 1599]][anchors], axis=1), [5, 20, 50, 5])
    assert in_square(companions).all() and len(set(anchors[:3])) == 3


@pytest.mark.parametrize("trend", [False, True])
def test_infill_states_the_variance_of_kriging_again_and_finds_the_best_of_all_designs(trend):
    random, model = np.random.default_rng(3), Nugget(0.2) + Exponential(1, 120)
    sites, candidates = random.uniform(0, 250, (12, 2)), random.uniform(0, 400, (16, 2))

    def terms(xy):
        return np.sin(xy[:, :1] / 90) if trend else None

    def kriged(xy):
        return Kriging(model).fit(xy, xy[:, 0], terms(xy))

    def variance(rows):
        return kriged(np.vstack([sites, candidates[list(rows)]])).predict(XY[::7], terms(XY[::7])).variance.mean()

    infill = sampling.Infill(kriged(sites), XY[::7], terms(XY[::7]))
    chosen = infill.optimise(candidates, 3, terms(candidates))
    assert infill.mean_variance(candidates[chosen], terms(candidates[chosen])) == pytest.approx(variance(chosen), 1e-4)
    assert tuple(chosen) == min(combinations(range(16), 3), key=variance)
    planned = sampling.Infill(kriged(sites), XY[::7], terms(XY[::7]), (candidates[:2], terms(candidates[:2])))
    assert planned.mean_variance() == pytest.approx(variance([0, 1]), 1e-4)
