"""Site and horizon files, joined into one survey."""

from collections.abc import Mapping as Lookup
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sis.errors import InputError

from .columns import layout_of, require_mapped_columns
from .coordinates import place_sites
from .depths import flag_depths
from .findings import Finding
from .mapping import Mapping
from .records import MEASUREMENT_FIELDS, Survey
from .sheet import Sheet
from .tables import read_table
from .vocabulary import Property


def read_survey(
    paths: Sequence[Path], mapping: Mapping, properties: Lookup[str, Property], crs: str | None = None
) -> Survey:
    tables = [read_table(path, mapping.encoding) for path in paths]
    require_mapped_columns(tables, mapping)
    sheets = [Sheet(table, layout_of(table, mapping, properties)) for table in tables]
    findings = [finding for sheet in sheets for finding in sheet.findings]
    if not any(len(sheet.cells) for sheet in sheets):
        raise InputError(f"No row can be stored. The first fault is in {findings[0]}")
    findings += [
        Finding(sheet.table.name, "notice", "unmapped", f"kept as text only: {', '.join(sheet.layout.unmapped)}.")
        for sheet in sheets
        if sheet.layout.unmapped
    ]
    profiles, misplaced = place_sites(_one_row_per_profile(sheets), crs or mapping.crs)
    layers, measurements = _join_layers(sheets, profiles)
    flags, depth_findings = flag_depths(layers)
    return Survey(
        profiles=profiles,
        layers=layers.assign(depth_flag=flags),
        measurements=measurements,
        description=mapping.dataset,
        properties=list({item.property.name: item.property for s in sheets for item in s.layout.measured}.values()),
        files=[sheet.source for sheet in sheets],
        findings=findings + misplaced + depth_findings,
    )


def _one_row_per_profile(sheets: Sequence[Sheet]) -> pd.DataFrame:
    rows = pd.concat([sheet.sites for sheet in sheets], ignore_index=True)
    rows = rows.mask(rows == "")
    _refuse_conflicts(rows, "code", [name for name in rows if name not in ("code", "file", "row_number")])
    profiles = rows.groupby("code").first().reset_index()
    profiles["site"] = profiles.site.fillna(profiles.code)
    site_fields = ["x", "y", "position_error_m", "stratum"]
    _refuse_conflicts(profiles, "site", site_fields)
    profiles[site_fields] = profiles.groupby("site")[site_fields].transform("first")
    texts = [name for name in profiles if name not in ("x", "y", "position_error_m", "row_number")]
    profiles[texts] = profiles[texts].astype(object).fillna("")
    return profiles


def _refuse_conflicts(rows: pd.DataFrame, key: str, fields: Sequence[str]) -> None:
    for field in fields:
        distinct = rows[rows[field].notna()].drop_duplicates([key, field])
        clashes = distinct[distinct.duplicated(key, keep=False)].sort_values(key, kind="stable")
        if len(clashes):
            first, second = clashes.iloc[0], clashes.iloc[1]
            raise InputError(
                f'{second.file}, row {second.row_number}: "{second[key]}" has {field} {second[field]}, but '
                f"{first[field]} in {first.file}, row {first.row_number}. If these are different profiles, "
                "make `profile` under [columns] a list of the columns that tell them apart."
            )


def _join_layers(sheets: Sequence[Sheet], profiles: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    layers = pd.concat([sheet.layers for sheet in sheets], keys=range(len(sheets)))
    layers["profile"] = pd.Index(profiles.code).get_indexer(layers.code)
    layers = layers.sort_values(["profile", "top_cm", "bottom_cm"], kind="stable")
    found = {number: sheet.measurements for number, sheet in enumerate(sheets) if sheet.measurements is not None}
    if found:
        measurements = pd.concat(found)
        measurements["layer"] = layers.index.get_indexer(measurements.index)
    else:
        measurements = pd.DataFrame(columns=["layer", "property", "procedure", *MEASUREMENT_FIELDS])
    measurements = measurements.astype({"layer": "int64"}).sort_values("layer", kind="stable")
    return layers.reset_index(drop=True), measurements.reset_index(drop=True)
