"""The steps of regression-kriging."""

import json
import re

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from sis.analysis import Exponential, Kriging, Nugget, RegressionKriging
from sis.analysis.kriging import LocalRegressionKriging, PrincipalComponents, select_stepwise
from sis.analysis.transforms import BlockAverage, BoxCox, Log, Logit, mean_of_inverses
from tests.support.fields import MODEL, covariance, coverage, field, scatter

XY, Z = field(900)
RANDOM = np.random.default_rng(5)
TERMS = RANDOM.normal(size=(900, 5)) @ RANDOM.normal(size=(5, 5)) * [1, 10, 100, 1, 1]
FIT, HELD = slice(200), slice(200, None)


def test_components_equal_scikit_learns():
    ours, theirs = PrincipalComponents(0.9).fit(TERMS), PCA(0.9).fit(scale(TERMS))
    np.testing.assert_allclose(ours.explained_, theirs.explained_variance_ratio_)
    np.testing.assert_allclose(np.abs(ours.transform(TERMS)), np.abs(theirs.transform(scale(TERMS))), atol=1e-9)


def test_all_components_give_the_map_of_the_covariates():
    components = PrincipalComponents().fit(TERMS[FIT][:, [0, 1, 2, 3, 4, 4]]).transform(TERMS[:, [0, 1, 2, 3, 4, 4]])
    plain, turned = (
        Kriging(MODEL).fit(XY[FIT], Z[FIT], t[FIT]).predict(XY[HELD], t[HELD]) for t in (TERMS, components)
    )
    np.testing.assert_allclose([plain.mean, plain.variance], [turned.mean, turned.variance], atol=1e-9)


def test_no_single_step_improves_the_stepwise_choice():
    z = TERMS[:, 0] + TERMS[:, 2] / 50 + np.random.default_rng(1).normal(size=900)

    def akaike(kept):
        squares = np.linalg.lstsq(np.column_stack([np.ones(900), TERMS[:, kept]]), z)[1][0]
        return 900 * np.log(squares / 900) + 2 * kept.sum()

    kept = select_stepwise(TERMS, z)
    assert kept[[0, 2]].all() and not kept.all()
    assert all(akaike(kept) <= akaike(kept ^ step) for step in np.eye(5, dtype=bool))
    assert select_stepwise(TERMS, z, list("aabbb")).all()


def test_a_pure_nugget_gives_ordinary_least_squares():
    expected = np.linalg.lstsq(np.column_stack([np.ones(900), TERMS]), Z)[0]
    np.testing.assert_allclose(Kriging(Nugget(2)).fit(XY, Z, TERMS).coefficients_, expected, atol=1e-10)


def test_iteration_ends_with_generalised_least_squares_under_the_last_variogram():
    terms = np.sin(XY / 300)
    chain = RegressionKriging(fitting="wls", models=[Exponential]).fit(XY, Z + terms @ [3, 1], terms)
    design, among = np.column_stack([np.ones(900), terms]), chain.kriging_.model.between(XY, XY)
    weighted = np.linalg.solve(among, design).T
    np.testing.assert_allclose(
        chain.kriging_.coefficients_, np.linalg.solve(weighted @ design, weighted @ (Z + terms @ [3, 1]))
    )
    assert chain.rounds_ > 1


@pytest.mark.parametrize("back", [Log(), Logit(0, 100), BoxCox(0.3)], ids=lambda back: back.name)
def test_the_way_back_is_unbiased_and_its_intervals_hold(back):
    y = Z + TERMS[:, 0] / 4 + 1
    found = RegressionKriging().fit(XY[FIT], y[FIT], TERMS[FIT, 0]).predict(XY[HELD], TERMS[HELD, 0])
    truth = back.inverse(y[HELD])
    low, high = (back.quantile(found.mean, found.variance, p) for p in (0.05, 0.95))
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(0.9, abs=0.04)
    assert back.moments(found.mean, found.variance)[0].mean() == pytest.approx(truth.mean(), rel=0.07)


def test_the_mean_of_lognormal_values_has_its_closed_form():
    mean, matrix, weights = Z[:20], covariance(XY[:20], XY[:20]) / 2, np.full(20, 0.05)
    expected = weights * np.exp(mean + np.diag(matrix) / 2 + 0.1)
    found = mean_of_inverses(BlockAverage(Log(), 0.2), mean, matrix, weights)
    assert found == pytest.approx((expected.sum(), expected @ np.expm1(matrix) @ expected))


def test_one_window_is_global_regression_kriging():
    data, targets = (XY[:80], Z[:80], TERMS[:80, :2]), (XY[HELD], TERMS[HELD, :2])
    local = LocalRegressionKriging(80, RegressionKriging(MODEL)).fit(*data).predict(*targets)
    whole = Kriging(MODEL).fit(*data).predict(*targets)
    np.testing.assert_allclose([local.mean, local.variance], [whole.mean, whole.variance], atol=1e-9)


def test_windows_map_a_slope_and_a_variance_that_change():
    term, slope, spread = TERMS[:, 0] / TERMS[:, 0].std(), XY[:, 0] / 200, 0.3 + XY[:, 1] / 1000
    z, fit, held = slope * term + spread * Z, slice(600), slice(600, None)
    local = LocalRegressionKriging(60).fit(XY[fit], z[fit], term[fit])
    found, whole = local.predict(XY[held], term[held]), local.overall.predict(XY[held], term[held])
    assert np.corrcoef(found.coefficients[:, 1], slope[held])[0, 1] > 0.95
    assert np.corrcoef(found.nugget + found.partial_sill, spread[held])[0, 1] > 0.5
    assert np.std(found.mean - z[held]) < 0.5 * np.std(whole.mean - z[held])
    assert coverage(found, z[held]) == pytest.approx(0.9, abs=0.06)
    transect = np.column_stack([np.linspace(0, 1000, 5000), np.full(5000, 400)])
    assert np.abs(np.diff(local.predict(transect, np.ones(5000)).coefficients[:, 1])).max() < 0.02


@pytest.mark.parametrize("estimator", [RegressionKriging, lambda: LocalRegressionKriging(40)], ids=["global", "local"])
def test_a_fit_is_restored_from_json(estimator):
    data, targets = (XY[:100], Z[:100], TERMS[:100, 0]), (scatter(9, 3), TERMS[:9, 1])
    fitted = estimator().fit(*data)
    restored = estimator().restore(json.loads(json.dumps(fitted.describe(), default=np.ndarray.tolist)), *data)
    np.testing.assert_array_equal(restored.predict(*targets).mean, fitted.predict(*targets).mean)


def test_the_examples_of_the_manual_run(root):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (root / "docs" / "kriging-python.md").read_text(), re.DOTALL):
        exec(example, names)
    assert names["errors"].std() < 0.4 and (names["mean"] < names["upper"]).all()
