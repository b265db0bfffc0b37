import numpy as np
import pytest
from numpy.linalg import matrix_power

from sis.analysis.simulation import MarkovChains, Transitions
from sis.errors import ModelError
from tests.support.exact_moments import frequencies
from tests.support.survey_lines import DOWN, LEFT, RIGHT, SHARES, on_lines

PUBLISHED = Transitions.given(RIGHT, DOWN, LEFT)


def test_counting_skips_gaps_and_reverses_counts():
    steps = Transitions.counted([[0, 0, 1, -1, 0], [0, 1, 1, 1, 1]], 3)
    np.testing.assert_allclose(steps.right[:2], [[1 / 3, 2 / 3, 0], [0, 1, 0]])
    np.testing.assert_allclose(steps.left[:2], [[1, 0, 0], [0.4, 0.6, 0]])
    np.testing.assert_allclose(steps.down[0], [1 / 3, 2 / 3, 0])
    np.testing.assert_allclose(steps.right[2], [4 / 9, 5 / 9, 0])
    with pytest.raises(ModelError, match="adjacent in a column"):
        Transitions.counted([[0, 1], [-1, -1]])


def test_reversing_the_published_chain():
    steps = Transitions.given(RIGHT, RIGHT)
    assert steps.shares == pytest.approx([0.2652, 0.0301, 0.1269, 0.0449, 0.3151, 0.1354, 0.0825], abs=1e-4)
    np.testing.assert_allclose(steps.shares[:, None] * steps.right, (steps.shares[:, None] * steps.left).T)
    # The published matrices differ from exact reverses by their counts at the map's edge.
    np.testing.assert_allclose(steps.left, LEFT, atol=0.02)


ALONG_A_ROW = [0.6741, 0.05, 0.028, 0.0178, 0.1975, 0.0158, 0.017]
COUPLED = [0.3462, 0.0003, 0.649, 0.0003, 0.0014, 0.0028, 0.0001]
SINGLE = [0.2021, 0.0015, 0.7901, 0.0013, 0.0008, 0.004, 0.0003]


@pytest.mark.parametrize(
    ("chain", "rows", "expected"),
    [("coupled", 1, ALONG_A_ROW), ("coupled", 5, COUPLED), ("triplex", 5, COUPLED), ("random-field", 5, SINGLE)],
)
def test_worked_values(chain, rows, expected):
    known = np.array([[2] * 5, [2] * 5, [0, -1, -1, -1, 4], [0, -1, -1, -1, 4], [2] * 5])
    known, row = (known, 2) if rows == 5 else (known[2:3], 0)
    drawn = MarkovChains(chain, PUBLISHED).fit(known).simulate(20_000)
    assert frequencies(drawn[:, row, 1], 7) == pytest.approx(expected, abs=0.008)


def test_the_triplex_chain_runs_back_along_every_other_row():
    drawn = MarkovChains("triplex", PUBLISHED).fit([[4] * 4, [0, -1, -1, 1], [0] * 4]).simulate(20_000)
    steps = PUBLISHED
    exact = steps.left[1] * matrix_power(steps.left, 2)[:, 0] * steps.down[4] * steps.down[:, 0]
    assert frequencies(drawn[:, 1, 2], 7) == pytest.approx(exact / exact.sum(), abs=0.01)


@pytest.mark.parametrize(
    ("chain", "expected"),
    [("triplex", [0.3099, 0.0042, 0.0909, 0.0097, 0.4681, 0.0845, 0.0328]), ("random-field", SHARES)],
)
def test_without_dependence_two_chains_square_the_shares(chain, expected):
    rows = np.tile(SHARES, (7, 1))
    known = on_lines(np.zeros((34, 160), int), 20)
    drawn = MarkovChains(chain, Transitions.given(rows, rows)).fit(known).simulate(50)
    assert frequencies(drawn[:, known < 0].ravel(), 7) == pytest.approx(expected, abs=0.004)


def test_an_old_map_is_one_more_factor():
    prior, known = np.array([0.1, 0.4, 0.1, 0.1, 0.1, 0.1, 0.1]), [[0, -1, -1, -1, 4]]
    exact = ALONG_A_ROW * prior / PUBLISHED.shares
    drawn = MarkovChains("random-field", PUBLISHED).fit(known, prior).simulate(20_000)
    assert frequencies(drawn[:, 0, 1], 7) == pytest.approx(exact / exact.sum(), abs=0.01)


def test_a_cell_without_a_possible_class_is_counted():
    chains = MarkovChains("triplex", Transitions.given(np.eye(2), np.eye(2))).fit([[0, -1, 1]])
    assert chains.simulate(3).tolist() == [[[0, 0, 1]]] * 3
    assert chains.fallbacks_ == 3


def test_lines_stand_and_the_random_field_keeps_the_minor_classes(monkeypatch):
    truth = MarkovChains("random-field", PUBLISHED).fit(np.full((170, 320), -1)).simulate(1)[0].astype(int)
    known, errors = on_lines(truth, 20), {}
    for chain in ("triplex", "random-field"):
        monkeypatch.setenv("OMP_NUM_THREADS", "1")
        drawn = MarkovChains(chain).fit(known).simulate(6)
        assert (drawn[:, known >= 0] == known[known >= 0]).all()
        errors[chain] = np.abs(frequencies(drawn.ravel(), 7) - frequencies(truth.ravel(), 7)).sum()
        monkeypatch.setenv("OMP_NUM_THREADS", "3")
        np.testing.assert_array_equal(MarkovChains(chain).fit(known).simulate(9)[:6], drawn)
    assert errors["random-field"] < errors["triplex"] / 2
