"""Reading profiles and measurements for analysis, in an order that does not depend on how they were loaded."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from sis.crs import transform
from sis.db.frames import read_frame

_FEW_PROFILES = 20_000


def read_profiles(connection: Connection, datasets: Sequence[str], crs: str) -> pd.DataFrame:
    """One row per profile, with x and y moved from the delivered coordinates into `crs`."""
    profiles = read_frame(
        connection,
        """SELECT id AS profile_id, dataset, profile, site, x, y, crs, position_error_m, stratum, observed_on,
                  soil_class
           FROM soil.profile WHERE dataset = ANY(:datasets) ORDER BY dataset COLLATE "C", profile COLLATE "C" """,
        datasets=list(datasets),
    ).astype({"profile_id": "int64", "x": float, "y": float, "position_error_m": float})
    xy = np.full((len(profiles), 2), np.nan)
    for delivered, rows in profiles.groupby("crs").indices.items():
        if (delivered == "local") == (crs == "local"):
            xy[rows] = transform(profiles[["x", "y"]].to_numpy()[rows], delivered, crs)
    return profiles.assign(x=xy[:, 0], y=xy[:, 1], observed_on=pd.to_datetime(profiles.observed_on))


def read_measurements(connection: Connection, profiles: pd.DataFrame, property_name: str) -> pd.DataFrame:
    """The measurements of one property; `row` is the position of each one's profile in `profiles`."""
    numbers = ("top_cm", "bottom_cm", "share", "value", "error_sd")
    few = len(profiles) <= _FEW_PROFILES
    found = read_frame(
        connection,
        f"""SELECT m.id AS measurement_id, l.profile_id, l.id AS layer_id, l.top_cm, l.bottom_cm, l.designation,
                  coalesce(l.share, 1) AS share, m.value, coalesce(m.qualifier, '') AS qualifier, m.error_sd,
                  m.origin, coalesce(c.name, '') AS procedure
           FROM sis.measurement m
           JOIN sis.layer l ON l.id = m.layer_id
           JOIN sis.profile p ON p.id = l.profile_id
           JOIN sis.dataset d ON d.id = p.dataset_id
           LEFT JOIN sis.procedure c ON c.id = m.procedure_id
           WHERE m.property_id = (SELECT sis.property_id(:name))
             AND {"p.id = ANY(CAST(:wanted AS bigint[]))" if few else "d.name = ANY(:wanted)"}
             AND m.value IS NOT NULL AND sis.visible(m.added_in, m.retired_in, (SELECT sis.as_of()))""",
        name=property_name,
        wanted=(profiles.profile_id if few else profiles.dataset).unique().tolist(),
    ).astype(dict.fromkeys(numbers, float) | {"measurement_id": "int64", "profile_id": "int64"})
    found["row"] = pd.Index(profiles.profile_id).get_indexer(found.profile_id)
    order = ["row", *numbers, "qualifier", "procedure", "origin", "designation", "measurement_id"]
    return found[found.row >= 0].sort_values(order, ignore_index=True)
