"""Storing a survey. The profile is the unit of change: an unchanged one keeps its rows, a changed one is replaced."""

import numpy as np
import pandas as pd
from sqlalchemy import Connection, text

from sis.db.frames import copy_frame, read_frame, read_value
from sis.errors import InputError
from sis.loaders.mapping import Dataset
from sis.loaders.records import LAYER_FIELDS, MEASUREMENT_FIELDS, PROFILE_FIELDS, SITE_FIELDS, Survey
from sis.survey.datasets import add_dataset, current_description, describe_dataset, find_dataset
from sis.survey.revisions import LoadReport, lock_revisions, open_revision, record_files
from sis.survey.vocabulary import procedure_id, property_ids

_RETIRE = (
    """UPDATE sis.measurement m SET retired_in = :revision FROM sis.layer l
       WHERE l.id = m.layer_id AND l.profile_id = ANY(:profiles) AND m.retired_in IS NULL""",
    "UPDATE sis.layer SET retired_in = :revision WHERE profile_id = ANY(:profiles) AND retired_in IS NULL",
    "UPDATE sis.profile_class SET retired_in = :revision WHERE profile_id = ANY(:profiles) AND retired_in IS NULL",
    "UPDATE sis.profile SET retired_in = :revision WHERE id = ANY(:profiles)",
    """UPDATE sis.site s SET retired_in = :revision WHERE dataset_id = :dataset AND retired_in IS NULL
       AND NOT EXISTS (SELECT FROM sis.profile p WHERE p.site_id = s.id AND p.retired_in IS NULL)""",
    "UPDATE sis.finding SET retired_in = :revision WHERE dataset_id = :dataset AND retired_in IS NULL",
)


def store_survey(
    connection: Connection, survey: Survey, dataset: str, replace: bool = False, dry_run: bool = False
) -> LoadReport:
    """Add new profiles to `dataset`. With `replace`, the dataset becomes what the survey holds."""
    if not dataset.strip():
        raise InputError("The dataset needs a name.")
    lock_revisions(connection)
    dataset_id = find_dataset(connection, dataset)
    stored = read_frame(
        connection,
        "SELECT id, code, digest FROM sis.profile WHERE dataset_id = :id AND retired_in IS NULL",
        id=dataset_id,
    )
    profiles = survey.profiles.assign(digest=_digests(survey))
    kept = profiles.merge(stored, on=["code", "digest"]).code if len(stored) else []
    new, outdated = profiles[~profiles.code.isin(kept)], stored[~stored.code.isin(kept)]
    corrected = new[new.code.isin(stored.code)]
    if len(corrected) and not replace:
        first = corrected.iloc[0]
        raise InputError(
            f'{first.file}, row {first.row_number}: dataset "{dataset}" already has a different profile '
            f'"{first.code}" ({len(corrected)} such in all). Use --replace with all its files, or another dataset.'
        )
    retiring = outdated.id.tolist() if replace else []
    earlier = current_description(connection, dataset_id)
    description = survey.description or earlier or Dataset()
    counts = {
        "profiles": len(profiles),
        "horizons": int((survey.layers.kind != "site").sum()),
        "measurements": len(survey.measurements),
        "added": len(new) - len(corrected),
        "corrected": len(corrected),
        "withdrawn": len(retiring) - len(corrected),
    }
    if dry_run or (new.empty and not retiring and description == earlier):
        return LoadReport(dataset, None, counts, survey.files, survey.findings, dry_run)
    revision = open_revision(connection, "replace profiles" if replace else "load profiles", dataset)
    dataset_id = dataset_id or add_dataset(connection, dataset)
    if description != earlier:
        describe_dataset(connection, dataset_id, description, revision)
    for statement in _RETIRE if replace else ():
        connection.execute(text(statement), {"revision": revision, "profiles": retiring, "dataset": dataset_id})
    _insert(connection, survey, new, dataset_id, revision)
    already_flagged = set() if replace else set(kept)
    findings = [finding for finding in survey.findings if finding.profile not in already_flagged]
    record_files(connection, revision, survey.files, findings, dataset_id)
    connection.exec_driver_sql("ANALYZE sis.site, sis.profile, sis.layer, sis.measurement")
    return LoadReport(dataset, revision, counts, survey.files, survey.findings)


def _digests(survey: Survey) -> np.ndarray:
    """A 64-bit digest per profile. Sums make it independent of the order of rows."""

    def digest(frame: pd.DataFrame, children: np.ndarray | None = None) -> np.ndarray:
        frame = frame if children is None else frame.assign(children=children)
        return np.asarray(pd.util.hash_pandas_object(frame, index=False))

    def totals(digests: np.ndarray, owners: pd.Series, count: int) -> np.ndarray:
        sums = np.zeros(count, np.uint64)
        np.add.at(sums, owners.to_numpy(), digests)
        return sums

    measurements = digest(survey.measurements[["property", "procedure", *MEASUREMENT_FIELDS]])
    layers = digest(survey.layers[LAYER_FIELDS], totals(measurements, survey.measurements.layer, len(survey.layers)))
    own = survey.profiles[SITE_FIELDS + PROFILE_FIELDS]
    return digest(own, totals(layers, survey.layers.profile, len(own))).view(np.int64)


def _numbered(connection: Connection, table: str, rows: pd.DataFrame, revision: int) -> pd.DataFrame:
    """Ids follow the highest in use, which is safe because only one revision is open at a time."""
    first = read_value(connection, f"SELECT coalesce(max(id), 0) + 1 FROM sis.{table}")
    return rows.assign(id=np.arange(first, first + len(rows)), added_in=revision)


def _site_ids(connection: Connection, profiles: pd.DataFrame, dataset_id: int, revision: int) -> pd.Series:
    query = "SELECT code, id, x, y FROM sis.site WHERE dataset_id = :id AND retired_in IS NULL"
    stored = read_frame(connection, query, id=dataset_id).set_index("code")
    sites = profiles.drop_duplicates("site").set_index("site")
    revisited = sites[sites.index.isin(stored.index) & sites.x.notna()]
    moved = revisited[(revisited[["x", "y"]] != stored.loc[revisited.index, ["x", "y"]]).any(axis=1)]
    if len(moved):
        first = moved.iloc[0]
        raise InputError(f'{first.file}, row {first.row_number}: site "{first.name}" is stored at other coordinates.')
    sites = _numbered(connection, "site", sites[~sites.index.isin(stored.index)], revision)
    points = [
        f"SRID=4326;POINT({longitude!r} {latitude!r})" if longitude == longitude else ""
        for longitude, latitude in sites[["longitude", "latitude"]].to_numpy().tolist()
    ]
    rows = sites[["id", "added_in", *SITE_FIELDS[1:]]].assign(code=sites.index, dataset_id=dataset_id, geom=points)
    copy_frame(connection, "site", rows)
    return profiles.site.map(pd.concat([stored.id, sites.id])).astype("int64")


def _insert(connection: Connection, survey: Survey, new: pd.DataFrame, dataset_id: int, revision: int) -> None:
    profiles = _numbered(connection, "profile", new, revision)
    profiles["site_id"] = _site_ids(connection, new, dataset_id, revision)
    rows = profiles[["id", "added_in", "site_id", "code", "digest", *PROFILE_FIELDS]]
    copy_frame(connection, "profile", rows.assign(dataset_id=dataset_id))

    layers = _numbered(connection, "layer", survey.layers[survey.layers.profile.isin(new.index)], revision)
    layers["profile_id"] = layers.profile.map(profiles.id)
    copy_frame(connection, "layer", layers[["id", "added_in", "profile_id", "row_number", *LAYER_FIELDS]])

    rows = survey.measurements[survey.measurements.layer.isin(layers.index)]
    rows = _numbered(connection, "measurement", rows, revision)
    rows["layer_id"] = rows.layer.map(layers.id)
    rows["property_id"] = rows.property.map(property_ids(connection, survey.properties))
    rows["procedure_id"] = pd.Series(dtype="Int64")
    for (property_id, name), group in rows[rows.procedure != ""].groupby(["property_id", "procedure"]):
        rows.loc[group.index, "procedure_id"] = procedure_id(connection, int(property_id), name)
    columns = ["id", "added_in", "layer_id", "property_id", "procedure_id", *MEASUREMENT_FIELDS]
    copy_frame(connection, "measurement", rows[columns])
