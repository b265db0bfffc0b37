"""The keys of `[target]` that choose profiles, whatever is mapped."""

from typing import Annotated

import pandas as pd
from pydantic import Field
from sqlalchemy import Connection

from sis.errors import RecipeError, suggest
from sis.settings import Section
from sis.survey.datasets import dataset_purposes


class Selection(Section):
    datasets: Annotated[list[str], Field(min_length=1)] | None = None

    def calibration_datasets(self, connection: Connection, held_out: str | None) -> list[str]:
        purposes = dataset_purposes(connection)
        for key, name in [
            *(("target.datasets", name) for name in self.datasets or ()),
            ("validation.dataset", held_out),
        ]:
            if name is not None and name not in purposes:
                raise RecipeError(f'{key}: there is no dataset "{name}". {suggest(name, purposes)}')
        if held_out in (self.datasets or ()):
            raise RecipeError(f'target.datasets: "{held_out}" is the validation dataset, so it cannot be fitted to.')
        default = [name for name, purpose in purposes.items() if purpose == "calibration" and name != held_out]
        if not (self.datasets or default):
            raise RecipeError("target.datasets: there are no profiles to fit to. Load some with `sis load profiles`.")
        return sorted(set(self.datasets or default))

    def exclusions(self, connection: Connection, profiles: pd.DataFrame) -> pd.Series:
        """Per profile, why it is not selected; empty for those that are."""
        return pd.Series("", profiles.index, dtype=object).mask(profiles.x.isna(), "no usable coordinates")
