import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sis.analysis.validation import block_folds, matched_folds
from sis.analysis.validation.spatial import Spacing
from sis.errors import ModelError
from tests.support.learning import clustered

TARGETS = np.random.default_rng(99).uniform(0, 10_000, (1000, 2))


def apart(xy, folds):
    return np.where(folds[:, None] == folds, np.inf, cdist(xy, xy)).min(axis=1)


def test_blocks_stay_whole_and_folds_are_even():
    xy = TARGETS[:400]
    folds, block = block_folds(xy, 2000, 5), np.floor((xy - xy.min(axis=0)) / 2000) @ [1, 10]
    assert all(len(set(folds[block == own])) == 1 for own in set(block))
    assert np.ptp(np.bincount(folds, minlength=5)) < 12
    with pytest.raises(ModelError, match="one block"):
        block_folds(xy, 20_000)


@pytest.mark.parametrize("count", [300, 4500])
def test_matched_folds_of_clusters_pose_the_task_of_the_map(count):
    xy = clustered(count, 1)
    xy = np.r_[xy, xy[:20]]
    folds, wanted = matched_folds(xy, TARGETS), cdist(TARGETS, xy).min(axis=1)
    some = cdist(xy[:300], xy) + np.where(folds[:300, None] == folds, np.inf, 0)
    assert some.min(axis=1).mean() == pytest.approx(wanted.mean(), rel=0.25)
    assert (folds[:20] == folds[-20:]).all() and np.bincount(folds).max() <= len(xy) / 2 + 20


def test_a_random_sample_keeps_random_folds():
    xy = np.random.default_rng(1).uniform(0, 10_000, (300, 2))
    folds = matched_folds(xy, TARGETS)
    assert set(np.bincount(folds)) == {30}
    assert apart(xy, folds).mean() == pytest.approx(cdist(TARGETS, xy).min(axis=1).mean(), rel=0.15)


def test_only_clusters_are_said_to_flatter():
    samples = [Spacing.of(np.random.default_rng(seed).uniform(0, 10_000, (100, 2)), TARGETS) for seed in range(100)]
    assert not any(spacing.flatters for spacing in samples)
    assert np.mean([spacing.p_value < 0.05 for spacing in samples]) <= 0.1
    assert Spacing.of(clustered(100, 1), TARGETS).flatters
    assert Spacing.of(TARGETS[TARGETS[:, 0] < 5000][:100], TARGETS[500:]).flatters
