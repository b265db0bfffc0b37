"""Datasets and their descriptions."""

from sqlalchemy import Connection, insert, select, update

from sis.db.models import surveys as tables
from sis.errors import NotFoundError, suggest
from sis.loaders.mapping import Dataset


def find_dataset(connection: Connection, name: str) -> int | None:
    return connection.execute(select(tables.Dataset.id).filter_by(name=name)).scalar()


def add_dataset(connection: Connection, name: str) -> int:
    return connection.execute(insert(tables.Dataset).values(name=name).returning(tables.Dataset.id)).scalar_one()


def dataset_purposes(connection: Connection) -> dict[str, str]:
    """The datasets that the snapshot shows."""
    rows = connection.exec_driver_sql("SELECT dataset, purpose FROM soil.dataset")
    return dict(sorted((row.dataset, row.purpose) for row in rows))


def require_dataset(connection: Connection, name: str) -> None:
    known = dataset_purposes(connection)
    if name not in known:
        raise NotFoundError(f'There is no dataset "{name}". {suggest(name, known)}')


def current_description(connection: Connection, dataset_id: int | None) -> Dataset | None:
    current = {"dataset_id": dataset_id, "retired_in": None}
    row = connection.execute(select(tables.DatasetDescription).filter_by(**current)).first()
    if row is None:
        return None
    strata = {s.code: s.area_ha for s in connection.execute(select(tables.Stratum).filter_by(**current))}
    return Dataset(strata=strata, **{name: getattr(row, name) for name in Dataset.model_fields if name != "strata"})


def describe_dataset(connection: Connection, dataset_id: int, description: Dataset, revision: int) -> None:
    for table in (tables.DatasetDescription, tables.Stratum):
        connection.execute(update(table).filter_by(dataset_id=dataset_id, retired_in=None).values(retired_in=revision))
    owner = {"dataset_id": dataset_id, "added_in": revision}
    connection.execute(insert(tables.DatasetDescription).values(**owner, **description.model_dump(exclude={"strata"})))
    for code, area in description.strata.items():
        connection.execute(insert(tables.Stratum).values(**owner, code=code, area_ha=area))
