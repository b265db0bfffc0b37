"""Expected values are from R's nnet: see tests/reference/classes.R."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from sis.analysis.classes import MultinomialLogit, TermSelection, confusion_index, entropy
from sis.analysis.classes.diagnostics import coefficient_table, fit_statistics, term_checks
from sis.analysis.classes.selection import LikelihoodTests
from sis.errors import ModelError

NUMBER = np.arange(1, 151)


def noise(step):
    return (NUMBER * NUMBER * step) % 1009 / 1009


HEIGHT, WET = 10 + 5 * noise(37), (noise(101) > 0.6).astype(float)
CLASSES = np.digitize(noise(211) + (HEIGHT - 12.5) / 6 - 0.3 * WET, [0.5, 0.85])
X = np.column_stack([HEIGHT, WET])


def test_a_fit_agrees_with_nnet():
    logit = MultinomialLogit().fit(X, CLASSES)
    assert logit.classes_.tolist() == [0, 1, 2] and not logit.separated_
    expected = [-9.28828923, 0.718436529, -1.37526264, -23.1173381, 1.73359608, -3.11446601]
    assert logit.coefficients_.T.ravel() == pytest.approx(expected, abs=1e-5)
    errors = [2.14183659, 0.172564253, 0.486261606, 4.42700491, 0.327769006, 0.782185601]
    assert logit.standard_errors_.T.ravel() == pytest.approx(errors, abs=1e-5)
    assert [logit.deviance_, logit.aic_] == pytest.approx([213.158775, 225.158775], abs=1e-6)
    assert logit.predict_proba([[13, 1]])[0] == pytest.approx([0.774624715, 0.206128893, 0.0192463923], abs=1e-6)
    test = LikelihoodTests({"height": X[:, :1], "wet": X[:, 1:]}, CLASSES).compare(["height"], "wet")
    assert (test.g, test.df) == (pytest.approx(24.0159148, abs=1e-6), 2)
    wet = coefficient_table(logit, ["height", "wet"], "ABC")["B"]["wet"]
    assert wet["odds_ratio"] == pytest.approx(np.exp(-1.37526264), abs=1e-6)


def test_probabilities_sum_to_the_counts():
    assert MultinomialLogit().fit(X, CLASSES).predict_proba(X).sum(axis=0) == pytest.approx(np.bincount(CLASSES))
    plain = MultinomialLogit().fit(None, CLASSES)
    assert plain.predict_proba(None)[0] == pytest.approx(np.bincount(CLASSES) / 150)
    assert fit_statistics(plain, None, CLASSES)["pearson_chi2"] == pytest.approx(150 * 2)


def test_the_published_null_deviance():
    assert MultinomialLogit().fit(None, np.arange(222) < 59).null_deviance_ == pytest.approx(257.08, abs=0.005)


def test_the_published_count_of_coefficients():
    """Hengl (2007): 13 classes on 12 covariates have a deviance of 586.4614 and an AIC of 898.4614."""
    logit = MultinomialLogit(1).fit(np.random.default_rng(1).normal(size=(222, 12)), np.arange(222) % 13)
    assert logit.aic_ - logit.deviance_ == pytest.approx(898.4614 - 586.4614)


@pytest.mark.parametrize("penalty", [0, 2])
def test_the_reference_class_does_not_matter(penalty):
    # With equal counts the first class is the reference, so renumbering changes it.
    rows = np.concatenate([np.flatnonzero(k == CLASSES)[:20] for k in range(3)])
    first, second = (MultinomialLogit(penalty).fit(X[rows], c[rows]).predict_proba(X) for c in (CLASSES, 2 - CLASSES))
    assert first == pytest.approx(second[:, ::-1], abs=1e-8)


def test_separation_and_rare_classes_leave_a_finite_fit():
    classes = np.where(NUMBER == 7, 3, HEIGHT > 12.5)
    logit = MultinomialLogit(class_count=5).fit(np.column_stack([X, 2 * HEIGHT, np.ones(150)]), classes)
    found = logit.predict_proba([[10.5, 0, 21, 1], [14.5, 0, 29, 1]])
    assert logit.separated_ and np.isfinite(logit.standard_errors_).all()
    assert found.argmax(axis=1).tolist() == [0, 1] and (found[:, [2, 4]] == 0).all()


@given(st.integers(0, 10**6), st.integers(1, 25), st.integers(1, 8), st.integers(1, 6))
def test_any_small_table_gives_probabilities(seed, points, terms, count):
    random = np.random.default_rng(seed)
    x = random.normal(size=(points, terms)).round() * 10.0 ** random.integers(-3, 6, terms)
    found = MultinomialLogit().fit(x, random.integers(count, size=points)).predict_proba(x * 3)
    assert found.sum(axis=1) == pytest.approx(1) and (found >= 0).all()


def test_bad_class_numbers_are_refused():
    with pytest.raises(ModelError, match="whole numbers"):
        MultinomialLogit().fit(None, [0, 1.5])


def test_the_worked_summaries():
    p = [0.2, 0.3, 0.5, *[0] * 7]
    assert (entropy(p), confusion_index(p)) == pytest.approx((0.44717, 0.8), abs=5e-6)
    assert entropy([[1, 0, 0], [1 / 3] * 3]) == pytest.approx([0, 1])
    assert confusion_index([[1, 0], [0.5, 0.5]]) == pytest.approx([0, 1])


@pytest.fixture
def terms():
    random = np.random.default_rng(3)
    a, b, idle = random.normal(size=(3, 600, 1))
    found = {"a": a, "b": b, "idle": idle, "copy": a + 0.2 * random.normal(size=a.shape), "a:b": a * b}
    return found, (random.random(600) < expit(1.5 * a + b + a * b)[:, 0]).astype(int)


def test_selection_finds_the_terms_and_their_interaction(terms):
    chosen, steps = TermSelection(enter=0.01, remove=0.02, interactions=[("a", "b")]).select(*terms)
    assert chosen == ["a", "b", "a:b"]
    assert {step["term"]: step.get("outcome") for step in steps}["copy"] == "collinear with a"


def test_forced_terms_stay_and_alternatives_compete(terms):
    selection = TermSelection("aic", forced=["idle"], alternatives=[["a", "b"]], interactions=[("a", "b")])
    assert selection.select(*terms)[0] == ["idle", "a"]


def test_a_term_that_later_ones_explain_is_removed():
    random = np.random.default_rng(1)
    a, b, error = random.normal(size=(3, 800, 1))
    classes = (random.random(800) < expit(2 * (a + b))[:, 0]).astype(int)
    chosen, steps = TermSelection(enter=0.01, remove=0.02).select({"a": a, "b": b, "mix": a + b + error / 2}, classes)
    assert sorted(chosen) == ["a", "b"]
    assert [step["step"] for step in steps if step["term"] == "mix"] == ["screen", "enter", "remove"]


def test_the_checks_see_a_bend_and_collinearity():
    random = np.random.default_rng(2)
    bent, straight, other = random.normal(size=(3, 800, 1))
    classes = (random.random(800) < expit(bent**2 + straight - 1)[:, 0]).astype(int)
    checks = term_checks({"bent": bent, "straight": straight, "twin": straight + other / 3}, classes)
    assert checks["bent"]["linearity_p"] < 1e-6 < 0.01 < checks["straight"]["linearity_p"]
    assert checks["twin"]["vif"] == pytest.approx(10, rel=0.15) and checks["bent"]["vif"] < 1.05
