"""A measured property, over depth intervals or of the site."""

import builtins
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from sqlalchemy import Connection

from sis.analysis.depth import weighted_means
from sis.db.frames import read_value
from sis.errors import RecipeError, suggest
from sis.maps.targets.base import Observations
from sis.maps.targets.quantity import QuantityTarget
from sis.methods.data import Context, Observed
from sis.methods.layers import Slice
from sis.survey.observations import read_measurements
from sis.survey.vocabulary import read_properties

GLOBALSOILMAP = [(0, 5), (5, 15), (15, 30), (30, 60), (60, 100), (100, 200)]
_TOPSOIL = [(0.0, 30.0)]


class PropertyTarget(QuantityTarget):
    name = "property"

    property: str
    depths: list[tuple[float, float]] | None = None
    """Empty for values of the site, which have no depths."""
    procedures: list[str] | None = None
    min_coverage: Annotated[float, Field(gt=0, le=1)] = 0.5
    censored: Literal["half", "limit", "omit"] = "half"

    @field_validator("depths", mode="before")
    @classmethod
    def _named_depths(cls, depths: Any) -> Any:
        return GLOBALSOILMAP if depths == "globalsoilmap" else depths

    @field_validator("depths")
    @classmethod
    def _ordered_depths(cls, depths: list[tuple[float, float]] | None) -> list[tuple[float, float]] | None:
        if depths and (any(top >= bottom for top, bottom in depths) or len(set(depths)) < len(depths)):
            raise ValueError("each interval is [top, bottom] in cm, with the top less than the bottom, given once.")
        return depths

    @builtins.property
    def subject(self) -> str:
        return self.property

    def resolve(self, connection: Connection, profiles: pd.DataFrame) -> Self:
        known = read_properties(connection)
        if self.property not in known:
            raise RecipeError(f'target.property: there is no "{self.property}". {suggest(self.property, known)}')
        if self.depths is not None:
            return self
        query = """SELECT true FROM soil.measurement
                   WHERE property = :name AND dataset = ANY(:datasets) AND top_cm IS NOT NULL LIMIT 1"""
        has_depths = read_value(connection, query, name=self.property, datasets=profiles.dataset.unique().tolist())
        return self.model_copy(update={"depths": _TOPSOIL if has_depths else []})

    def observe(self, connection: Connection, profiles: pd.DataFrame, context: Context) -> Observations:
        quantity = read_properties(connection)[self.property]
        found = read_measurements(connection, profiles, self.property)
        found = found.assign(limit=found.value, reason=self._refusals(found))
        usable = found[found.reason == ""].copy()
        if self.censored == "half":
            usable.loc[(usable.qualifier == "<") & (usable.value > 0), "value"] /= 2
        observed, missing, used = {}, {}, pd.Series(False, found.index)
        for part in [Slice(*interval) for interval in self.depths or ()] or [Slice()]:
            observed[part], missing[part], weights = self._harmonise(usable, part, len(profiles))
            used[usable.index[weights > 0]] = True
        limited = used & (found.qualifier != "")
        found.loc[limited, "reason"] = [f"censored; entered as {v:g}" for v in usable.value[limited[limited].index]]
        # Measurements of other depths are no input of this map, so they stay out of its lineage.
        reaches = np.any([self._overlaps(found, part) for part in observed], axis=0)
        found.loc[~used & (found.reason == ""), "reason"] = "it covers too little of the depth interval"
        considered = found.assign(used=used).loc[reaches, ["row", "measurement_id", "used", "reason"]]
        return Observations(observed, missing, considered, {self.property: usable}, {None: quantity})

    def _refusals(self, found: pd.DataFrame) -> pd.Series:
        procedures = sorted(set(found.procedure))
        if not procedures:
            raise RecipeError(f"target.property: no profile in these datasets has a value of {self.property}.")
        if self.procedures is None and len(procedures) > 1:
            raise RecipeError(
                f"target.procedures: {self.property} was measured by different procedures, which are not pooled "
                f'unasked. List those to use, from {procedures} ("" stands for one that was not stated).'
            )
        reasons = pd.Series("", found.index, dtype=object)
        if self.censored == "omit":
            reasons[found.qualifier != ""] = "censored"
        return reasons.mask(~found.procedure.isin(self.procedures or procedures), "another procedure")

    @staticmethod
    def _overlaps(found: pd.DataFrame, part: Slice) -> pd.Series:
        if part.top_cm is None:
            return found.top_cm.isna()
        return (found.top_cm < part.bottom_cm) & (found.bottom_cm.fillna(np.inf) > part.top_cm)

    def _harmonise(self, rows: pd.DataFrame, part: Slice, count: int) -> tuple[Observed, list[str], np.ndarray]:
        """The slice's values, the reasons for gaps in them, and the weight of each measurement."""
        owner, top, bottom = rows.row.to_numpy(), rows.top_cm.to_numpy(), rows.bottom_cm.to_numpy()
        if part.top_cm is None or part.bottom_cm is None:
            # Values of the site are replicates of one nominal interval.
            interval, top, bottom = (0.0, 1.0), np.zeros(len(rows)), np.isnan(top).astype(np.float64)
        else:
            interval = part.top_cm, part.bottom_cm
        means = weighted_means(owner, top, bottom, rows.value.to_numpy(), interval, count, rows.share.to_numpy())
        enough = means.coverage >= self.min_coverage
        weights = np.where(enough[owner], means.weights, 0)

        def total(terms: Any) -> np.ndarray:
            return np.bincount(owner, terms, count)

        below, above = (total(weights * (rows.qualifier == sign)) > 0 for sign in "<>")
        observed = Observed(
            value=np.where(enough, means.value, np.nan),
            error_variance=total((weights * rows.error_sd.fillna(0)) ** 2),
            censored=above.astype(np.int64) - below,
            limit=np.where(enough, total(weights * rows.limit), np.nan),
        )
        reasons = [
            f"{self.property} covers only {share:.0%} of the interval" if share else f"no value of {self.property}"
            for share in means.coverage.tolist()
        ]
        return observed, reasons, weights
