from itertools import combinations

import numpy as np
import pytest

from sis.analysis import Exponential, Nugget
from sis.analysis.simulation import (
    ClassMaximumEntropy,
    IndicatorSimulation,
    MarkovChainRandomField,
    MarkovianPrediction,
    PairTables,
)
from sis.errors import ModelError
from tests.support.exact_moments import POINTS, TARGET, frequencies, lattice

# Table 9.1 of Brus and Heuvelink (2007): its row sums, and its column for map unit SP.
SHARES = np.array([318, 282, 20, 161, 109, 23, 84]) / 997
IN_UNIT = np.array([[236, 50, 1, 6, 0, 1, 5]]) / 299
MODEL = Exponential(partial_sill=1, range=2)
TABLES = PairTables.modelled(SHARES, MODEL, np.linspace(0, 30, 6001))
CLASSES = [0, 1, 1]
THREE = PairTables.modelled([0.6, 0.3, 0.1], MODEL, np.linspace(0, 30, 601))


def plain_fitting(tables, sites, pairs):
    """Iterative proportional fitting of the whole table."""
    joint = np.ones((len(tables.shares),) * len(sites))
    for _ in range(400):
        for a, b in pairs:
            margin = joint.sum(axis=tuple(set(range(len(sites))) - {a, b}), keepdims=True)
            joint = joint * tables.at(np.linalg.norm(sites[a] - sites[b])).reshape(margin.shape) / margin
    return joint


def test_worked_values():
    full, closed = (kind(3, TABLES).fit(POINTS, CLASSES) for kind in (ClassMaximumEntropy, MarkovianPrediction))
    for found, expected in (
        (full.predict_proba(TARGET), [0.4244, 0.4266, 0.0079, 0.0595, 0.0408, 0.0091, 0.0317]),
        (full.predict_proba(TARGET, IN_UNIT), [0.7964, 0.1913, 0.0010, 0.0056, 0, 0.0010, 0.0048]),
        (closed.predict_proba(TARGET), [0.4085, 0.4656, 0.0063, 0.0511, 0.0346, 0.0073, 0.0266]),
    ):
        assert found[0] == pytest.approx(expected, abs=1.5e-4)
    assert full.predict_with_misfit(TARGET)[1] < 1e-6


@pytest.mark.parametrize("kind", [ClassMaximumEntropy, MarkovianPrediction])
def test_hard_and_soft_data_against_the_whole_table(kind):
    sites, coded = (
        np.array([*TARGET, *POINTS, [1.5, 1.2]]),
        np.array([[1, 0, 0], [0, 1, 0], [0.2, 0.3, 0.5], [0, 0, 1]]),
    )
    pairs = list(combinations(range(5), 2))[: 4 if kind is MarkovianPrediction else None]
    exact = np.einsum("kabcd,a,b,c,d->k", plain_fitting(THREE, sites, pairs), *(coded / THREE.shares))
    fitted, exact = kind(4, THREE).fit(sites[1:], coded), exact / exact.sum()
    assert fitted.predict_proba(TARGET)[0] == pytest.approx(exact, abs=1e-4)
    assert frequencies(fitted.simulate(TARGET, 20_000), 3)[0] == pytest.approx(exact, abs=0.015)


def test_one_neighbour_and_independent_tables():
    one = ClassMaximumEntropy(1, TABLES).fit(POINTS, CLASSES).predict_proba(TARGET)[0]
    assert one == pytest.approx(TABLES.at(2**0.5)[:, 0] / SHARES[0])
    independent = PairTables.modelled(SHARES, Nugget(1), [0, 1e-6])
    assert ClassMaximumEntropy(3, independent).fit(POINTS, CLASSES).predict_proba(TARGET)[0] == pytest.approx(SHARES)


def test_tables_without_a_joint_distribution_are_reported():
    tables = PairTables(np.array([0.5, 0.5]), np.array([0, 1.0]), np.array([[[0.05, 0.45], [0.45, 0.05]]] * 2))
    found, misfit = ClassMaximumEntropy(2, tables).fit(POINTS[:2], [0, 1]).predict_with_misfit(TARGET)
    # Three sites cannot all differ, so the best is that each pair does so two times in three.
    assert misfit[0] > 0.05 and found[0] == pytest.approx([0.5, 0.5], abs=0.01)


def test_the_random_field_hears_a_cluster_once():
    points, classes = [[1, 0], [1.01, 0], [1.02, 0], [-2, 0]], [1, 1, 1, 0]
    steps = [THREE.at(h) / THREE.shares[:, None] for h in (1, 2)]
    exact = steps[0][1] * steps[1][:, 0]
    found = MarkovChainRandomField(THREE).fit(points, classes).predict_proba([[0, 0]])[0]
    assert found == pytest.approx(exact / exact.sum())


def test_estimated_tables_recover_a_known_field():
    random = np.random.default_rng(2)
    xy = random.uniform(0, 100, (2500, 2))
    # In a mosaic of Poisson lines, two points share a piece with the chance exp(-h / 2).
    angles, offsets = random.uniform(0, np.pi, 118), random.uniform(-75, 75, 118)
    pieces = np.unique((xy - 50) @ [np.cos(angles), np.sin(angles)] > offsets, axis=0, return_inverse=True)[1]
    classes = random.choice(3, len(xy), p=THREE.shares)[pieces.ravel()]
    tables = MarkovianPrediction().fit(xy, classes).tables_
    np.testing.assert_allclose(tables.at([1, 2, 4, 20]), THREE.at([1, 2, 4, 20]), atol=0.035)
    np.testing.assert_allclose(tables.tables.sum(axis=1), np.tile(tables.shares, (len(tables.lags), 1)), atol=1e-6)


def test_indicator_simulation_of_two_cells_against_enumeration():
    points, classes, shares = np.array([[0, 0], [50, 0], [60, 50], [0, 70]]), [0, 0, 1, 2], np.array([0.5, 0.25, 0.25])
    drawn = IndicatorSimulation(MODEL).fit(points, classes).simulate([[1, 0], [2, 0]], 20_000)
    # Along a line the exponential model is a Markov chain, in whichever order the cells are visited.
    step = np.exp(-0.5) * np.eye(3) + (1 - np.exp(-0.5)) * shares
    assert frequencies(3 * drawn[:, 0] + drawn[:, 1], 9) == pytest.approx((step[0][:, None] * step).ravel(), abs=0.012)


def test_indicator_simulation_reproduces_shares_and_variograms():
    fitted = IndicatorSimulation(Exponential(1, 4)).fit(lattice(1, 10) * 100 + 1e4, [0] * 6 + [1] * 3 + [2])
    fields = fitted.simulate(lattice(50, 50), 100).reshape(-1, 50, 50)
    assert frequencies(fields.ravel(), 3) == pytest.approx([0.6, 0.3, 0.1], abs=0.02)
    # Clipping the kriged probabilities adds a little nugget, here as in gstat.
    for lag in (1, 4, 16):
        assert np.mean(fields[:, lag:] != fields[:, :-lag]) == pytest.approx(0.54 * (1 - np.exp(-lag / 4)), abs=0.035)


def test_a_pure_nugget_gives_the_local_prior():
    fitted = IndicatorSimulation(Nugget(1)).fit(POINTS, CLASSES, [[0.5, 0.5]] * 3)
    drawn = fitted.simulate([[1, 1], [2, 2]], 8000, prior=[[0.9, 0.1], [0.3, 0.7]])
    assert drawn.mean(axis=0) == pytest.approx([0.1, 0.7], abs=0.02)


@pytest.mark.parametrize(
    "estimator",
    [
        IndicatorSimulation(),
        IndicatorSimulation(cokriging=False),
        ClassMaximumEntropy(3),
        MarkovianPrediction(),
        MarkovChainRandomField(),
    ],
)
def test_data_are_honoured_and_only_the_seed_decides(estimator, monkeypatch):
    cells, random = lattice(70, 70), np.random.default_rng(1)
    rows = random.choice(len(cells), 80, replace=False)
    classes, shuffled = (cells[rows].sum(axis=1) // 48).astype(int), random.permutation(len(cells))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    first = estimator.fit(cells[rows], classes).simulate(cells, 5)
    assert (first[:, rows] == classes).all()
    assert np.mean(first == cells.sum(axis=1) // 48) > 0.7
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    again = estimator.fit(cells[rows][::-1], classes[::-1]).simulate(cells[shuffled], 7)
    np.testing.assert_array_equal(again[:5], first[:, shuffled])


def test_too_many_neighbours_are_refused_with_their_cost():
    with pytest.raises(ModelError, match=r"would take about [\d,.]+ hours.*fewer neighbours"):
        ClassMaximumEntropy(12, TABLES).fit(POINTS, CLASSES).predict_proba(lattice(100, 100))
