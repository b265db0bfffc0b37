"""The connection, and SQL."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import pandas as pd

from sis.db.database import Database
from sis.db.query import Parameters, run_query
from sis.progress import Progress

Paths = str | Path | Iterable[str | Path]
Names = str | Sequence[str]


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def as_names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


class Base:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._progress = Progress()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        """The database's address, without a password."""
        return self._database.public_url()

    def close(self) -> None:
        """Close the connections. A private database goes on running; `stop` ends it."""
        self._database.close()

    def stop(self) -> bool:
        """Stop the private database, which starts again on its next use. False if none was running."""
        self.close()
        return self._database.cluster.stop() if self._database.cluster else False

    def sql(
        self, query: str, parameters: Parameters = None, *, revision: int | None = None, write: bool = False
    ) -> pd.DataFrame:
        """Run one statement, with `%s` or `%(name)s` for parameters. With a geometry, a GeoDataFrame comes back."""
        answer = run_query(self._database, query, parameters, revision, write)
        frame = pd.DataFrame.from_records(answer.rows, columns=answer.columns, coerce_float=True)
        if not answer.geometry_columns:
            return frame
        import geopandas
        import shapely

        for position in answer.geometry_columns:
            shapes = shapely.from_wkb([row[position] for row in answer.rows])
            srids = set(shapely.get_srid(shapes).tolist()) - {-1}
            crs = srids.pop() or None if len(srids) == 1 else None
            frame.isetitem(position, geopandas.GeoSeries(shapes, crs=crs))
        return geopandas.GeoDataFrame(frame, geometry=answer.columns[answer.geometry_columns[0]])
