"""Moving data frames in and out of the database."""

import json
from typing import Any

import pandas as pd
from psycopg import sql
from sqlalchemy import Connection, text

from sis.db.database import driver

_ROWS_AT_ONCE = 50_000


def read_frame(connection: Connection, query: str, **parameters: Any) -> pd.DataFrame:
    """The answer to a query with `:name` placeholders."""
    result = connection.execute(text(query), parameters)
    columns = list(result.keys())
    # In parts, because rows of Python objects take ten times the memory of their columns.
    parts = [pd.DataFrame(rows, columns=columns) for rows in iter(lambda: result.cursor.fetchmany(_ROWS_AT_ONCE), [])]
    result.close()
    if len(parts) > 1:
        return pd.concat(parts, ignore_index=True).infer_objects()
    return parts[0] if parts else pd.DataFrame([], columns=columns)


def read_value(connection: Connection, query: str, **parameters: Any) -> Any:
    return connection.execute(text(query), parameters).scalar()


def copy_frame(connection: Connection, table: str, frame: pd.DataFrame) -> None:
    """Append to `sis.<table>` by COPY. Missing values and empty text become NULL; geometry is EWKT or hex."""
    if frame.empty:
        return
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(
        sql.Identifier("sis", table), sql.SQL(", ").join(map(sql.Identifier, frame.columns))
    )
    with driver(connection).cursor().copy(statement) as copy:
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            # With this line end the writer also quotes text that holds a lone carriage return.
            part = frame.iloc[start : start + _ROWS_AT_ONCE]
            copy.write(part.to_csv(header=False, index=False, lineterminator="\r\n"))


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as plain values, fit for JSON."""
    plain: list[dict[str, Any]] = json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))
    return plain
