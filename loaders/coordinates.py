"""Placing sites on the globe, and checking them against the area of use of their CRS."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS

from sis.crs import LOCAL, WGS84, crs_name, normalise_crs, transform
from sis.errors import InputError

from .findings import Finding, Severity

# Surveys often run a little over the edge of a projection zone.
_MARGIN_DEGREES = 3.0


def place_sites(profiles: pd.DataFrame, crs: str | None) -> tuple[pd.DataFrame, list[Finding]]:
    """Add `crs`, `longitude` and `latitude`."""
    profiles = profiles.assign(crs="", longitude=np.nan, latitude=np.nan)
    half = profiles.x.isna() != profiles.y.isna()
    findings = _findings(profiles[half], "set_aside", "half_coordinates", "only one coordinate is given.")
    profiles.loc[half, ["x", "y"]] = np.nan
    placed = profiles.x.notna()
    if not placed.any():
        return profiles, findings
    if not crs:
        raise InputError(
            f"{profiles.file[placed].iloc[0]}: the coordinates need a reference system. Give --crs (such as "
            'EPSG:4326 for longitude and latitude, or "local"), or the mapping key `crs`.'
        )
    profiles.loc[placed, "crs"] = crs = normalise_crs(crs)
    if crs == LOCAL:
        return profiles, findings
    xy = profiles[["x", "y"]].to_numpy(np.float64)
    degrees = transform(xy, crs, WGS84)
    outside = placed & ~_in_area(degrees, crs)
    fits_swapped = _in_area(transform(xy[:, ::-1], crs, WGS84), crs)
    message = f"the coordinates lie outside the area of {crs_name(crs)}."
    if outside.sum() > placed.sum() / 2:
        first = profiles[outside].iloc[0]
        remedy = "x and y seem to be swapped." if fits_swapped[outside].mean() > 0.5 else "Check the CRS."
        raise InputError(f"{first.file}, row {first.row_number} and {outside.sum() - 1} more: {message} {remedy}")
    nowhere = placed & ~((np.abs(degrees) <= [180, 90]).all(axis=1))
    findings += _findings(profiles[nowhere], "set_aside", "impossible_coordinates", message)
    for swapped, hint in ((fits_swapped, " x and y may be swapped."), (~fits_swapped, "")):
        findings += _findings(profiles[outside & ~nowhere & swapped], "warning", "outside_crs", message + hint)
    profiles[["longitude", "latitude"]] = degrees
    profiles.loc[nowhere, ["x", "y", "longitude", "latitude"]] = np.nan
    profiles.loc[nowhere, "crs"] = ""
    return profiles, findings


def _in_area(degrees: NDArray[np.float64], crs: str) -> NDArray[np.bool_]:
    area = CRS(crs).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    width = east - west if east > west else east - west + 360
    longitude, latitude = degrees.T
    across = (longitude - west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    along = (latitude >= south - _MARGIN_DEGREES) & (latitude <= north + _MARGIN_DEGREES)
    return np.asarray(across & along & (np.abs(degrees) <= [180, 90]).all(axis=1))


def _findings(rows: pd.DataFrame, severity: Severity, kind: str, message: str) -> list[Finding]:
    return [
        Finding(row.file, severity, kind, message, row.row_number, None, row.code, f"{row.x}, {row.y}")
        for row in rows.itertuples()
    ]
