"""The vector inputs of terrain analysis."""

from pathlib import Path

from sis.loaders.features import read_features
from sis.project.base import Base
from sis.survey.features import store_features
from sis.survey.revisions import LoadReport


class Terrain(Base):
    def load_features(
        self,
        file: str | Path,
        *,
        name: str | None = None,
        layer: str | None = None,
        encoding: str | None = None,
        crs: str | None = None,
        replace: bool = False,
    ) -> LoadReport:
        """Load contours, streams, training areas or a sampling mask from a vector file."""
        features = read_features(Path(file), layer, crs, encoding)
        with self._database.transaction() as connection:
            return store_features(connection, features, name or Path(file).stem, replace)
