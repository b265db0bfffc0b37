import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sis.analysis import Exponential, Nugget
from sis.analysis.classes import IndicatorKriging
from sis.errors import ModelError

RANDOM = np.random.default_rng(1)
XY, TARGETS = RANDOM.uniform(0, 1000, (80, 2)), RANDOM.uniform(0, 1000, (30, 2))
CLASSES = np.digitize(np.sin(XY[:, 0] / 150) + np.cos(XY[:, 1] / 200) + RANDOM.normal(0, 0.3, 80), [-0.5, 0.5])
CODED, SHARES = np.eye(3)[CLASSES], np.bincount(CLASSES) / 80


@pytest.mark.parametrize("kind", ["simple", "ordinary"])
def test_it_is_exact_at_the_data_and_gives_probabilities_elsewhere(kind):
    kriging = IndicatorKriging(kind).fit(XY, CLASSES)
    assert kriging.predict_proba(XY) == pytest.approx(CODED, abs=1e-6)
    found = kriging.predict_proba(TARGETS)
    assert (found >= 0).all() and found.sum(axis=1) == pytest.approx(1)


def test_a_pure_nugget_returns_the_prior():
    kriging = IndicatorKriging("simple", Nugget(1))
    assert kriging.fit(XY, CLASSES).predict_proba(TARGETS) == pytest.approx(np.tile(SHARES, (30, 1)))
    local = RANDOM.dirichlet([1, 1, 1], 110)
    assert kriging.fit(XY, CLASSES, local[:80]).predict_proba(TARGETS, local[80:]) == pytest.approx(local[80:])


def test_one_map_unit_is_simple_kriging():
    plain = IndicatorKriging("simple").fit(XY, CLASSES).predict_proba(TARGETS)
    local = IndicatorKriging("simple").fit(XY, CLASSES, np.tile(SHARES, (80, 1)))
    assert local.predict_proba(TARGETS, np.tile(SHARES, (30, 1))) == pytest.approx(plain)


def test_the_shared_correlogram_solves_the_full_cokriging_system():
    kriging = IndicatorKriging("simple", cokriging=True).fit(XY, CLASSES)
    model, sills = kriging.variograms_[0], (np.diag(SHARES) - np.outer(SHARES, SHARES))[:2, :2]
    among, between = (np.kron(sills, model.covariance(cdist(XY, other))) for other in (XY, TARGETS))
    expected = (np.linalg.solve(among, between).T @ (CODED - SHARES)[:, :2].T.ravel()).reshape(2, -1).T + SHARES[:2]
    raw = kriging.predict_raw(TARGETS)
    assert raw[:, :2] == pytest.approx(expected, abs=1e-6) and raw.sum(axis=1) == pytest.approx(1)


def test_soft_data_are_honoured_as_they_are():
    soft = CODED.copy()
    soft[0] = [0.5, 0.3, 0.2]
    kriging = IndicatorKriging(variogram=Exponential(1, 200))
    assert kriging.fit(XY, soft).predict_proba(XY[:1])[0] == pytest.approx(soft[0], abs=1e-6)
    with pytest.raises(ModelError, match="sum to 1"):
        kriging.fit(XY, soft / 2)
