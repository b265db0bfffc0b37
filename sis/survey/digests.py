"""A 64-bit digest of all that a profile holds, by which a reload sees what changed."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sis.loaders.coded import objects
from sis.loaders.merging import CLASS
from sis.loaders.records import LAYER_FIELDS, MEASUREMENT_FIELDS, PROFILE_FIELDS, SITE_FIELDS, Survey

Digests = NDArray[np.uint64]


def profile_digests(survey: Survey) -> NDArray[np.int64]:
    """Sums make it independent of the order of rows and of absent fields. How a value was spelt does not count."""
    profiles, layers, measurements = survey.profiles, survey.layers, survey.measurements
    fields = ["property", "procedure", *(name for name in MEASUREMENT_FIELDS if name != "delivered")]
    of_layers = _digests(layers, [name for name in LAYER_FIELDS if name != "depth_flag"])
    np.add.at(of_layers, measurements.layer.to_numpy(), _mixed(_digests(measurements, fields)))
    of_profiles = _digests(profiles, [*SITE_FIELDS, *PROFILE_FIELDS, *(n for n in profiles if n.startswith(CLASS))])
    np.add.at(of_profiles, layers.profile.to_numpy(), _mixed(of_layers))
    return of_profiles.view(np.int64)


def _digests(rows: pd.DataFrame, fields: Iterable[str]) -> Digests:
    total = np.zeros(len(rows), np.uint64)
    for name in fields:
        if name in rows:
            column = rows[name]
            codes, values = (
                (column.array.codes, column.array.categories) if column.dtype == "category" else column.factorize()
            )
            texts = [f"{name}={value}" for value in values.tolist()]
            total += np.append(pd.util.hash_array(objects(texts), categorize=False), np.uint64(0))[codes]
    return total


def _mixed(digests: Digests) -> Digests:
    """SplitMix64's finaliser. Without it, values could trade places between layers and leave the sum the same."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        digests ^= digests >> np.uint64(shift)
        digests *= np.uint64(factor)
    return digests ^ (digests >> np.uint64(31))
