"""The old map as a prior: class probabilities per map unit."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, softmax

from sis.errors import ModelError

from ..arrays import Floats
from .summaries import as_classes

_TRUST = np.linspace(0.025, 0.975, 20)
_STRENGTH = np.geomspace(1, 1000, 13)


class MapUnitPrior:
    """A Dirichlet-multinomial model of the classes in each unit of an old map.

    p = (counts in the unit + strength * m) / (profiles in the unit + strength), around the tempered legend
    m = trust * stated shares + the rest spread as the classes are over the whole survey.
    `trust` and `strength` are not set but averaged over their posterior, so a few profiles move the map little and
    many profiles overrule it. `composition` has a row per unit and a column per class; rows may sum to under 1.
    """

    def __init__(self, composition: ArrayLike) -> None:
        self.composition = np.asarray(composition, dtype=np.float64)
        shares = self.composition
        if shares.ndim != 2 or not (shares >= 0).all() or (shares.sum(axis=1) > 1 + 1e-6).any():
            raise ModelError("composition needs a row per map unit, with shares from 0 to 1 that sum to 1 or less.")

    def fit(self, units: ArrayLike, classes: ArrayLike) -> Self:
        unit_count, class_count = self.composition.shape
        counts = np.zeros((unit_count, class_count))
        np.add.at(counts, (as_classes(units, unit_count, "units")[0], as_classes(classes, class_count)[0]), 1)
        regional = (counts.sum(axis=0) + 0.5) / (counts.sum() + class_count / 2)
        sizes, seen = counts.sum(axis=1, keepdims=True), counts > 0

        def tempered(trust: float) -> Floats:
            stated = trust * self.composition
            return np.asarray(stated + (1 - stated.sum(axis=1, keepdims=True)) * regional)

        def evidence(trust: float) -> Floats:
            pseudo = np.outer(_STRENGTH, tempered(trust)[seen])
            of_classes = (gammaln(pseudo + counts[seen]) - gammaln(pseudo)).sum(axis=1)
            return np.asarray(of_classes - (gammaln(_STRENGTH + sizes) - gammaln(_STRENGTH)).sum(axis=0))

        # Beta(3, 2): validated soil maps are mostly right at 40 to 80% of sites.
        belief = 2 * np.log(_TRUST) + np.log1p(-_TRUST)
        posterior = softmax(np.array([evidence(trust) for trust in _TRUST]) + belief[:, None])
        self.trust_ = float(posterior.sum(axis=1) @ _TRUST)
        self.strength_ = float(np.exp(posterior.sum(axis=0) @ np.log(_STRENGTH)))
        self.tempered_ = tempered(self.trust_)
        self.probabilities_ = np.zeros_like(counts)
        for trust, weights in zip(_TRUST, posterior, strict=True):
            per_profile = weights / (sizes + _STRENGTH)
            self.probabilities_ += per_profile.sum(axis=1)[:, None] * counts
            self.probabilities_ += (per_profile @ _STRENGTH)[:, None] * tempered(trust)
        return self

    def predict_proba(self, units: ArrayLike) -> Floats:
        return np.asarray(self.probabilities_[np.asarray(units, dtype=np.int64)])
