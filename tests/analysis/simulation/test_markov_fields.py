from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sis.analysis.simulation import ClassMarkovField, GaussianMarkovField
from sis.errors import ModelError
from tests.support.exact_moments import assert_moments, frequencies, lattice


def adjacency(rows, columns, neighbours=4):
    distances = cdist(*[lattice(rows, columns)] * 2)
    return (distances > 0) & (distances < (1.1 if neighbours == 4 else 1.5))


@pytest.mark.parametrize(("neighbours", "dependence"), [(4, 0.24), (8, 0.12), (8, -0.2)])
def test_a_gaussian_field_has_the_moments_that_its_precision_gives(neighbours, dependence):
    field = GaussianMarkovField(dependence, 2, neighbours, mean=1, margin=0).fit((3, 4), [[0, 0], [1, 2]], [4, -1])
    drawn, free = field.simulate(1200).reshape(1200, -1), np.delete(np.arange(12), [0, 6])
    precision = (np.eye(12) - dependence * adjacency(3, 4, neighbours)) / 2
    covariance = np.linalg.inv(precision[np.ix_(free, free)])
    assert_moments(drawn[:, free], 1 - covariance @ precision[np.ix_(free, [0, 6])] @ [3, -2], covariance)
    assert (drawn[:, [0, 6]] == [4, -1]).all() and field.converged_


def test_gaussian_parameters_are_recovered_from_scattered_cells():
    random, slope = np.random.default_rng(1), lattice(80, 80)[:, 0]
    truth = GaussianMarkovField(0.245, 1, mean=0).fit((80, 80), [[0, 0]], [0]).simulate(1)[0].ravel() + 0.1 * slope
    rows = random.choice(6400, 600, replace=False)
    field = GaussianMarkovField().fit((80, 80), np.transpose(np.divmod(rows, 80)), truth[rows], slope[rows])
    assert field.reach_ == pytest.approx(3.5, rel=0.4)
    assert field.conditional_variance_ == pytest.approx(1, rel=0.2)
    assert field.trend_.coefficients[1] == pytest.approx(0.1, abs=0.015)
    np.testing.assert_allclose(field.simulate(2, covariates=slope).reshape(2, -1)[1, rows], truth[rows])


def test_invalid_parameters_are_refused():
    for dependence, neighbours in ((0.25, 4), (-0.25, 4), (0.13, 8)):
        with pytest.raises(ModelError, match="no joint distribution"):
            GaussianMarkovField(dependence, 1, neighbours)
    with pytest.raises(ModelError, match="no joint distribution"):
        ClassMarkovField([[1, 0.5], [0, 1]])


def test_chains_that_have_not_converged_say_so():
    field = GaussianMarkovField(0.249, 1, mean=0, sweeps=3).fit((20, 20), [[0, 0]], [0])
    field.simulate(1)
    assert not field.converged_ and field.start_effect_ > 0.1
    frozen = ClassMarkovField(3, calibrate=False, burn_in=0).fit(np.full((20, 20), -1), [0.5, 0.5])
    frozen.simulate(4)
    assert not frozen.converged_


def test_two_by_two_cells_agree_as_enumeration_says():
    field = ClassMarkovField(1, calibrate=False, thinning=2).fit(np.full((2, 2), -1), np.ones(3) / 3)
    drawn = field.simulate(10_000)
    assert np.mean([drawn[:, 0] == drawn[:, 1], drawn[:, :, 0] == drawn[:, :, 1]]) == pytest.approx(0.610299, abs=0.012)
    assert field.converged_


@pytest.mark.parametrize(("neighbours", "strength"), [(4, 1), (8, 0.5), (4, 0)])
def test_points_and_a_prior_against_enumeration(neighbours, strength):
    prior = np.random.default_rng(1).dirichlet([3, 3, 3], 6)
    matrix = strength * np.array([[1, 0.3, 0], [0.3, 0.8, -0.2], [0, -0.2, 0.5]])
    states, pairs = np.array([(2, *rest) for rest in product(range(3), repeat=5)]), np.triu(adjacency(2, 3, neighbours))
    first, second = np.nonzero(pairs)
    weights = prior[range(6), states].prod(axis=1) * np.exp(matrix[states[:, first], states[:, second]].sum(axis=1))
    exact = np.average(states[..., None] == range(3), 0, weights)
    field = ClassMarkovField(matrix, neighbours, calibrate=False, thinning=2)
    drawn = field.fit([[2, -1, -1], [-1, -1, -1]], prior.reshape(2, 3, 3)).simulate(8000)
    np.testing.assert_allclose(frequencies(drawn.reshape(-1, 6), 3), exact, atol=0.025)


@pytest.mark.parametrize(("seen", "outcome"), [(1, "pseudo-likelihood"), (0.25, "simulating and matching")])
def test_the_interaction_is_recovered_and_the_shares_are_kept(seen, outcome):
    truth = ClassMarkovField(0.55, calibrate=False).fit(np.full((70, 70), -1), [0.36, 0.33, 0.31]).simulate(1)[0]
    field = ClassMarkovField().fit(np.where(np.random.default_rng(1).random(truth.shape) < seen, truth, -1.0))
    assert field.outcome_.startswith(outcome) and not field.at_bound_
    assert field.interaction_[0, 0] == pytest.approx(0.55, abs=0.08)
    assert frequencies(field.simulate(8).ravel(), 3) == pytest.approx(frequencies(truth.ravel(), 3), abs=0.03)


def test_threads_change_nothing(monkeypatch):
    found = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        classes = ClassMarkovField(0.5).fit(np.eye(9) - 1, [0.4, 0.6]).simulate(6)
        found.append([classes, GaussianMarkovField(0.2, 1, mean=0).fit((9, 9), [[1, 1]], [2]).simulate(6)])
    np.testing.assert_array_equal(*found)
