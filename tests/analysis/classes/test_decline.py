import numpy as np
import pytest

from sis.analysis.classes import Decline
from sis.errors import ModelError


def test_without_censoring_it_is_the_mean_and_deviation_of_the_rates():
    rates = np.array([0.4, 0.9, 1.1, 0.6, 1.5])
    found = Decline.fit(np.full(5, 100), 100 - 20 * rates, np.full(5, 20))
    assert (found.rate, found.sd, found.rate_error) == pytest.approx((0.9, rates.std(), rates.std() / 5**0.5), rel=1e-3)


def test_censored_visits_and_lost_layers_leave_the_rate_unbiased():
    random = np.random.default_rng(1)
    first, years = random.uniform(0, 260, 6000), random.uniform(20, 50, 6000)
    second = (first - random.normal(1, 0.4, 6000) * years).clip(0)
    seen = np.minimum([first, second], 120)
    found = Decline.fit(*seen, years, first > 120, second > 120)
    assert (found.rate, found.sd) == pytest.approx((1, 0.4), abs=0.025)
    assert np.mean((seen[0] - seen[1]) / years) < 0.6


@pytest.mark.parametrize(("form", "rate"), [("linear", 1), ("proportional", 0.02)])
def test_an_update_has_the_moments_of_a_simulation(form, rate):
    loss = np.random.default_rng(1).normal(rate, rate / 2, 400_000) * 30
    left = (40 - loss).clip(0) if form == "linear" else 40 * np.exp(-loss)
    mean, variance = Decline(rate, 0.4 * rate, 0.3 * rate, form).update([40, 40, 0], [30, 0, 30])
    assert mean == pytest.approx([left.mean(), 40, 0], rel=0.01)
    assert variance == pytest.approx([left.var(), 0, 0], rel=0.02, abs=1e-9)


def test_a_proportional_rate_is_that_of_the_logarithm():
    rates = np.array([0.01, 0.02, 0.03])
    assert Decline.fit([80] * 3, 80 * np.exp(-10 * rates), [10] * 3, form="proportional").rate == pytest.approx(0.02)


def test_too_few_whole_measurements_are_refused():
    with pytest.raises(ModelError, match="There are 1"):
        Decline.fit([30, 20, 50], [0, 0, 20], [30, 30, 30])
