"""An Excel field sheet that loads with no mapping."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import tomli_w

from sis.errors import InputError

from .coordinates import read_crs
from .spreadsheets import new_workbook
from .survey_files import HELP_SHEET
from .vocabulary import Property

DEFAULT_PROPERTIES = ("sand", "silt", "clay", "organic_carbon", "ph_h2o", "bulk_density", "coarse_fragments")

_SITES = {
    "profile": "A code of your own for each profile or augering, such as 007 or A-12.",
    "x": "Easting, or longitude (also as 5°39'36\"E).",
    "y": "Northing, or latitude.",
    "position_error [m]": "How far off the coordinates may be.",
    "date": "As 2024-03-14; or 2024-03, or 2024.",
    "soil_class": "The class in your classification system.",
    "land_use": "In your own codes or words.",
    "groundwater [cm]": "Depth of the water table on the day.",
    "notes": "Anything else about the site.",
}
_HORIZONS = {
    "profile": "As on the sheet of sites. It may be left out below a profile's first row.",
    "top [cm]": "Below the mineral surface. Litter is negative: -5 to 0.",
    "bottom [cm]": "Write 120+ if the horizon goes on.",
    "designation": "Such as Ap, 2Btg1 or B/E.",
    "colour": "Moist Munsell colour, such as 10YR 3/2.",
    "texture_class": "In your own codes or words.",
    "structure": "Grade, size and type: moderate fine subangular blocky.",
    "mottles": "Abundance and colour: common, 7.5YR 5/8.",
    "roots": "Abundance and size: many fine.",
    "boundary": "Distinctness and topography: clear wavy, or CW.",
    "horizon_notes": "Anything else about the horizon.",
}
_NUMBERS = ("x", "y", "position_error [m]", "groundwater [cm]", "top [cm]", "bottom [cm]")
_ADVICE = "Leave a cell empty if nothing was measured. Write <0.5 for a value below a detection limit."


def write_template(
    path: Path, properties: Sequence[Property], sites: pd.DataFrame | None = None, crs: str | None = None
) -> None:
    """`sites` fills in rows beforehand. Its columns that the sheet lacks, such as `stratum`, are added."""
    if path.suffix.casefold() != ".xlsx":
        raise InputError(f"{path.name}: a field sheet is an Excel workbook. End its name in .xlsx.")
    if path.exists():
        raise InputError(f"{path} exists, and may hold field notes. Move it, or choose another name.")
    filled = pd.DataFrame() if sites is None else sites
    site_headers = [*_SITES, *(header for header in filled if header not in _SITES)]
    rows = filled.reindex(columns=site_headers).astype(object)
    measured = {f"{item.name} [{item.unit}]": item for item in properties}
    mapping = tomli_w.dumps({"crs": read_crs(crs)}).splitlines() if crs else []
    with new_workbook(path) as book:
        cells = rows.where(rows.notna(), None).to_numpy().tolist()
        book.add_sheet("sites", site_headers, [header not in _NUMBERS for header in site_headers], cells)
        texts = [header not in _NUMBERS for header in _HORIZONS] + [False] * len(measured)
        book.add_sheet("horizons", [*_HORIZONS, *measured], texts)
        explained = [
            *(("sites", *item) for item in _SITES.items()),
            *(("horizons", *item) for item in _HORIZONS.items()),
            *(("horizons", header, f"{item.description or item.name}.") for header, item in measured.items()),
            (None, None, _ADVICE),
            (None, None, f"Load with: sis load profiles {path.name} --dataset NAME{'' if crs else ' --crs EPSG:...'}"),
        ]
        sheet = book.add_sheet(HELP_SHEET, ["sheet", "column", "what to write"], [True] * 3, explained)
        sheet.set_column(1, 1, 26)
        sheet.set_column(2, 2, 90)
        if mapping:
            book.add_mapping(mapping)
