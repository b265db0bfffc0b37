import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_normal

from sis.analysis.terrain import FuzzyKMeans, MaximumLikelihood, class_hues, inference, mix_colours, mix_pixels
from sis.analysis.terrain.fuzzy import boundaries, confusion_ratio, memberships_from
from sis.analysis.terrain.mixtures import colour_of, hue_of

# Hengl (2003), table 6.1: nine landforms by six terrain parameters.
MEANS = [
    [6.3, -0.54, 0.45, 5.9, 0.89, 125.4],
    [14.2, -0.12, 0.28, 5.5, 1.50, 80.1],
    [29.4, -0.17, 0.24, 4.7, -3.71, 56.3],
    [25.4, 0.38, 0.11, 4.9, -3.46, 31.0],
    [23.8, 0.24, -0.18, 5.2, -0.50, 85.3],
    [4.3, 0.70, -0.25, 7.9, 0.00, 40.7],
    [7.1, -0.04, 0.23, 6.1, 2.31, 60.2],
    [0.8, -0.03, -0.04, 8.3, 0.54, 7.8],
    [2.6, 0.13, -0.03, 8.0, 0.04, 1.8],
]
SDS = [
    [3.29, 0.41, 0.37, 0.55, 1.08, 18.53],
    [5.13, 0.44, 0.40, 0.47, 3.39, 24.26],
    [3.83, 0.28, 0.26, 0.13, 2.16, 20.46],
    [2.79, 0.55, 0.17, 0.17, 2.58, 11.10],
    [7.94, 0.58, 0.75, 0.76, 3.46, 14.50],
    [2.58, 0.55, 0.24, 1.13, 0.72, 21.75],
    [1.57, 0.15, 0.08, 0.23, 0.35, 2.75],
    [0.29, 0.04, 0.05, 0.30, 0.21, 1.52],
    [2.70, 0.15, 0.12, 1.22, 0.89, 3.84],
]
# Table 6.3, below the diagonal.
DISTANCES = """2.2  6.0 3.2  6.8 3.2 2.0  3.1 1.4 1.8 3.1  4.2 3.3 6.7 6.4 3.6  3.9 2.0 8.0 7.8 3.1 4.2
               7.8 6.5 13.7 13.4 7.2 2.7 18.8  7.1 4.4 7.2 7.0 6.4 2.2 12.9 2.0"""


def clusters():
    random = np.random.default_rng(1)
    classes = np.repeat([0, 1, 2], [60, 90, 40])
    shapes, centres = random.normal(size=(3, 4, 4)), random.normal(size=(3, 4))
    return np.einsum("nij,nj->ni", shapes[classes], random.normal(size=(190, 4))) + centres[classes], classes


def test_maximum_likelihood_equals_the_normal_densities():
    x, classes = clusters()
    densities = [multivariate_normal(x[classes == k].mean(0), np.cov(x[classes == k].T)).logpdf(x) for k in range(3)]
    found = MaximumLikelihood(shrinkage=0).fit(x, classes).predict_proba(x)
    assert_allclose(found, softmax(np.transpose(densities), axis=1), atol=1e-5)


def test_maximum_likelihood_ignores_linear_changes_and_survives_a_level_class():
    x, classes = clusters()
    x[classes == 2, 0] = 0
    mixed = x @ np.random.default_rng(2).normal(size=(4, 4)) * [1, 1e4, 1e-3, 1] + 100
    mixed = np.column_stack([mixed, mixed[:, 0] * 2, np.ones(190)])
    first, second = (MaximumLikelihood().fit(values, classes).predict_proba(values) for values in (x, mixed))
    assert_allclose(first, second, atol=1e-7)


def test_equal_round_classes_go_to_the_nearest_mean():
    cross, centres = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]), np.array([[0, 0], [4, 1], [1, 5]])
    model = MaximumLikelihood(0).fit((centres[:, None] + cross).reshape(-1, 2), np.repeat(["a", "b", "c"], 4))
    x = np.random.default_rng(1).uniform(-2, 6, (200, 2))
    assert (model.predict(x) == model.classes_[np.linalg.norm(x[:, None] - centres, axis=2).argmin(axis=1)]).all()


def test_memberships():
    model = FuzzyKMeans().with_centres([[1], [-4]], [[1], [2]])
    assert_allclose(model.memberships([[0], [1]]), [[16 / 17, 1 / 17], [1, 0]])
    assert_allclose(memberships_from(np.array([1, 1.1]), 1.001), [1, 0], atol=1e-12)
    assert np.isfinite(FuzzyKMeans().fit([[1, 5], [1, 5], [3, 5]], [0, 0, 1]).memberships([[2, 5], [1, 5]])).all()


def test_class_distances_equal_table_6_3():
    model = FuzzyKMeans().with_centres(MEANS, SDS)
    assert_allclose(model.class_distances()[np.tril_indices(9, -1)], np.array(DISTANCES.split(), float), atol=0.12)
    assert model.class_similarities()[7].argmax() == 8 and not np.diag(model.class_similarities()).any()


def test_hues_equal_table_6_2_and_put_like_classes_together():
    assert_allclose(
        hue_of([0.88, -2.03, -0.62, 0.69], [1.53, 0.86, -1.78, -0.08]) * 2 / 3, [40, 105, 167, 236], atol=0.5
    )
    apart = np.abs((class_hues(MEANS)[:, None] - class_hues(MEANS) + 180) % 360 - 180)
    assert apart[7, 8] < 20 and apart[7, 2] > 120
    assert class_hues([[1, 2], [3, 5]]).tolist() in ([0, 180], [180, 0])


def test_colour_mixture_keeps_pure_hues_and_whitens_contrasts():
    hues = np.array([10.0, 190, 30])
    colours, confusion = mix_colours(np.array([[1, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5]]), hues)
    assert_allclose(colour_of([0, 120, 240, 60]), [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]])
    assert_allclose(colours, [colour_of(10), [1, 1, 1], colour_of(20)], atol=0.015)
    assert_allclose(confusion, [0, 1, 0], atol=0.011)
    assert confusion_ratio(np.array([[0.5, 0.5, 0], [0, 1, 0], [0.2, 0.2, 0.6]])).tolist() == [1, 0, 0.2 / 0.6]


def test_pixel_mixture_tends_to_the_memberships():
    drawn = mix_pixels(np.array([[[0.6, 0.3, 0.1], [np.nan] * 3]]), subcells=100)
    assert_allclose(np.bincount(drawn[:, :100].astype(int).ravel()) / 10_000, [0.6, 0.3, 0.1], atol=0.015)
    assert np.isnan(drawn[:, 100:]).all()


def test_boundaries_are_primary_where_confused():
    found = boundaries(np.array([[0, 0, 0, 1, 1, np.nan]]), np.array([[0.9, 0, 0.8, 0.2, 0, np.nan]]))
    assert_allclose(found, [[3, 0, 2, 1, 0, np.nan]])


def test_the_worked_examples_of_chapter_7():
    shares = np.array([0.6, 0.2, 0.1, 0.1])
    assert_allclose(inference.infer_attribute(shares, [10, 10, 30, 40]), [15, np.sqrt(105)])
    assert inference.suitability(inference.infer_attribute(shares, [5, 0, 0, 20])[0] + 3) == pytest.approx(
        0.449, abs=5e-4
    )
    assert inference.cell_sizes_for_scale(50_000) == (25, 125)
    assert inference.cell_size_for_contours(13.69e6, 127.6e3) == pytest.approx(53.6, abs=0.05)
    assert inference.scale_for_sites(1e6, 4, 0.25) == 25_000
