"""Against R's survey (see tests/reference/classes.R) and the tables of Kempen (2011)."""

from dataclasses import astuple
from itertools import product

import numpy as np
import pytest

from sis.analysis.validation import Estimate, ProbabilitySample, class_accuracy, property_accuracy, subsampling_variance
from sis.errors import ModelError

NUMBER = np.arange(1, 61)


def noise(step):
    return (NUMBER * NUMBER * step) % 1009 / 1009


STRATA, AREAS = np.digitize(NUMBER, [11, 36]), {0: 500, 1: 120, 2: 80}
MAPPED = (3 * noise(37)).astype(int)
OBSERVED = np.where(noise(101) < 0.6, MAPPED, (3 * noise(211)).astype(int))
Z, ERROR = 20 + 10 * noise(53), 4 * noise(307) - 1.5 + STRATA / 2
SAMPLE = ProbabilitySample.stratified(STRATA, AREAS)


def same(estimate, *expected):
    return astuple(estimate) == pytest.approx(expected, abs=1e-8)


def test_class_statistics_agree_with_survey():
    found = class_accuracy(OBSERVED, MAPPED, sample=SAMPLE)
    assert same(found.overall["purity"], 0.714857143, 0.11062863)
    assert same(found.overall["kappa"], 0.569414818, 0.166153578)
    assert same(found.by_class[1]["map_unit_purity"], 0.925925926, 0.0524829357)
    assert same(found.by_class[1]["class_representation"], 0.639853748, 0.200804493)


def test_property_statistics_agree_with_survey():
    found = property_accuracy(Z, Z + ERROR, SAMPLE)
    assert same(found["me"], 1.07824834, 0.235283732)
    assert same(found["rmse"], 1.4658702, 0.159770073)
    assert same(found["vpe"], 0.986155978, 0.213192115)
    assert same(found["mec"], 0.707328896, 0.0675169854)
    assert same(found["error_q50"], 1.08077304, 0.435538421)
    assert SAMPLE.paired_test(ERROR**2, (Z - 25) ** 2 / 3).p_value == pytest.approx(0.474741058)


def test_a_domain_and_a_lone_site_agree_with_survey():
    assert same(SAMPLE.within(Z > 23).mean(ERROR[Z > 23]), 1.49176922, 0.221762069)
    kept = (NUMBER == 1) | (NUMBER > 10)
    lone = ProbabilitySample.stratified(STRATA[kept], AREAS)
    assert same(lone.mean((MAPPED == OBSERVED)[kept]), 0.929142857, 0.0538101413)


def test_over_all_possible_samples_the_mean_and_its_variance_are_unbiased():
    first, second = [1.0, 4, 9], [2.0, 30]
    design = ProbabilitySample.stratified(list("aabbb"), {"a": 3, "b": 2})
    found = [design.mean(values) for values in product(first, first, second, second, second)]
    means = [one.value for one in found]
    assert np.mean(means) == pytest.approx(np.mean(first + second))
    assert np.mean([one.standard_error**2 for one in found]) == pytest.approx(np.var(means))


HECTARES = np.array([25000, 24800, 13400, 36000, 900, 93000, 13000, 17000, 3500, 5800])


@pytest.mark.parametrize(
    ("per_unit", "expected"),
    [
        ([45.2, 31.0, 39.5, 49.5, 13.1, 72.7, 42.2, 75.2, 97.5, 64.1], [58.19, 42.44, 69.92]),
        ([45.2, 25.6, 4.6, 35.9, 26.2, 72.7, 55.4, 65.2, 0, 64.1], [52.08, 31.44, 67.46]),
        ([64, 63, 50, 50, 83, 79, 58, 66, 79, 77], [67.36, 56.78, 75.23]),
    ],
)
def test_the_purities_of_drenthe(per_unit, expected):
    # Two sites at the mean plus and minus d give a stratum the standard error d.
    errors = np.array([14, 11, 17, 11, 13, 6, 14, 15, 3, 32])
    units, values = np.repeat(np.arange(10), 2), np.column_stack([per_unit - errors, per_unit + errors]).ravel()
    design = ProbabilitySample.stratified(units, dict(enumerate(HECTARES)))
    found = [design.within(rows).mean(values[rows]) for rows in (units >= 0, units < 4, units >= 4)]
    assert [one.value for one in found] == pytest.approx(expected, abs=0.01)
    assert [one.standard_error for one in found] == pytest.approx([4.0, 6.4, 5.0], abs=0.05)


MATRICES = {
    "GLGM": ("11 2 7 2 0 0 10 12 2 1 9 10 31 6 0 1 1 1 7 0 0 1 0 0 11", 0.560, 0.760, {1: 0.400, 4: 0.917}),
    "MLM": ("11 0 3 2 0 0 10 11 2 0 9 12 35 8 0 1 1 2 5 0 0 1 0 0 12", 0.584, 0.792, {}),
    "BLM": ("8 1 3 2 0 0 10 11 2 1 13 12 36 7 0 0 0 1 6 0 0 1 0 0 11", 0.568, 0.768, {0: 0.571, 1: 0.417, 3: 0.857}),
}


@pytest.mark.parametrize(("counts", "purity", "functional", "of_units"), MATRICES.values(), ids=MATRICES)
def test_the_published_error_matrices(counts, purity, functional, of_units):
    mapped, observed = np.divmod(np.repeat(np.arange(25), list(map(int, counts.split()))), 5)
    found = class_accuracy(observed, mapped, groups=[0, 1, 1, 0, 2])
    assert found.overall["purity"] == Estimate(pytest.approx(purity))
    assert found.overall["functional_purity"].value == pytest.approx(functional)
    assert {k: found.by_class[k]["map_unit_purity"].value for k in of_units} == pytest.approx(of_units, abs=5e-4)


def test_the_purity_of_the_dutch_soil_map():
    """Brus and Heuvelink (2007), table 9.1, in thousandths: rows are true classes and columns mapped ones."""
    table = "236 64 1 6 0 0 11 50 198 1 22 0 1 10 1 0 15 0 3 0 1 6 20 0 113 12 3 7 0 0 4 13 91 0 1 1 1 0 2 0 19 0 "
    table += "5 8 0 4 0 0 67"
    observed, mapped = np.divmod(np.repeat(np.arange(49), list(map(int, table.split()))), 7)
    found = class_accuracy(observed, mapped)
    assert [found.overall[name].value for name in ("purity", "kappa")] == pytest.approx([0.7412, 0.6661], abs=5e-5)
    of_units = [figures["map_unit_purity"].value for figures in found.by_class.values()]
    assert of_units == pytest.approx([0.7893, 0.6804, 0.7143, 0.7063, 0.8585, 0.8261, 0.6907], abs=5e-5)


def test_the_published_variance_of_the_error():
    errors = 3.15 + np.array([-1, 1]) * (66.5 - 3.15**2) ** 0.5
    found = property_accuracy([0, 0], errors, ProbabilitySample.simple(2))
    assert [found[name].value for name in ("me", "mse", "vpe")] == pytest.approx([3.15, 66.5, 56.6], abs=0.05)


def test_the_published_errors_of_map_units_that_are_strata():
    for hits, sites, error in ((10, 25, 0.100), (11, 12, 0.083)):
        found = ProbabilitySample.simple(sites).mean(np.arange(sites) < hits)
        assert found.standard_error == pytest.approx(error, abs=5e-4)


def test_brier_counts_a_class_that_the_legend_lacks_and_undefined_figures_are_absent():
    found = class_accuracy([0, 2], [0, 1], [[0.8, 0.2], [0.4, 0.6]])
    assert found.overall["brier"].value == pytest.approx((0.08 + 1.52) / 2)
    assert "class_representation" not in found.by_class[1] and "map_unit_purity" not in found.by_class[2]


def test_subsampling_comes_off_the_squared_error_only():
    random = np.random.default_rng(1)
    truth = random.normal(50, 10, 20_000)
    first, second = truth + random.normal(0, 3, (2, len(truth)))
    variance = subsampling_variance(first, second)
    predicted, design = truth + random.normal(1, 2, len(truth)), ProbabilitySample.simple(len(truth))
    found = property_accuracy(first, predicted, design, subsampling=variance)
    assert [variance.value, found["mse"].value, found["me"].value] == pytest.approx([9, 5, 1], rel=0.06)
    assert "rmse" not in property_accuracy(first, first, design, subsampling=variance)


def test_an_interval_for_a_perfect_map_has_a_width():
    low, high = ProbabilitySample.simple(40).share_interval(np.ones(40))
    assert 0.89 < low < 0.92 and high == pytest.approx(1)


def test_strata_and_areas_must_match():
    with pytest.raises(ModelError, match="No area is given for these strata: 2"):
        ProbabilitySample.stratified(STRATA, {0: 1, 1: 1})
    with pytest.raises(ModelError, match="no site: 3"):
        ProbabilitySample.stratified(STRATA, AREAS | {3: 1})
