"""Telling gaps, overlaps and other depth faults apart. They are flagged, never repaired."""

import numpy as np
import pandas as pd

from .findings import Finding

_MESSAGES = {
    "gap": "there is a gap above this layer.",
    "overlap": "this layer overlaps one above it.",
    "zero_thickness": "this layer has no thickness.",
    "no_bottom": "this layer has no bottom.",
}


def flag_depths(layers: pd.DataFrame) -> tuple[pd.Series, list[Finding]]:
    """The flag of each layer, for layers sorted by profile, top and bottom."""
    top, bottom = layers.top_cm, layers.bottom_cm
    above = layers.groupby("profile")[["top_cm", "bottom_cm"]].shift()
    reached = above.bottom_cm.fillna(above.top_cm).groupby(layers.profile).cummax()
    conditions = {
        "no_bottom": top.notna() & bottom.isna(),
        "zero_thickness": top == bottom,
        "same_depths": (top == above.top_cm) & (bottom == above.bottom_cm),
        "overlap": top < reached,
        "gap": (top > reached) & above.bottom_cm.notna(),
    }
    flags = pd.Series(np.select(list(conditions.values()), list(conditions), ""), layers.index)
    # Sampled intervals need not join up.
    doubtful = flags.isin(_MESSAGES) & ~((flags == "gap") & (layers.kind == "sample"))
    findings = [
        Finding(layer.file, "warning", flag, _MESSAGES[flag], layer.row_number, profile=layer.code)
        for layer, flag in zip(layers[doubtful].itertuples(), flags[doubtful], strict=True)
    ]
    return flags, findings
