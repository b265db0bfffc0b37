"""Which covariates are worth giving to a model."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats

MOST_SELECTED = 12
_SAME = 0.999


def unusable(table: Floats, categorical: Sequence[int], names: Sequence[str]) -> dict[int, str]:
    """Columns that cannot help whatever the target is, each with the reason."""
    reasons: dict[int, str] = {}
    kept: dict[int, Floats] = {}
    for column, values in enumerate(table.T):
        if not np.ptp(values):
            reasons[column] = "is the same at every site"
        elif column in categorical:
            if len(np.unique(values)) > 0.8 * len(values):
                reasons[column] = "has another class at nearly every site"
        else:
            standard = (values - values.mean()) / values.std()
            if twins := [other for other, earlier in kept.items() if abs(np.mean(earlier * standard)) > _SAME]:
                reasons[column] = f"repeats {names[twins[0]]}"
            else:
                kept[column] = standard
    return reasons


def informative(importance: Floats) -> list[int]:
    """The twelve most important, as far as they stand out from chance.

    Only chance makes an importance negative, so the lowest shows how far it reaches (Janitza et al. 2018).
    """
    ranked = np.argsort(-importance, kind="stable")[:MOST_SELECTED]
    return sorted(ranked[importance[ranked] > -min(importance.min(), 0)].tolist())
