import numpy as np
import pytest
import shapely

from benchmarks import updating_peatland as peatland
from sis.analysis.classes import MapUnitPrior, MapUpdater, UnitBoundaries
from sis.errors import ModelError


def test_a_few_profiles_move_the_old_map_little_and_many_overrule_it():
    stated = [[1, 0, 0], [0, 1, 0], [0.3, 0, 0.6]]
    few, many = (MapUnitPrior(stated).fit([1] * 9 + [0] * n, [1] * 8 + [0] + [1] * n).probabilities_ for n in (1, 40))
    assert few[0].argmax() == 0 and many[0, 1] > 0.9
    assert few[2].argmax() == 2 and few.sum(axis=1) == pytest.approx(1) and (few > 0).all()


def test_the_trust_in_the_old_map_is_learned():
    random = np.random.default_rng(1)
    units = random.integers(20, size=2000)
    for trust in (0.3, 0.8):
        classes = np.where(random.random(2000) < trust, units, random.integers(20, size=2000))
        assert MapUnitPrior(np.eye(20)).fit(units, classes).trust_ == pytest.approx(trust, abs=0.04)


def test_useless_covariates_do_not_spoil_a_good_map():
    random = np.random.default_rng(1)
    xy, idle = random.uniform(0, 1000, (1150, 2)), random.normal(size=(1150, 10))
    units = (xy[:, 0] // 125).astype(int)
    classes = np.where(random.random(1150) < 0.55, units, random.integers(12, size=1150))
    updater = MapUpdater(np.eye(12)[:8]).fit(xy[:150], classes[:150], units[:150], idle[:150])
    assert np.mean(updater.predict_proba(xy[150:], units[150:], idle[150:]).argmax(axis=1) == units[150:]) > 0.98


def test_without_an_old_map_the_models_are_blended():
    random = np.random.default_rng(1)
    xy, x = random.uniform(0, 1000, (700, 2)), random.normal(size=(700, 2))
    classes = np.where(np.abs(x[:, 0]) > 1, 2, xy[:, 0] > 500)
    updater = MapUpdater().fit(xy[:200], classes[:200], covariates=x[:200])
    assert np.mean(updater.predict_proba(xy[200:], covariates=x[200:]).argmax(axis=1) == classes[200:]) > 0.88
    assert max(updater.weights_, key=updater.weights_.get) == "forest"
    with pytest.raises(ModelError, match="2 covariates"):
        updater.predict_proba(xy)


def test_three_profiles_leave_the_prior():
    updater = MapUpdater(np.eye(2)).fit([[0, 0], [1, 0], [2, 0]], [0, 1, 1], [0, 1, 1])
    assert updater.weights_ == {"prior": 1} and updater.predict_proba([[5, 5]], [0])[0, 0] > 0.7


def test_the_lost_peat_is_found_with_calibrated_probabilities_and_honest_intervals():
    found = peatland.update(1)
    old, true = (np.isin(cells, peatland.PEAT).mean() for cells in (found.old, found.truth))
    assert old - found.probabilities[:, peatland.PEAT].sum(axis=1).mean() == pytest.approx(old - true, rel=0.2)
    table = peatland.reliability([found])
    assert np.average(np.abs(table[:, 0] - table[:, 1]), weights=table[:, 2]) < 0.025
    for stratified in (False, True):
        assert peatland.coverage(found, stratified, 500, np.random.default_rng(1)) == pytest.approx(0.95, abs=0.03)


def test_boundaries_are_where_different_units_meet():
    strips = [shapely.box(left, 0, right, 100) for left, right in ((0, 40), (40, 100), (100, 130), (130, 200))]
    lines = UnitBoundaries(strips, [0, 0, 1, 2], spacing=1)
    distance, neighbour = lines.nearest([[2, 50], [41, 1], [110, 50], [125, 99], [190, 50]], [0, 0, 1, 1, 2])
    assert distance == pytest.approx([98, 59, 10, 5, 60], abs=1) and neighbour.tolist() == [1, 1, 0, 2, 1]
    assert not UnitBoundaries(strips, [0, 0, 0, 0], spacing=1)
