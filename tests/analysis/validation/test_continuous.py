import numpy as np
import pytest
from sklearn import metrics

from sis.analysis.validation import prediction_accuracy, random_folds


def test_figures_equal_those_of_scikit_learn():
    observed, noise = np.random.default_rng(1).normal(size=(2, 200))
    mean = observed + 0.2 + noise / 2
    found = prediction_accuracy(observed, mean, np.full(200, 0.5), mean - 0.8, mean + 0.8)
    assert found["me"].value == pytest.approx(0.2 + noise.mean() / 2)
    assert found["rmse"].value == pytest.approx(metrics.root_mean_squared_error(observed, mean))
    assert found["mec"].value == pytest.approx(metrics.r2_score(observed, mean))
    assert found["picp90"].value == np.mean(np.abs(mean - observed) <= 0.8)
    pinball = metrics.mean_pinball_loss(observed, mean - 0.8, alpha=0.05)
    pinball += metrics.mean_pinball_loss(observed, mean + 0.8, alpha=0.95)
    assert found["interval_score90"].value == pytest.approx(20 * pinball)


def test_folds_keep_a_site_together():
    folds = random_folds(np.repeat(np.arange(20), 3), 5, seed=1).reshape(20, 3)
    assert (folds == folds[:, :1]).all()
    assert np.bincount(folds[:, 0]).tolist() == [4] * 5
