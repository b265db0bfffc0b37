"""Extracts of ISRIC's World Soil Information Service: a table of profiles, and tables of properties.

Until 2023 the headers of a property start with its code (clay_value). Since then, only the file's name holds it.
"""

import csv
import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from collections.abc import Mapping as Lookup
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from sis.errors import InputError

from .. import limits
from ..dates import read_dates
from ..deliveries import delivered_files
from ..findings import Finding, SourceFile
from ..mapping import Dataset, Mapping
from ..profiles import survey_of_tables
from ..records import Survey
from ..tables import Dialect, Table, plain_header
from ..tables.delimited import parse_delimited
from ..vocabulary import Property
from .standard import standard_table

Row = dict[str, str]

# Where several codes give one property, the procedure tells them apart.
_CODES = {
    code: (name, unit)
    for codes, name, unit in (
        ("clay", "clay", "%"),
        ("silt", "silt", "%"),
        ("sand", "sand", "%"),
        ("cfvo", "coarse_fragments", "%"),
        ("orgc", "organic_carbon", "g/kg"),
        ("orgm", "organic_matter", "g/kg"),
        ("totc", "total_carbon", "g/kg"),
        ("nitkjd", "total_nitrogen", "g/kg"),
        ("tceq", "calcium_carbonate", "g/kg"),
        ("phaq", "ph_h2o", "pH"),
        ("phkc", "ph_kcl", "pH"),
        ("phca", "ph_cacl2", "pH"),
        ("bdfi33 bdfiad bdfifm bdfiod", "bulk_density", "kg/dm3"),
        ("cecph7 cecph8", "cec", "cmol(+)/kg"),
        ("ecec", "ecec", "cmol(+)/kg"),
        ("elco20 elco25 elco50 elcosp", "electrical_conductivity", "dS/m"),
        ("wv0033", "water_33kpa", "%"),
        ("wv1500", "water_1500kpa", "%"),
    )
    for code in codes.split()
}
# These have no built-in property, and become one by their own code.
_OTHER_UNITS = (
    (r"bdws\w\w", "kg/dm3"),
    (r"cfgr|wg\d{4}", "g/100g"),
    (r"wv\d{4}", "cm3/100cm3"),
    (r"phnf", "pH"),
    (r"phprtn", "%"),
    (r"phet\w\w|php\w{3}", "mg/kg"),
)
_SITE = ("profile", "x", "y", "position_error", "date", "soil_class", "FAO", "USDA", "licence", "extra")
_ANALYSIS = (
    *("profile", "layer_id", "layer_kind", "top", "bottom", "designation", "property", "value", "unit"),
    *("procedure", "licence", "extra"),
)
_NEWER_NAMES = {
    "layer_id": "profile_layer_id",
    "organic_surface": "litter",
    "method_options": "method",
    "wrb_reference_soil_group": "cwrb_reference_soil_group",
    "fao_soil_unit": "cfao_soil_unit",
    "fao_major_group": "cfao_major_group",
    "usda_order_name": "cstx_order_name",
}
_DECIMALS = ("longitude", "latitude", "geom_accuracy")
_METRES_PER_DEGREE = 111_320


@dataclass
class _Gathered:
    """What the tables of properties tell about profiles and procedures."""

    dates: dict[str, set[str]] = field(default_factory=dict)
    licences: dict[str, set[str]] = field(default_factory=dict)
    procedures: dict[str, str] = field(default_factory=dict)
    new: dict[str, Property] = field(default_factory=dict)


def read_wosis(paths: Sequence[Path], properties: Lookup[str, Property]) -> Survey:
    gathered, sites, tables, skipped = _Gathered(), [], [], []
    for file in delivered_files(paths, lambda path: path.suffix in (".csv", ".tsv"), limits.TEXT_BYTES):
        table = parse_delimited(file.name, file.content, file.sha256, Dialect(), ("profile_id", "country_name"))
        if codes := _property_codes(table):
            rows = [(number, one) for number, row in _rows(table) for one in _analyses(row, codes, gathered)]
            tables.append(_like(table, _ANALYSIS, rows))
        elif all(map(table.has, ("profile_id", "longitude", "latitude"))) and not table.has("upper_depth"):
            sites.append(table)
        else:
            skipped.append(table)
    if not sites and not tables:
        raise InputError(
            f"{', '.join(map(str, paths))}: no WoSIS table was found. One has the column profile_id, with longitude "
            "and latitude or with columns such as clay_value. For other tables, use `sis load profiles`."
        )
    tables[:0] = [
        _like(table, _SITE, [(number, _site(row, gathered)) for number, row in _rows(table)]) for table in sites
    ]
    licences = sorted({licence for found in gathered.licences.values() for licence in found})
    source = "ISRIC World Soil Information Service (WoSIS), and the datasets that it names"
    mapping = Mapping(
        crs="EPSG:4326",
        dataset=Dataset(source=source, licence="; ".join(licences) or None, class_system="WRB"),
        classes={"FAO": "FAO", "USDA": "USDA"} if sites else {},
        procedures=gathered.procedures,
    )
    survey = survey_of_tables(tables, mapping, gathered.new | dict(properties))
    for table in skipped:
        survey.files.append(SourceFile(table.name, table.sha256, len(table.cells), 0, len(table.cells)))
        survey.findings.append(Finding(table.name, "set_aside", "unreadable_file", "this is no WoSIS table."))
    if not sites:
        message = "the table of profiles is not among the files, so no profile has coordinates."
        survey.findings.append(Finding(tables[0].name, "warning", "no_coordinates", message))
    return survey


def _property_codes(table: Table) -> dict[str, str]:
    """Each with what its headers start with."""
    if not all(map(table.has, ("profile_id", "upper_depth", "lower_depth"))):
        return {}
    if table.has("profile_layer_id"):
        codes = [header[:-6] for header in map(plain_header, table.cells) if header.endswith("_value")]
        return {code: f"{code}_" for code in codes}
    if not (table.has("layer_id") and table.has("value")):
        return {}
    words = re.findall("[a-z0-9]+", PurePosixPath(table.name).stem.casefold())
    if len(codes := [word for word in words if word in _CODES or _other_unit(word)]) != 1:
        raise InputError(f"{table.name}: its name must hold the code of its property, as in wosis_latest_clay.csv.")
    return {codes[0]: ""}


def _rows(table: Table) -> Iterator[tuple[int, Row]]:
    headers = [_NEWER_NAMES.get(header, header) for header in map(plain_header, table.cells)]
    for number, *cells in table.cells.itertuples(name=None):
        row = dict(zip(headers, cells, strict=True))
        # Spreadsheets and data frames write 67749 as 67749.0, and may use a decimal comma.
        row |= {key: re.sub(r"[.,]0+$", "", row[key]) for key in ("profile_id", "profile_layer_id") if key in row}
        yield number, row | {key: row[key].replace(",", ".") for key in _DECIMALS if key in row}


def _like(table: Table, header: Sequence[str], rows: list[tuple[int, Row]]) -> Table:
    made = standard_table(table.name, table.sha256, header, rows)
    return replace(made, findings=table.findings, rows_set_aside=table.rows_set_aside)


def _unpacked(cell: str) -> dict[str, str]:
    """{1:1.50,2:1.45}, or {1.50,1.45}, by replicate. A cell that is not packed is the first."""
    if not cell.startswith("{"):
        return {"1": cell} if cell else {}
    items = next(csv.reader([cell[1:].removesuffix("}").replace("\n", " ")], escapechar="\\"), [])
    pairs = [re.fullmatch(r"\s*(\d+):(.*)", item) for item in items]
    if not any(pairs):
        return {str(number): item.strip() for number, item in enumerate(items, start=1)}
    if not all(pairs) or len({pair[1] for pair in pairs if pair}) < len(pairs):
        return {"1": cell}
    return {pair[1]: pair[2].strip() for pair in pairs if pair}


def _analyses(row: Row, codes: Lookup[str, str], gathered: _Gathered) -> list[Row]:
    """A row for each replicate, and one for the layer if it has none."""
    profile = row["profile_id"]
    layer = {
        "profile": profile,
        "layer_id": row["profile_layer_id"],
        "layer_kind": "horizon" if row.get("layer_name") else "sample",
        "top": row["upper_depth"],
        "bottom": row["lower_depth"],
        "designation": row.get("layer_name", ""),
    }
    found = []
    for code, start in codes.items():
        name, unit = _property(code, gathered)
        values, methods, dates = (_unpacked(row.get(start + part, "")) for part in ("value", "method", "date"))
        licence = row.get(f"{start}licence", "")
        for replicate, value in values.items():
            date, method = (_of_replicate(packed, replicate, numbered=bool(start)) for packed in (dates, methods))
            gathered.dates.setdefault(profile, set()).add(date)
            gathered.licences.setdefault(profile, set()).update([licence] if licence else [])
            extra = {part: row.get(start + part) for part in ("dataset_id", "profile_code", "value_avg")}
            extra |= {"date": date if date[:1].isdigit() else None, "litter": row.get("litter")}
            analysis = {"property": name, "value": value, "unit": unit, "licence": licence, "extra": _json(extra)}
            found.append(layer | analysis | {"procedure": _procedure(code, method, gathered)})
    return found or [layer]


def _of_replicate(packed: dict[str, str], replicate: str, numbered: bool) -> str:
    """Where replicates are not numbered, a lone date or method is that of all."""
    return packed.get(replicate, packed.get("1", "") if len(packed) == 1 and not numbered else "")


def _other_unit(code: str) -> str:
    return next((unit for pattern, unit in _OTHER_UNITS if re.fullmatch(pattern, code, re.ASCII)), "")


def _property(code: str, gathered: _Gathered) -> tuple[str, str]:
    unit = _other_unit(code)
    if code not in _CODES and unit:
        gathered.new.setdefault(code, Property(code, unit, 0, description=f"The WoSIS property {code}"))
    return _CODES.get(code, (code, unit))


def _procedure(code: str, method: str, gathered: _Gathered) -> str:
    """A name short enough for a recipe, which is the same in every extract. The full text is its description."""
    stated = [part for part in re.split(r", (?=[a-z ]+ = )", method) if part and not part.endswith("not specified")]
    if not stated:
        return code
    description = ", ".join(stated)
    name = f"{code}-{hashlib.sha256(description.encode()).hexdigest()[:6]}"
    gathered.procedures[name] = description
    return name


def _site(row: Row, gathered: _Gathered) -> Row:
    """The profile has the earliest date of its values. The flags of which properties it has are not kept."""
    profile = row["profile_id"]
    dates = [date for date in gathered.dates.get(profile, ()) if re.match(r"\d{4}-", date)]
    days = sorted((day.iso[:4], -len(str(day)), str(day)) for day in read_dates(dates, "ymd") if day)
    used = ("profile_id", "longitude", "latitude")
    return {
        "profile": profile,
        "x": row["longitude"],
        "y": row["latitude"],
        "position_error": _position_error(row),
        "date": days[0][2] if days else "",
        "soil_class": row.get("cwrb_reference_soil_group", ""),
        "FAO": " ".join(filter(None, [row.get("cfao_soil_unit"), row.get("cfao_major_group")])),
        "USDA": row.get("cstx_order_name", ""),
        "licence": "; ".join(sorted(gathered.licences.get(profile, ()))),
        "extra": _json(
            {key: cell for key, cell in row.items() if key not in used and cell.casefold() not in ("true", "false")}
        ),
    }


def _position_error(row: Row) -> str:
    """In metres, from degrees, or from the far end of a class such as "100 m - 1 km"."""
    if distance := re.search(r"(\d+) ?(k?)m$", row.get("positional_uncertainty", "")):
        return distance[1] + "000" * len(distance[2])
    degrees = row.get("geom_accuracy", "")
    if re.fullmatch(r"\d*\.?\d+(e-\d+)?", degrees, re.IGNORECASE):
        return f"{float(degrees) * _METRES_PER_DEGREE:.2f}"
    return degrees


def _json(entries: Lookup[str, str | None]) -> str:
    return json.dumps({key: text for key, text in entries.items() if text}, ensure_ascii=False)
