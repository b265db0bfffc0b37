"""Matching the columns of a file to fields and properties, by a mapping or by the standard headers."""

import re
from collections.abc import Mapping as Lookup
from collections.abc import Sequence
from dataclasses import dataclass

from sis.errors import InputError, suggest

from .mapping import Columns, Mapping, PropertyColumn
from .tables import Table
from .vocabulary import Property


@dataclass(frozen=True)
class Measured:
    header: str
    spec: PropertyColumn
    property: Property
    factor: float


@dataclass(frozen=True)
class Layout:
    key: list[str]
    fields: dict[str, str]
    measured: list[Measured]
    unmapped: list[str]


def require_mapped_columns(tables: Sequence[Table], mapping: Mapping) -> None:
    wanted = {f"properties.{header}": header for header in mapping.properties}
    wanted |= {f"columns.{field}": name for field, name in mapping.columns if isinstance(name, str)}
    for key, header in wanted.items():
        if not any(table.column(header) for table in tables):
            headers = [header for table in tables for header in table.cells]
            files = ", ".join(table.name for table in tables)
            raise InputError(f'mapping: {key}: there is no column "{header}" in {files}. {suggest(header, headers)}')


def layout_of(table: Table, mapping: Mapping, properties: Lookup[str, Property]) -> Layout:
    wanted = mapping.columns.profile or "profile"
    key = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        if not (header := table.column(name)):
            raise InputError(
                f'{table.name}: there is no column "{name}" to identify profiles. Name that column in a mapping, '
                f"as `profile` under [columns]. The headers are: {', '.join(table.cells)}."
            )
        key.append(header)
    fields = {
        field: header
        for field in Columns.model_fields
        if field != "profile" and (header := table.column(getattr(mapping.columns, field) or field))
    }
    for pair in (("x", "y"), ("top", "bottom")):
        for present, absent in (pair, pair[::-1]):
            if present in fields and absent not in fields:
                raise InputError(f"{table.name}: there is a column for {present} but none for {absent}.")
    specs = {header: spec for name, spec in mapping.properties.items() if (header := table.column(name))}
    for header in table.cells:
        match = re.fullmatch(r"(.+?)\s*\[(.+)\]", header)
        name = "_".join((match[1] if match else header).casefold().split())
        if header not in specs and match and name in properties:
            specs[header] = PropertyColumn(property=name, unit=match[2])
    measured = [_measured(table, header, spec, properties) for header, spec in specs.items()]
    used = {*key, *fields.values(), *specs}
    return Layout(key, fields, measured, [header for header in table.cells if header not in used])


def _measured(table: Table, header: str, spec: PropertyColumn, properties: Lookup[str, Property]) -> Measured:
    place = f'{table.name}, column "{header}"'
    if spec.property in properties:
        known = properties[spec.property]
    elif spec.new:
        known = Property(spec.property, spec.unit, *(spec.limits or (None, None)))
    else:
        raise InputError(
            f'{place}: there is no property "{spec.property}". {suggest(spec.property, properties)} '
            "To define it, add `new = true` in the mapping."
        )
    factor = known.factor(spec.unit)
    if factor is None:
        units = ", ".join([known.unit, *known.units])
        raise InputError(f'{place}: "{spec.unit}" is not a unit of {known.name}. Its units are: {units}.')
    return Measured(header, spec, known, factor)
