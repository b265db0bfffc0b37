"""Legend tables: a code, and optionally a label and a colour, for each class or map unit."""

import re
from pathlib import Path

from sis.errors import InputError
from sis.grid import LegendClass

from .tables import Table, read_table


def read_legend(path: Path) -> dict[str, LegendClass]:
    """By the text of the first column. The label is `label`, `name` or else the second column."""
    table = read_table(path)
    key, *others = table.cells.columns
    colour = _first_column(table, "colour", "color")
    label = _first_column(table, "label", "name") or next((name for name in others if name != colour), None)
    legend: dict[str, LegendClass] = {}
    for row, cells in table.cells.iterrows():
        if cells[key] in legend:
            raise InputError(f'{path.name}, row {row}: "{cells[key]}" is listed twice.')
        if colour and not re.fullmatch(r"(#[0-9a-fA-F]{6})?", cells[colour]):
            raise InputError(f'{path.name}, row {row}: "{cells[colour]}" is not a colour such as #a0522d.')
        legend[cells[key]] = LegendClass(
            cells[key],
            cells[label] or None if label else None,
            cells[colour].lower() or None if colour else None,
        )
    return legend


def _first_column(table: Table, *names: str) -> str | None:
    return next(filter(None, map(table.column, names)), None)
