"""How well a multinomial logit fits its own points, and where it may be wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import norm

from ..arrays import Floats, Integers
from .multinomial import MultinomialLogit
from .selection import LikelihoodTests, columns_of
from .summaries import indicators


def fit_statistics(logit: MultinomialLogit, covariates: Floats | None, classes: Integers) -> dict[str, Any]:
    """Calibration purity is the share of the fitting points that is hit. It flatters the map."""
    p = np.broadcast_to(logit.predict_proba(covariates), (len(classes), logit.class_count_))
    pearson = (indicators(classes, logit.class_count_) - p) ** 2 / p.clip(1e-300)
    return {
        "deviance": logit.deviance_,
        "null_deviance": logit.null_deviance_,
        "aic": logit.aic_,
        "mcfadden_r2": logit.mcfadden_r2_,
        "pearson_chi2": float(pearson.sum()),
        "pearson_df": len(classes) * (len(logit.classes_) - 1) - logit.coefficients_.size,
        "calibration_purity": float(np.mean(p.argmax(axis=1) == classes)),
        "separated": logit.separated_,
        "penalty": logit.penalty_,
    }


def coefficient_table(logit: MultinomialLogit, names: Sequence[str], codes: Sequence[str]) -> dict[str, Any]:
    """By class and term, against the reference class, with Wald's test and the odds ratio."""
    errors = logit.standard_errors_
    table: dict[str, Any] = {codes[place]: {} for place in logit.classes_[1:]}
    for (row, column), value in np.ndenumerate(logit.coefficients_):
        table[codes[logit.classes_[column + 1]]][["intercept", *names][row]] = {
            "coefficient": float(value),
            "standard_error": float(errors[row, column]),
            "p": float(2 * norm.sf(abs(value / errors[row, column]))),
            "odds_ratio": float(np.exp(min(value, 700))),
        }
    return table


def term_checks(terms: Mapping[str, Floats], classes: Integers, penalty: float = 0) -> dict[str, dict[str, Any]]:
    """Per term of a model: its G test and variance inflation; for a number, whether its logit is linear (Box and
    Tidwell's test, and coefficients by quartile); for a class covariate, its empty cells.
    """
    checks: dict[str, dict[str, Any]] = {}
    tests = LikelihoodTests(terms, classes, penalty)
    for name, columns in terms.items():
        others = [other for other in terms if other != name]
        checks[name] = tests.compare(others, name).describe() | {"vif": _inflation(columns, columns_of(terms, others))}
        if ((columns == 0) | (columns == 1)).all():
            levels = np.column_stack([1 - columns.sum(axis=1), columns])
            table = levels.T @ (classes[:, None] == np.unique(classes))
            checks[name]["empty_cells"] = int((table == 0).sum())
        elif columns.shape[1] == 1:
            # x ln x needs positive values, and relative elevation has both signs.
            x = columns if columns.min() > 0 else columns - columns.min() + columns.std() / 10
            bent = LikelihoodTests({**terms, "": x * np.log(x)}, classes, penalty)
            checks[name]["linearity_p"] = bent.compare(list(terms), "").p_value
            checks[name] |= _by_quartile(columns[:, 0], columns_of(terms, others), classes, penalty)
    return checks


def _inflation(columns: Floats, others: Floats | None) -> float:
    design = np.column_stack([np.ones(len(columns)), *([] if others is None else [others - others.mean(axis=0)])])
    rest = columns - design @ np.linalg.lstsq(design, columns, rcond=None)[0]
    return float((columns.var(axis=0) / rest.var(axis=0).clip(1e-12 * columns.var(axis=0) + 1e-300)).max())


def _by_quartile(x: Floats, others: Floats | None, classes: Integers, penalty: float) -> dict[str, Any]:
    """With a linear logit, the coefficients rise or fall in step with the quartiles' means."""
    quartile = np.searchsorted(np.quantile(x, [0.25, 0.5, 0.75]), x)
    if len(np.unique(quartile)) < 4:
        return {}
    steps = indicators(quartile, 4)[:, 1:]
    logit = MultinomialLogit(penalty).fit(steps if others is None else np.hstack([steps, others]), classes)
    means = np.bincount(quartile, x) / np.bincount(quartile)
    return {"quartile_means": means.tolist(), "quartile_coefficients": logit.coefficients_[1:4].T.tolist()}
