"""A survey as the loaders hand it to the database."""

from dataclasses import dataclass

import pandas as pd

from .findings import Finding, SourceFile
from .mapping import Dataset
from .vocabulary import Property

SITE_FIELDS = ["site", "x", "y", "crs", "position_error_m", "stratum"]
PROFILE_FIELDS = [
    "observed_on",
    "date_precision",
    "soil_class",
    "land_use",
    "groundwater_class",
    "notes",
    "extra",
]
LAYER_FIELDS = [
    "top_cm",
    "bottom_cm",
    "kind",
    "designation",
    "colour",
    "texture_class",
    "depth_flag",
    "extra",
]
MEASUREMENT_FIELDS = ["value", "delivered", "qualifier", "error_sd", "origin"]


@dataclass(frozen=True)
class Survey:
    """Missing text is empty, and missing numbers are NaN. Each frame is indexed from 0."""

    profiles: pd.DataFrame
    """`code`, `longitude`, `latitude`, the site fields and the profile fields."""
    layers: pd.DataFrame
    """`profile` (a row of `profiles`), `row_number` and the layer fields."""
    measurements: pd.DataFrame
    """`layer` (a row of `layers`), `property`, `procedure` and the measurement fields."""
    description: Dataset | None
    properties: list[Property]
    files: list[SourceFile]
    findings: list[Finding]
