"""Building and reading maps. A map is named as NAME@VERSION, or NAME for the published version, else the newest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sis.maps import catalogue
from sis.maps.build import build_map
from sis.maps.export import export_version
from sis.maps.recipe import read_recipe
from sis.maps.versions import find_version
from sis.project.base import Base


class Maps(Base):
    def build(self, recipe: str | Path | Mapping[str, Any]) -> str:
        """Build a recipe, given as a TOML file or as its contents. Returns NAME@VERSION."""
        return build_map(self._database, read_recipe(recipe), self._progress)

    def maps(self) -> pd.DataFrame:
        with self._database.snapshot() as connection:
            return catalogue.list_maps(connection)

    def show(self, map: str) -> dict[str, Any]:
        """A version's recipe, fitted parameters, grid, layers, accuracy and lineage, as JSON data."""
        with self._database.snapshot() as connection:
            return catalogue.describe(connection, find_version(connection, map))

    def history(self, map: str) -> pd.DataFrame:
        with self._database.snapshot() as connection:
            return catalogue.history(connection, find_version(connection, map).name)

    def accuracy(self, map: str) -> pd.DataFrame:
        with self._database.snapshot() as connection:
            return catalogue.accuracy(connection, find_version(connection, map))

    def lineage(self, map: str, *, summary: bool = False) -> pd.DataFrame:
        """Every input of a version, and all that was left out; with `summary`, counted by kind and reason."""
        with self._database.snapshot() as connection:
            read = catalogue.lineage_summary if summary else catalogue.lineage
            return read(connection, find_version(connection, map))

    def export(self, map: str, folder: str | Path, *, format: str = "cog") -> list[Path]:
        with self._database.snapshot() as connection:
            return export_version(connection, find_version(connection, map), Path(folder), format)
