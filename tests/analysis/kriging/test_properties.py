"""What holds for any data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sis.analysis import Anisotropy, Block, Exponential, Gaussian, Kriging, Matern, Nugget, RegressionKriging, Spherical
from sis.analysis.variogram import Circular, Linear, Power
from tests.support.fields import MODEL, field, scatter

STRUCTURES = [
    Exponential(1, 200),
    Spherical(1, 500),
    Gaussian(1, 150),
    Circular(1, 400),
    Matern(1, 100, 0.8),
    Linear(1, 500),
    Power(1, 500, 1.4),
]
cases = given(
    structure=st.sampled_from(STRUCTURES),
    neighbours=st.none() | st.integers(5, 40),
    count=st.integers(8, 60),
    seed=st.integers(0, 10_000),
    drift=st.sampled_from([None, "global", "local"]),
)


def run(structure, neighbours, drift, xy, z, targets, terms, target_terms):
    kriging = Kriging(Nugget(0.05) + structure, neighbours, trend=drift or "global").fit(xy, z, drift and terms)
    found = kriging.predict(targets, drift and target_terms)
    return np.array([found.mean, found.variance])


def data(count, seed):
    return *field(count, seed), scatter(9, seed + 1), scatter(count, seed + 2, 1), scatter(9, seed + 3, 1)


@cases
def test_kriging_is_exact_at_the_data(structure, neighbours, count, seed, drift):
    xy, z, _, terms, _ = data(count, seed)
    mean, variance = run(structure, neighbours, drift, xy, z, xy, terms, terms)
    np.testing.assert_allclose(mean, z, atol=1e-9)
    assert variance.min() >= 0 and variance.max() < 1e-10


@cases
def test_weights_sum_to_one_and_give_the_prediction(structure, neighbours, count, seed, drift):
    xy, z, targets, terms, target_terms = data(count, seed)
    kriging = Kriging(Nugget(0.05) + structure, neighbours, trend="local").fit(xy, z, drift and terms)
    weights = kriging.weights(targets, drift and target_terms)
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-10)
    np.testing.assert_allclose(weights @ kriging.z_, kriging.predict(targets, drift and target_terms).mean, atol=1e-9)
    if drift:
        np.testing.assert_allclose(weights @ kriging.covariates_, target_terms, atol=1e-7)


@cases
def test_translation_changes_nothing(structure, neighbours, count, seed, drift):
    xy, z, targets, *terms = data(count, seed)
    shift = np.array([3_570_000, 5_708_000])
    moved = run(structure, neighbours, drift, xy + shift, z, targets + shift, *terms)
    np.testing.assert_allclose(moved, run(structure, neighbours, drift, xy, z, targets, *terms), atol=1e-8, rtol=1e-8)


@cases
def test_rotation_with_the_anisotropy_changes_nothing(structure, neighbours, count, seed, drift):
    xy, z, targets, *terms = data(count, seed)
    angle = np.radians(seed % 360)
    clockwise = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    before, after = (replace(structure, anisotropy=Anisotropy(20 + turn, 0.5)) for turn in (0, seed % 360))
    turned = run(after, neighbours, drift, xy @ clockwise, z, targets @ clockwise, *terms)
    np.testing.assert_allclose(turned, run(before, neighbours, drift, xy, z, targets, *terms), atol=1e-8, rtol=1e-8)


@cases
def test_the_order_of_rows_changes_no_digit(structure, neighbours, count, seed, drift):
    xy, z, targets, terms, target_terms = data(count, seed)
    # On a lattice, so that there are replicates and equally distant neighbours.
    xy, targets, order = xy.round(-2), targets.round(-2) + 50, np.random.default_rng(seed).permutation(count)
    shuffled = run(structure, neighbours, drift, xy[order], z[order], targets[::-1], terms[order], target_terms[::-1])
    np.testing.assert_array_equal(
        shuffled[:, ::-1], run(structure, neighbours, drift, xy, z, targets, terms, target_terms)
    )


@pytest.mark.parametrize("fitting", ["wls", "reml"])
def test_the_order_of_rows_changes_no_fit(fitting):
    xy, z = field(80)
    first, second = (RegressionKriging(fitting=fitting).fit(xy[::s], z[::s], xy[::s, 0]) for s in (1, -1))
    assert first.kriging_.model.describe() == second.kriging_.model.describe()


@pytest.mark.parametrize("block", [None, Block.rectangle(20, 20, points=2)], ids=["point", "block"])
@pytest.mark.parametrize("neighbours", [None, 16])
def test_tiles_and_threads_change_no_digit(neighbours, block, monkeypatch):
    xy, z = field(310)
    targets = scatter(9000, 1)
    kriging = Kriging(MODEL, neighbours).fit(xy, z, xy[:, 0])
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    whole = kriging.predict(targets, targets[:, 0], block)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    for rows in (slice(5, 6), slice(3, None, 7)):
        part = kriging.predict(targets[rows], targets[rows, 0], block)
        np.testing.assert_array_equal([part.mean, part.variance], [whole.mean[rows], whole.variance[rows]])


@given(count=st.integers(5, 40), seed=st.integers(0, 10_000))
def test_another_point_never_raises_the_variance(count, seed):
    (xy, z), targets = field(count, seed), scatter(20, seed + 1)
    fewer, more = (Kriging(MODEL).fit(xy[n:], z[n:]).predict(targets).variance for n in (1, 0))
    assert (more <= fewer + 1e-12).all()
