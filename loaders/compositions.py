"""The soils within map units: from a table, or from numbered columns of the polygons."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sis.errors import InputError

from .findings import Finding, SourceFile
from .legends import find_columns, whole_table
from .numbers import MISSING, NumberReader, is_no_number
from .tables import Table, plain_header, read_table

ROLES = {
    "unit": ("unit", "map_unit", "mapunit", "musym", "code"),
    "soil_class": ("soil_class", "class", "component", "soil"),
    "share": ("share", "percent", "percentage", "proportion", "fraction", "pct"),
    "profile": ("profile", "representative_profile"),
}
# Rounded percentages may add up to a little more than the whole.
_MOST = 1.02


@dataclass(frozen=True)
class Component:
    unit: str
    soil_class: str
    share: float | None
    profile: str | None = None


def read_composition(
    path: Path, encoding: str | None, named: Mapping[str, str]
) -> tuple[list[Component], SourceFile, list[Finding]]:
    """A row per component. Without a class, it is that of the unit."""
    table = read_table(
        path, encoding, expected=[*named.values(), *(name for names in ROLES.values() for name in names)]
    )
    columns = find_columns(table, ROLES, named)
    if not columns["unit"] or not (columns["soil_class"] or columns["profile"]):
        role = "soil_class" if columns["unit"] else "unit"
        raise InputError(
            f'{table.name}: there is no column "{role}". Name it with --column {role}=HEADER. '
            f"The headers are: {', '.join(table.cells)}."
        )
    texts = {role: table.text(header) if header else [""] * len(table.cells) for role, header in columns.items()}
    shares = _shares(table, [columns["share"]])[0] if columns["share"] else [None] * len(table.cells)
    components, above = [], ""
    rows = zip(table.cells.index, texts["unit"], texts["soil_class"], shares, texts["profile"], strict=True)
    for row, unit, soil_class, share, profile in rows:
        # The unit is often typed on its first row only.
        if not (above := unit or above) or (columns["soil_class"] and not soil_class and not profile):
            raise InputError(f"{table.name}, row {row}: the {'soil class' if above else 'map unit'} is missing.")
        components.append(Component(above, soil_class or above, share, profile or None))
    return components, whole_table(table), table.findings + check_shares(table.name, components)


def numbered_components(table: Table, classes: str, shares: str | None) -> list[list[tuple[str, float | None]]]:
    """For each row, the classes and shares in columns such as CLASS_{n} and PERC_{n}."""
    expression = re.compile(re.escape(plain_header(classes)).replace(r"\{n\}", r"(\d+)"))
    found = [match for header in table.cells if (match := expression.fullmatch(plain_header(header)))]
    numbers = sorted((match[1] for match in found if match.groups()), key=int)
    headers = [[table.column(pattern.replace("{n}", n)) for n in numbers] for pattern in (classes, shares) if pattern]
    for pattern, columns in zip((classes, shares), headers, strict=False):
        if not columns or None in columns:
            raise InputError(
                f'{table.name}: the columns "{pattern}" are not there, with {{n}} standing for 1, 2 and so on. '
                f"The headers are: {', '.join(table.cells)}."
            )
    codes = zip(*(table.text(str(header)) for header in headers[0]), strict=True)
    parts = _shares(table, headers[1]) if shares else [[None] * len(table.cells)] * len(numbers)
    return [
        [(code, share) for code, share in zip(*row, strict=True) if code and (share or code not in MISSING)]
        for row in zip(codes, zip(*parts, strict=True), strict=True)
    ]


def _shares(table: Table, headers: list[str | None]) -> list[list[float | None]]:
    """As fractions. They are percentages if a header or cell says so, or if any is above 1."""
    columns, percent = [], False
    for header in map(str, headers):
        cells = table.text(header)
        read, values = NumberReader(table, header, cells), list[float | None]()
        for row, cell in zip(table.cells.index, cells, strict=True):
            number = None if is_no_number(cell) else read(cell)
            usable = number and not number.qualifier and number.unit in (None, "%") and 0 <= number.value <= 100
            if not usable and not is_no_number(cell):
                raise InputError(f'{table.name}, row {row}, column "{header}": "{cell}" is not a share from 0 to 100.')
            values.append(number.value if number else None)
            percent |= bool(number and (number.value > 1 or number.unit)) or table.unit(header) == "%"
        columns.append(values)
    return [[share and share / 100 for share in values] for values in columns] if percent else columns


def check_shares(file: str, components: list[Component]) -> list[Finding]:
    totals = pd.Series([part.share or 0.0 for part in components]).groupby([part.unit for part in components]).sum()
    return [
        Finding(file, "warning", "shares_over_100", f'the shares in map unit "{unit}" add up to {total:.0%}.')
        for unit, total in totals[totals > _MOST].items()
    ]
