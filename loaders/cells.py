"""Reading numbers and dates out of text cells."""

import re
from datetime import date

import numpy as np
import pandas as pd

MISSING_NUMBERS = ("", "na", "n/a", "nan", "null", "-", "-9999")
_NUMBER = r"^(?P<qualifier>[<>]?)\s*(?P<value>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)$"


def read_numbers(cells: pd.Series) -> pd.DataFrame:
    """Columns `value`, `qualifier` and `unreadable`. A missing or unreadable cell has the value NaN."""
    parts = cells.str.extract(_NUMBER)
    value = parts["value"].astype(np.float64)
    missing = cells.str.casefold().isin(MISSING_NUMBERS) | (value == -9999)
    return pd.DataFrame(
        {
            "value": value.mask(missing),
            "qualifier": parts["qualifier"].fillna(""),
            "unreadable": value.isna() & ~missing,
        }
    )


def read_date(cell: str) -> tuple[str, str]:
    """An ISO date and its precision; both empty for a missing cell. A bare year stays a year."""
    if cell.casefold() in MISSING_NUMBERS:
        return "", ""
    match = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ].*)?)?)?", cell)
    if not match:
        raise ValueError(cell)
    day = date(*(int(part or 1) for part in match.groups()))
    return day.isoformat(), "day" if match[3] else "month" if match[2] else "year"
