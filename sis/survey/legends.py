"""Storing the legends of classification systems."""

from sqlalchemy import Connection, insert, select, update

from sis.db.models.vocabulary import LegendClass
from sis.errors import InputError, suggest
from sis.loaders.legends import Legend
from sis.survey.revisions import LoadReport, lock_revisions, open_revision, record_files


def store_legend(connection: Connection, legend: Legend, name: str, replace: bool = False) -> LoadReport:
    if not name.strip():
        raise InputError("The legend needs a name.")
    for code, parent in legend.parents.items():
        if parent not in legend.classes:
            hint = suggest(parent, legend.classes)
            raise InputError(f'{legend.source.name}: the parent "{parent}" of "{code}" is not listed. {hint}')
    lock_revisions(connection)
    rows = [
        {"code": code, "label": entry.label, "colour": entry.colour, "parent_code": legend.parents.get(code)}
        for code, entry in legend.classes.items()
    ]
    current = {"legend": name, "retired_in": None}
    stored = connection.execute(select(LegendClass).filter_by(**current).order_by(LegendClass.id)).all()
    revision = None
    if [{key: getattr(row, key) for key in rows[0]} for row in stored] != rows:
        if stored and not replace:
            raise InputError(f'There is already a different legend "{name}". Use --replace, or another --name.')
        revision = open_revision(connection, "load legend", name)
        connection.execute(update(LegendClass).filter_by(**current).values(retired_in=revision))
        connection.execute(insert(LegendClass), [row | {"legend": name, "added_in": revision} for row in rows])
        record_files(connection, revision, [legend.source], legend.findings)
    return LoadReport(name, revision, {"classes": len(rows)}, [legend.source], legend.findings)
