"""Ordinary kriging and regression-kriging."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from sis.analysis.arrays import Booleans, design_matrix
from sis.analysis.encoding import CovariateEncoder
from sis.analysis.kriging import RegressionKriging
from sis.analysis.transforms import Transform, choose_transform, fit_transform, transform_from
from sis.analysis.variogram.models import STRUCTURES, Nugget, Variogram, variogram_from
from sis.methods.base import Model, Predictions, SliceMethod
from sis.methods.data import Context, Locations, Needs, Sample
from sis.methods.layers import Slice
from sis.methods.summaries import summarise
from sis.settings import Section

_MOST_GLOBAL_POINTS = 1000
_DEFAULT_NEIGHBOURS = 32


class GivenVariogram(Section):
    model: Literal["exponential", "spherical"]
    nugget: NonNegativeFloat = 0
    partial_sill: NonNegativeFloat
    range: PositiveFloat

    def build(self) -> Variogram:
        return Nugget(self.nugget) + STRUCTURES[self.model](self.partial_sill, self.range)


@dataclass(frozen=True)
class KrigingModel(Model):
    slice: Slice
    covariates: list[str]
    encoder: CovariateEncoder
    transform: Transform
    estimator: RegressionKriging
    limits: tuple[float, float]
    choices: dict[str, str]

    def predict(self, locations: Locations) -> Predictions:
        found = self.estimator.predict(locations.xy, self.encoder.transform(locations.only(self.covariates)))
        return summarise(self.slice, found.mean, found.variance, self.transform, self.limits)

    def doubts(self, locations: Locations) -> dict[str, Booleans]:
        unseen = self.encoder.unseen(locations.covariates)
        return {f"class of {name} with too few profiles, taken as the commonest": rows for name, rows in unseen.items()}

    def describe(self) -> dict[str, Any]:
        kriging, empirical = self.estimator.kriging_, self.estimator.empirical_
        return {
            "locations": len(kriging.z_),
            "locations_with_replicates": len(kriging.replicates_),
            "transform": self.transform.describe(),
            "coefficients": dict(zip(["intercept", *self.encoder.names_], kriging.coefficients_, strict=True)),
            "dropped_terms": self.encoder.dropped_,
            "variogram": kriging.model.describe(),
            "empirical_variogram": asdict(empirical) if empirical else None,
            "neighbours": kriging.neighbours or "all",
            "choices": self.choices,
        }


class KrigingSettings(SliceMethod):
    transform: Literal["auto", "none", "log", "logit"] = "auto"
    neighbours: PositiveInt | Literal["auto", "all"] = "auto"
    variogram: GivenVariogram | None = None

    def needs(self) -> Needs:
        return Needs()

    def fit_slice(self, sample: Sample, context: Context) -> Model:
        return self._model(sample, context, None)

    def restore_slice(self, fitted: Mapping[str, Any], sample: Sample, context: Context) -> Model:
        return self._model(sample, context, fitted)

    def _model(self, sample: Sample, context: Context, fitted: Mapping[str, Any] | None) -> KrigingModel:
        names, z = list(self.needs().covariates), sample.observed.value
        limits = context.quantities[sample.slice.variable].limits
        encoder = CovariateEncoder(context.class_codes).fit(sample.locations.only(names))
        terms = encoder.transform(sample.locations.covariates)
        variogram, choices = self.variogram.build() if self.variogram else None, {}
        if fitted:
            transform, variogram = transform_from(fitted["transform"]), variogram_from(fitted["variogram"])
        elif self.transform == "auto" and not variogram:
            transform = choose_transform(z, design_matrix(terms, len(z)), limits)
            choices["transform"] = f"{transform.name}, under which the residuals are likeliest to be normal"
        else:
            # A given variogram belongs to one scale, so it leaves no transform to choose.
            transform = fit_transform(self.transform, z, limits)
        neighbours = self.neighbours if isinstance(self.neighbours, int) else None
        if self.neighbours == "auto":
            neighbours = _DEFAULT_NEIGHBOURS if len(z) > _MOST_GLOBAL_POINTS else None
            choices["neighbours"] = f"{neighbours or 'all'}, for {len(z)} points"
        estimator = RegressionKriging(variogram, neighbours).fit(sample.locations.xy, transform.forward(z), terms)
        if estimator.variogram_fit_:
            choices["variogram"] = f"weighted least squares: {estimator.variogram_fit_.outcome}"
        return KrigingModel(sample.slice, names, encoder, transform, estimator, limits, choices)


class OrdinaryKrigingMethod(KrigingSettings):
    name = "ordinary-kriging"


class RegressionKrigingMethod(KrigingSettings):
    name = "regression-kriging"
    covariates: Annotated[list[str], Field(min_length=1)]

    def needs(self) -> Needs:
        return Needs(self.covariates)
