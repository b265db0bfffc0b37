import numpy as np
import pytest

from sis.analysis.simulation.ensembles import class_frequencies, ensemble_quantiles
from sis.analysis.simulation.formula import Formula, classify
from sis.errors import ModelError

A, SOIL = np.array([-1.0, 0, 4]), np.array([0, 1, 2])


def formula(text):
    return Formula(text, ["a"], {"soil": ["V", "W", "007"]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * a ** 2 - a / 2\n + 1", [3.5, 1, 31]),
        ("max(a, 0.5, -3) + clip(a, 0, 1)", [0.5, 0.5, 5]),
        ("0 <= a < 4 or soil == '007'", [0, 1, 1]),
        ("sqrt(a) if soil not in ('V', 'W') else -a", [1, 0, 2]),
        ("sqrt(a) > 1", [np.nan, 0, 1]),
        ("a >= 0 and not sqrt(a) > 1", [0, 1, 0]),
        ("9 ** 9 ** 9 + a", [np.inf] * 3),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(formula(text)(a=A, soil=SOIL), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "is not allowed"),
        ("a.real", "is not allowed"),
        ("[a for a in a]", "is not allowed"),
        ("print(a)", 'no function "print"'),
        ("a) + (a", "cannot read"),
        ("a ^ 2", r"write \*\*"),
        ("aa + 1", 'Did you mean "a"'),
        ("soil + 1", "holds classes"),
        ("soil == 7", "codes in quotes"),
        ("soil == 'v'", 'Did you mean "V"'),
        ("a = 1", "Write =="),
        ("1,5 * a", "is not allowed"),
        ("a # per cent\n + 1 +", "cannot read"),
        ("log(a, 2)", "takes 1 argument"),
        ("+".join("a" * 4000), "nested too deeply"),
        ("", "is not allowed"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(ModelError, match=message):
        formula(text)


def test_the_first_rule_that_holds_decides():
    conditions = [formula("a > 3"), formula("sqrt(a) < 5")]
    np.testing.assert_array_equal(classify(conditions, [2, 1, 0], {"a": np.r_[A, -0.5, 3]}), [np.nan, 1, 2, np.nan, 1])


def test_summaries():
    values = np.random.default_rng(1).normal(size=(30, 4))
    values[3, 1] = np.nan
    levels = [0.01, 0.05, 0.5, 0.95]
    np.testing.assert_allclose(ensemble_quantiles(values, levels), np.quantile(values, levels, 0, method="weibull"))
    np.testing.assert_array_equal(class_frequencies(np.array([[0, 1], [2, np.nan]]), 3), [[0.5, 0, 0.5], [np.nan] * 3])
