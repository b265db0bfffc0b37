"""Five points: Hengl (2007), ch. 2. Three points: the equations of Brus and Heuvelink (2007), ch. 2."""

import numpy as np
import pytest

from sis.analysis import Exponential, Kriging, Nugget, Spherical

FIVE = np.array([(2, 2, 3, 21), (3, 7, 4, 10), (9, 9, 2, 23), (6, 5, 4, 12), (5, 3, 6, 7)], dtype=float)
THREE = np.array([(0, 0), (3, 0), (0, 4)], dtype=float)


def test_ordinary_kriging_of_five_points():
    found = Kriging(Nugget(2.5) + Spherical(7.5, 10)).fit(FIVE[:, :2], FIVE[:, 2]).predict([(5, 5)])
    assert (found.mean[0], found.variance[0]) == pytest.approx((4.2960, 4.9327), abs=5e-5)


def test_regression_kriging_of_five_points():
    kriging = Kriging(Nugget(2) + Spherical(4.5, 5)).fit(FIVE[:, :2], FIVE[:, 2], FIVE[:, 3])
    found = kriging.predict([(5, 5)], [12])
    assert kriging.coefficients_ == pytest.approx([6.67566, -0.19913], abs=5e-6)
    assert (found.mean[0], found.variance[0]) == pytest.approx((4.2054, 4.7316), abs=5e-5)


@pytest.mark.parametrize(
    ("mean", "drift", "expected"),
    [(0, False, (1.349487, 0.690850)), (None, False, (1.800553, 0.712188)), (None, True, (1.861037, 0.714018))],
    ids=["simple", "ordinary", "universal"],
)
def test_three_points(mean, drift, expected):
    kriging = Kriging(Exponential(1, 2), mean=mean).fit(THREE, [1, 3, 2], THREE[:, 0] if drift else None)
    found = kriging.predict([(1, 1)], [1] if drift else None)
    assert (found.mean[0], found.variance[0]) == pytest.approx(expected, abs=5e-7)
