import numpy as np
import pytest

from sis.analysis import Exponential, Kriging, Nugget
from sis.analysis.depth.compositions import LogRatios
from sis.analysis.depth.mixtures import (
    mix,
    normal_draws,
    normal_mixture_quantile,
    sampled_mixture_quantiles,
    soil_type_prediction,
)
from sis.analysis.depth.totals import Cells, ErrorCorrelation, interval, shared_error
from sis.analysis.transforms import Log

P, A, B = np.array([[0.2, 0.3, 0.5]]), np.array([3.81, 2.20, 1.77]), np.sqrt([0.19, 0.21, 0.15])


def test_model_3_on_the_worked_example():
    found = soil_type_prediction(P, A, B, np.array([0.5]), np.array([0.6]))
    assert (found.mean[0], found.variance[0]) == pytest.approx((2.51615, 0.70543), abs=1e-5)
    assert found.type_share[0] == pytest.approx((0.59942 + 0.00102) / 0.70543, abs=1e-4)
    means, sds = Log(1).moments(A + 0.5 * B, 0.6 * B**2)
    assert mix(P, means, sds**2).mean[0] == pytest.approx(18.240, abs=1e-3)


def test_a_certain_class_gives_model_2_and_no_data_give_the_mixture():
    certain = soil_type_prediction(np.array([[0, 1.0, 0]]), A, B, np.array([0.5]), np.array([0.6]))
    assert (certain.mean[0], certain.variance[0], certain.type_share[0]) == pytest.approx((2.2 + B[1] / 2, 0.126, 0))
    assert soil_type_prediction(P, A, B, np.zeros(1), np.ones(1)).variance == pytest.approx(mix(P, A, B**2).variance)


def test_quantiles_of_a_mixture_agree_with_simulation():
    random = np.random.default_rng(1)
    types = random.choice(3, 400_000, p=P[0])
    simulated = np.quantile(random.normal(A[types], B[types]), [0.05, 0.5, 0.95])
    exact = [normal_mixture_quantile(P, A[None], B[None], level)[0] for level in (0.05, 0.5, 0.95)]
    draws = A[None, :, None] + B[None, :, None] * normal_draws(256, 1, 1)[:, 0]
    assert exact == pytest.approx(simulated, abs=0.005)
    assert np.ravel(sampled_mixture_quantiles(P, draws, [0.05, 0.5, 0.95])) == pytest.approx(simulated, abs=0.02)


def test_log_ratios_come_back_as_parts_of_100():
    parts = 100 * np.random.default_rng(1).dirichlet([6, 3, 2], 50)
    ratios, normals = LogRatios.fitting(parts), normal_draws(256, 2, 1)
    coordinates = ratios.forward(parts)
    assert np.corrcoef(coordinates.T)[0, 1] == pytest.approx(0, abs=1e-9)
    assert pytest.approx(parts) == ratios.summarise(coordinates, 0 * coordinates, normals, [0.5])[0].T
    found = ratios.summarise(coordinates[:1], np.array([[0.6, 0.3]]), normals, [0.05, 0.95])[..., 0]
    many = np.exp(
        np.random.default_rng(2).normal(coordinates[0], [0.6, 0.3], (200_000, 2)) @ ratios.axes + ratios.centre
    )
    many *= 100 / many.sum(axis=1, keepdims=True)
    assert found[0].sum() == pytest.approx(100)
    assert found == pytest.approx(np.array([many.mean(0), many.std(0), *np.quantile(many, [0.05, 0.95], 0)]), rel=0.04)
    assert np.isfinite(
        LogRatios.fitting(np.array([[100, 0, 0], [50, 30, 20.0]])).forward(np.array([[100, 0, 0]]))
    ).all()


@pytest.mark.parametrize("side", [3, 20, 70])
def test_the_variance_of_a_kriged_sum_is_that_of_block_kriging(side):
    random, model = np.random.default_rng(1), Nugget(0.2) + Exponential(1, 300)
    xy = random.uniform(0, 1400, (120, 2))
    z = np.linalg.cholesky(model.between(xy, xy)) @ random.standard_normal(120)
    errors = ErrorCorrelation().fit(xy, z, np.empty((120, 0)))
    cells = 20.0 * np.indices((side, side)).reshape(2, -1).T + 10
    kriging = Kriging(errors.variogram_).fit(xy, z)
    sd = np.sqrt(kriging.predict(cells).variance)
    found = errors.variance(Cells(cells, sd / len(sd), np.empty((len(sd), 0))))
    assert found == pytest.approx(float(np.squeeze(kriging.mean_over(cells, finite=True).variance)), rel=0.05)
    assert side < 20 or found > 5 * np.mean(sd**2) / len(sd)


def test_an_interval_stays_above_zero_and_tends_to_the_normal_one():
    assert interval(1, 2, 0)[0] > 0
    assert interval(1000, 1, 0) == pytest.approx([998.355, 1001.645], abs=0.002)


def test_the_noise_of_an_independent_sample_is_no_bias():
    observed, errors = np.arange(4.0), np.array([5, -1, 5, -1.0])
    assert shared_error(observed, observed + errors) == pytest.approx(2)
    assert shared_error(observed, observed + errors, independent=True) == pytest.approx(np.sqrt(4 - 3))
    assert shared_error(observed, observed + errors - 1, independent=True) == 0


def test_the_probabilities_of_many_classes_serve_as_covariates():
    random = np.random.default_rng(1)
    xy, slopes = random.uniform(0, 1000, (120, 2)), random.normal(0, 1e-3, (2, 18))
    odds = np.exp(xy @ slopes)
    shares = (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32).astype(float)
    errors = ErrorCorrelation().fit(xy, random.standard_normal(120), shares)
    variance = errors.variance(Cells(xy + 5, np.full(120, 1 / 120), shares))
    assert 1 / 120 < variance < 0.2
