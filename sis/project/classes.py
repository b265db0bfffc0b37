"""Class maps, later validations and audits of legacy maps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sis.maps import catalogue
from sis.maps.later_validation import validate_version
from sis.maps.versions import find_version
from sis.project.base import Base
from sis.settings import read_toml

Table = str | Path | Mapping[str, Any]
"""A TOML file, or its contents."""


class Classes(Base):
    def validate(
        self,
        map: str,
        dataset: str,
        *,
        method: str | None = None,
        against: str | Sequence[str] = (),
        groups: Table | None = None,
        subsampling_variance: float | None = None,
    ) -> pd.DataFrame:
        """Judge a stored version by a dataset that it was not fitted to. The figures are stored and returned.

        The maps or soil maps in `against` are judged on the same sites, with paired tests.
        """
        grouped = None if groups is None else _contents(groups)
        name = validate_version(self._database, map, dataset, method, _names(against), grouped, subsampling_variance)
        with self._database.snapshot() as connection:
            figures = catalogue.accuracy(connection, find_version(connection, name))
        return figures[figures.validation == figures.validation.max()].reset_index(drop=True)


def _contents(table: Table) -> Mapping[str, Any]:
    return table if isinstance(table, Mapping) else read_toml(Path(table))


def _names(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
