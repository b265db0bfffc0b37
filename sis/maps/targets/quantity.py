"""What all numeric targets share: how their predictions are scored."""

from abc import ABC
from dataclasses import asdict

import numpy as np
import pandas as pd

from sis.analysis.validation import Estimate, prediction_accuracy
from sis.maps.targets.base import Scores, Target
from sis.methods.accuracy import accuracy_rows
from sis.methods.base import Predictions
from sis.methods.data import Context, Training
from sis.methods.layers import Layer


class QuantityTarget(Target, ABC):
    kind = "property"

    def score(self, held_out: Training, predictions: Predictions, context: Context) -> Scores:
        accuracy, points = [], []
        for part, observed in held_out.observed.items():
            mean, sd, q05, q95 = (predictions[Layer(part, name)] for name in ("mean", "sd", "q05", "q95"))
            columns = {"observed": observed.value, "predicted": mean, "sd": sd, "q05": q05, "q95": q95}
            pairs = pd.DataFrame(columns)[np.isfinite(observed.value)]
            predicted = pairs[pairs.predicted.notna()]
            if len(predicted):
                figures = prediction_accuracy(*predicted.to_numpy().T)
                if len(predicted) < len(pairs):
                    figures["unpredicted"] = Estimate(len(pairs) - len(predicted))
                accuracy += accuracy_rows(part, figures, len(predicted))
            points.append(pairs.assign(**asdict(part)))
        return Scores(accuracy, pd.concat(points))
