"""Reading the described horizons of profiles for analysis."""

import pandas as pd
from sqlalchemy import Connection

from sis.db.frames import read_frame


def read_horizons(connection: Connection, profiles: pd.DataFrame, *, like: str | None = None) -> pd.DataFrame:
    """In order of depth; `row` is the position of each one's profile in `profiles`.

    Sampled intervals stand in where a profile has no described horizons. `like` is an SQL pattern for the designation.
    """
    found = read_frame(
        connection,
        """SELECT profile_id, top_cm, bottom_cm, coalesce(share, 1) AS share, kind, designation, colour, texture_class
           FROM soil.horizon
           WHERE profile_id = ANY(CAST(:ids AS bigint[]))
             AND (CAST(:like AS text) IS NULL OR designation LIKE :like)""",
        ids="{" + ",".join(map(str, profiles.profile_id.tolist())) + "}",
        like=like,
    ).astype({"profile_id": "int64", "top_cm": float, "bottom_cm": float, "share": float})
    described = found.kind == "horizon"
    found = found[described | ~found.profile_id.isin(found.profile_id[described])]
    found = found.assign(row=pd.Index(profiles.profile_id).get_indexer(found.profile_id))
    return found.sort_values(["row", "top_cm", "bottom_cm", "share", "designation"], ignore_index=True)
