import numpy as np
import pytest
from scipy import integrate, stats

from sis import ModelError
from sis.analysis.transforms import Log, Logit, choose_transform


@pytest.mark.parametrize("transform", [Log(), Log(0.5), Logit(0, 100)], ids=repr)
def test_moments_equal_numerical_integrals(transform):
    def expectation(power):
        return integrate.quad(lambda y: transform.inverse(y) ** power * stats.norm.pdf(y, 0.7, 0.9), -12, 12)[0]

    mean, sd = transform.moments(np.array([0.7]), np.array([0.81]))
    assert (mean[0], sd[0]) == pytest.approx((expectation(1), np.sqrt(expectation(2) - expectation(1) ** 2)))


def test_values_on_a_limit_stay_finite():
    z = np.array([0.0, 4, 50, 100])
    assert np.isfinite([Logit.fitting(z, 0, 100).forward(z), Log.fitting(z).forward(z)]).all()


def test_a_negative_value_has_no_logarithm():
    with pytest.raises(ModelError, match="smallest is -1"):
        Log.fitting(np.array([-1.0, 2]))


@pytest.mark.parametrize(("name", "shape"), [("log", np.exp), ("none", lambda y: 20 + 4 * y)])
def test_the_generating_scale_is_chosen(name, shape):
    z = shape(np.random.default_rng(1).normal(size=400))
    assert choose_transform(z, np.ones((400, 1)), (0, np.inf)).name == name
