"""Models, sample variograms and fits, where gstat is no guide. tests/analysis/kriging/test_meuse.py has the rest."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.special import gamma, kv

from sis.analysis.variogram import (
    Anisotropy,
    Circular,
    Coregionalisation,
    EmpiricalVariogram,
    Exponential,
    Gaussian,
    Linear,
    Matern,
    Nugget,
    Power,
    Spherical,
    empirical_variogram,
    fit_coregionalisation,
    fit_likelihood,
    fit_variogram,
    likelihood,
)
from sis.errors import ModelError
from tests.support.fields import MODEL, covariance, draw, field, scatter

DISTANCE = np.linspace(15, 900, 30)


def exactly(model):
    return EmpiricalVariogram(DISTANCE, model.gamma(DISTANCE), np.full(30, 1000))


@pytest.mark.parametrize("smoothness", [0.1, 0.5, 1, 1.5, 2.5, 7.3])
def test_the_matern_model_follows_its_formula(smoothness):
    u = np.geomspace(1e-6, 60, 300)
    expected = u**smoothness * kv(smoothness, u) / (2 ** (smoothness - 1) * gamma(smoothness))
    np.testing.assert_allclose(Matern(1, 10, smoothness).covariance(10 * u), expected, atol=1e-12)


@given(count=st.integers(2, 300), axes=st.integers(1, 3), seed=st.integers(0, 1000))
def test_every_pair_is_counted_once(count, axes, seed):
    xy, z = scatter(count, seed, axes).round(-1) + np.eye(count, axes), scatter(count, seed + 1, 1)
    distance, halves = pdist(xy), pdist(z, "sqeuclidean") / 2
    bins = np.maximum(np.ceil(distance / 100), 1)
    filled = [number for number in range(1, 8) if (bins == number).any()]
    found = empirical_variogram(xy, z[:, 0], 700, 7)
    assert found.pairs.tolist() == [(bins == number).sum() for number in filled]
    np.testing.assert_allclose(found.gamma, [halves[bins == number].mean() for number in filled])


def test_a_subsample_is_stated():
    found = empirical_variogram(*field(200), 2000, subsample=50)
    assert (found.points, found.pairs.sum()) == (50, 50 * 49 / 2)


@pytest.mark.parametrize(
    "structure",
    [
        Exponential(2, 150),
        Spherical(2, 500),
        Gaussian(2, 200),
        Circular(2, 400),
        Matern(2, 100, 1.2),
        Linear(2, 500),
        Power(2, 500, 0.6),
    ],
    ids=lambda structure: structure.name,
)
def test_the_right_model_is_chosen_and_recovered(structure):
    noise = 1 + 1e-4 * (-1) ** np.arange(30)
    sample = EmpiricalVariogram(DISTANCE, (Nugget(0.3) + structure).gamma(DISTANCE) * noise, np.full(30, 1000))
    rival = Spherical if type(structure) is not Spherical else Exponential
    model = fit_variogram(sample, [rival, type(structure)]).model
    assert type(model.parts[1]) is type(structure)
    np.testing.assert_allclose(model.gamma(DISTANCE), sample.gamma, rtol=1e-3)


def test_nested_models_and_fixed_parameters():
    truth = Nugget(0.1) + Spherical(1, 90) + Spherical(2, 700)
    found = fit_variogram(exactly(truth), [Spherical, (Spherical, Spherical)]).model
    assert sorted(part.range for part in found.parts[1:]) == pytest.approx([90, 700], rel=1e-3)
    assert fit_variogram(exactly(MODEL), [Nugget(0.25) + Exponential(1, 50)], fixed=["nugget"]).model.nugget == 0.25


def test_anisotropy_is_recovered_from_directions_and_by_likelihood():
    truth, xy = Nugget(0.02) + Exponential(1, 150, anisotropy=Anisotropy(30, 0.3)), scatter(700)
    z = draw(truth.between(xy, xy))
    sample = empirical_variogram(xy, z, 250, directions=range(0, 180, 30))
    fits = (
        fit_variogram(sample, [Exponential], anisotropy=True),
        fit_likelihood(xy[:300], z[:300], models=[Exponential], anisotropy=True),
    )
    for fit in fits:
        found = fit.model.parts[1].anisotropy
        assert found.azimuth == pytest.approx(30, abs=10) and found.ratio == pytest.approx(0.3, abs=0.15)


def test_the_likelihood_of_large_data_is_close_to_the_exact_one(monkeypatch):
    xy, z = field(400)
    exact = fit_likelihood(xy, z, models=[Exponential])
    monkeypatch.setattr(likelihood, "MOST_EXACT_LOCATIONS", 100)
    near = fit_likelihood(xy, z, models=[Exponential])
    assert 0 < abs(near.misfit - exact.misfit) < 3
    np.testing.assert_allclose(near.model.gamma([10, 50, 100]), exact.model.gamma([10, 50, 100]), rtol=0.05)


def test_a_fitted_coregionalisation_is_valid_and_finds_the_correlation():
    xy = scatter(600)
    first, second = (draw(covariance(xy, xy, reach=60), seed) for seed in (1, 2))
    values = np.column_stack([first, 100 * (0.6 * second - 0.8 * first), first])
    values[::2, 0] = np.nan
    model = fit_coregionalisation(xy, values).model
    assert all(np.linalg.eigvalsh(matrix)[0] > -1e-9 for matrix in model.matrices)
    at_100 = model.gamma(100.0)
    assert at_100[0, 1] / np.sqrt(at_100[0, 0] * at_100[1, 1]) == pytest.approx(-0.8, abs=0.08)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Coregionalisation([Nugget(1)], [[[1, 2], [2, 1]]]), "positive semi-definite"),
        (lambda: Circular(1, 10).between(scatter(2, axes=3), scatter(2, axes=3)), "not valid in 3 dimensions"),
        (lambda: Power(1, 1, 2), "between 0 and 2"),
        (lambda: Exponential(1, 0), "range above 0"),
        (lambda: Anisotropy(30, 2), "up to 1"),
        (lambda: Linear(1).covariance(1), "no sill"),
        (lambda: fit_variogram(exactly(MODEL), anisotropy=True), "three or more directions"),
        (lambda: fit_variogram(exactly(MODEL), [MODEL], fixed=["nuget"]), "nugget"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake()
