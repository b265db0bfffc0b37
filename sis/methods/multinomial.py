"""Multinomial logistic regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from sis.analysis.arrays import Floats
from sis.analysis.classes import MultinomialLogit
from sis.analysis.encoding import CovariateEncoder
from sis.grid import LegendClass
from sis.methods.base import Model
from sis.methods.class_maps import ClassMethod, ClassModel, observed_classes
from sis.methods.data import Context, Locations, Training


@dataclass(frozen=True)
class LogitModel(ClassModel):
    classes: Sequence[LegendClass]
    encoder: CovariateEncoder
    logit: MultinomialLogit

    def probabilities(self, locations: Locations) -> Floats:
        found = self.logit.predict_proba(self.encoder.transform(locations.covariates))
        return np.broadcast_to(found, (len(locations), len(self.classes)))

    def describe(self) -> dict[str, Any]:
        return {"terms": self.encoder.names_, "coefficients": self.logit.coefficients_}


class MultinomialLogitMethod(ClassMethod):
    name = "multinomial-logit"
    covariates: list[str] = Field(default_factory=list)

    def inputs(self) -> list[str]:
        return self.covariates

    def fit(self, training: Training, context: Context) -> Model:
        encoder = CovariateEncoder(context.class_codes).fit(training.locations.only(self.needs().covariates))
        terms = encoder.transform(training.locations.covariates)
        logit = MultinomialLogit(class_count=len(context.classes)).fit(terms, observed_classes(training))
        return LogitModel(context.classes, encoder, logit)
