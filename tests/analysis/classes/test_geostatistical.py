from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.special import expit

from sis.analysis import Exponential, Nugget, Spherical
from sis.analysis.classes import GeostatisticalLogit, MultinomialLogit, Sampler, laplace
from sis.analysis.classes.geostatistical import logistic_moments
from sis.analysis.classes.langevin import effective_size, monte_carlo_slope, sample_signal, scale_reduction
from sis.analysis.classes.laplace import Counts, FieldParameters, laplace_likelihood
from sis.errors import ModelError

PAIR = Counts(np.array([[0.0, 0], [60, 0]]), np.ones((2, 1)), np.array([1.0, 0]), np.array([1.0, 2]))
PAIR_DISTANCE = cdist(PAIR.xy, PAIR.xy)
FIELD = FieldParameters(np.array([0.4]), 3.0, 100.0, 0.1)


def by_quadrature(parameters):
    """The likelihood of the pair, and the mean and variance of its signal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    normal = np.stack(np.meshgrid(nodes, nodes)).reshape(2, -1)
    signal = parameters.coefficients + np.linalg.cholesky(parameters.among(PAIR_DISTANCE)) @ normal
    mass = np.outer(weights, weights).ravel() * expit(signal[0]) * expit(-signal[1]) ** 2
    mean = signal @ mass / mass.sum()
    return np.log(mass.sum()), mean, signal**2 @ mass / mass.sum() - mean**2


def slopes(function, parameters, step=1e-3):
    def moved(shift):
        sill, reach = np.array([parameters.sill, parameters.range]) * np.exp(shift[-2:])
        return function(replace(parameters, coefficients=parameters.coefficients + shift[:-2], sill=sill, range=reach))

    return [(moved(shift) - moved(-shift)) / (2 * step) for shift in step * np.eye(len(parameters.coefficients) + 2)]


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(1)
    xy, x = random.uniform(0, 3000, (500, 2)), random.normal(size=500)
    p = expit(x - 0.5 + np.linalg.cholesky(2 * np.exp(-cdist(xy, xy) / 500)) @ random.normal(size=500))
    return xy, x, p, random.random(300) < p[:300]


def test_the_chains_and_the_monte_carlo_likelihood_match_quadrature():
    chains = sample_signal(PAIR, PAIR_DISTANCE, FIELD, Sampler(chains=64, steps=1000, thin=1), np.random.default_rng(1))
    _, mean, variance = by_quadrature(FIELD)
    assert chains.draws.mean(axis=1) == pytest.approx(mean, abs=0.025)
    assert chains.draws.var(axis=1) == pytest.approx(variance, rel=0.03)
    assert chains.diagnostics()["converged"]
    exact = slopes(lambda parameters: by_quadrature(parameters)[0], FIELD)
    assert monte_carlo_slope(PAIR, PAIR_DISTANCE, FIELD, chains.draws) == pytest.approx(exact, abs=0.004)


def test_the_slope_of_the_laplace_likelihood():
    expected = slopes(lambda parameters: laplace_likelihood(PAIR, PAIR_DISTANCE, parameters)[0].log_likelihood, FIELD)
    assert laplace_likelihood(PAIR, PAIR_DISTANCE, FIELD)[1] == pytest.approx(expected, abs=1e-3)


def test_the_worked_back_transform():
    mean, square = logistic_moments(np.array([1.0]), np.array([0.1]))[:, 0]
    assert (mean, square - mean**2) == pytest.approx((0.72666, 0.00383), abs=5e-6)


def test_the_fast_path_agrees_with_the_sampler(survey):
    xy, x, _, present = survey
    fast, sampled = (
        GeostatisticalLogit(Nugget(0.2) + Exponential(2, 500), sampler=sampler)
        .fit(xy[:300], present, x[:300])
        .predict(xy[300:], x[300:])
        for sampler in (None, Sampler(rounds=0))
    )
    assert np.abs(fast.probability - sampled.probability).mean() < 0.01
    assert fast.variance.mean() == pytest.approx(sampled.variance.mean(), rel=0.06)


def test_monte_carlo_likelihood_ends_at_the_exact_maximum():
    # Far apart, the pairs are independent, so quadrature gives the exact likelihood.
    xy = np.concatenate([PAIR.xy[[0, 1, 1]] + [1e5 * number, 0] for number in range(60)])
    present, variogram = np.tile([1, 0, 0], 60), Nugget(0.3) + Exponential(2.7, 100)
    trials = np.linspace(-2, 0, 401)
    heights = [60 * by_quadrature(replace(FIELD, coefficients=np.array([b])))[0] - b**2 / 200 for b in trials]
    sampled = GeostatisticalLogit(variogram, sampler=Sampler()).fit(xy, present)
    assert sampled.outcome_ == "converged" and sampled.diagnostics_["converged"]
    assert trials[np.argmax(heights)] == pytest.approx(sampled.coefficients_[0], abs=0.08)


def test_the_field_improves_on_the_plain_logit(survey):
    xy, x, p, present = survey
    fast = GeostatisticalLogit().fit(xy[:300], present, x[:300])
    assert fast.outcome_ == "converged" and 200 < fast.parameters_.range < 1200
    plain = MultinomialLogit().fit(x[:300], present).predict_proba(x[300:])[:, 1]
    errors = [np.mean((q - p[300:]) ** 2) for q in (fast.predict(xy[300:], x[300:]).probability, plain)]
    assert errors[0] < 0.8 * errors[1]


def test_blocks_change_the_fit_little(survey, monkeypatch):
    xy, x, _, present = survey
    whole = GeostatisticalLogit().fit(xy[:300], present, x[:300]).predict(xy, x)
    monkeypatch.setattr(laplace, "BLOCK_SIZE", 100)
    split = GeostatisticalLogit().fit(xy[:300], present, x[:300]).predict(xy, x)
    assert 0 < np.abs(whole.probability - split.probability).mean() < 0.03


def test_without_a_field_it_is_the_plain_logit(survey):
    xy, x, _, present = survey
    found = GeostatisticalLogit(Exponential(0, 100), sampler=Sampler()).fit(xy[:300], present, x[:300]).predict(xy, x)
    assert found.probability == pytest.approx(MultinomialLogit().fit(x[:300], present).predict_proba(x)[:, 1], abs=2e-3)


def test_a_single_find_and_replicates_do_not_break_it(survey):
    xy, x = np.repeat(survey[0][:30], 2, axis=0), np.repeat(survey[1][:30], 2)
    found = GeostatisticalLogit().fit(xy, np.arange(60) == x.argmax(), x).predict(xy, x).probability
    assert found.argmax() == x.argmax() and 0.5 < found.sum() < 2


def test_only_an_exponential_field_is_taken(survey):
    with pytest.raises(ModelError, match="exponential"):
        GeostatisticalLogit(Spherical(1, 100)).fit(survey[0][:300], survey[3])


def test_the_diagnostics_know_slow_and_stuck_chains():
    slow = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(20, 4, 2000)))
    assert effective_size(slow).mean() == pytest.approx(8000 * 0.2 / 1.8, rel=0.1)
    assert scale_reduction(slow).max() < 1.02 < 1.3 < scale_reduction(slow + 2 * np.arange(4)[:, None]).min()
