"""Storing a survey. The profile is the unit of change: an unchanged one keeps its rows, a changed one is replaced."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, text

from sis.db.frames import read_frame, read_value
from sis.errors import InputError
from sis.loaders.coded import combined, constant, objects, rewritten
from sis.loaders.mapping import Dataset
from sis.loaders.merging import CLASS
from sis.loaders.records import LAYER_FIELDS, MEASUREMENT_FIELDS, PROFILE_FIELDS, SITE_FIELDS, Survey
from sis.survey.copying import copy_columns
from sis.survey.datasets import add_dataset, current_description, describe_dataset, find_dataset
from sis.survey.digests import profile_digests
from sis.survey.revisions import LoadReport, lock_revisions, open_revision, record_files
from sis.survey.vocabulary import procedure_id, property_ids

_POINT_IN_WGS84 = "0101000020e6100000"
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
    connection: Connection,
    survey: Survey,
    dataset: str,
    replace: bool = False,
    dry_run: bool = False,
    **credit: str | None,
) -> LoadReport:
    """Add new profiles to `dataset`. With `replace`, the dataset becomes what the survey holds.

    `credit` overrules the source and licence of its description.
    """
    if not dataset.strip():
        raise InputError("The dataset needs a name.")
    lock_revisions(connection)
    dataset_id = find_dataset(connection, dataset)
    stored = _stored_profiles(connection, dataset_id)
    profiles = survey.profiles.assign(digest=profile_digests(survey), code=survey.profiles.code.astype(object))
    kept = profiles[["code", "digest"]].merge(stored).code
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
    description = description.model_copy(update={key: text for key, text in credit.items() if text})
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
    if replace:
        _retire(connection, dataset_id, retiring, revision)
    _insert(connection, survey, new, dataset_id, revision)
    already_flagged = set() if replace else set(kept)
    findings = [finding for finding in survey.findings if finding.profile not in already_flagged]
    record_files(connection, revision, survey.files, findings, dataset_id)
    connection.exec_driver_sql("ANALYZE sis.dataset, sis.site, sis.profile, sis.layer, sis.measurement")
    return LoadReport(dataset, revision, counts, survey.files, survey.findings)


def withdraw_profiles(connection: Connection, dataset_id: int, revision: int) -> int:
    """Retire all of a dataset, and tell how many profiles that were."""
    stored = _stored_profiles(connection, dataset_id)
    _retire(connection, dataset_id, stored.id.tolist(), revision)
    return len(stored)


def _stored_profiles(connection: Connection, dataset_id: int | None) -> pd.DataFrame:
    query = "SELECT id, code, digest FROM sis.profile WHERE dataset_id = :id AND retired_in IS NULL"
    return read_frame(connection, query, id=dataset_id).astype({"code": object, "digest": "int64"})


def _retire(connection: Connection, dataset_id: int, profiles: list[int], revision: int) -> None:
    for statement in _RETIRE:
        connection.execute(text(statement), {"revision": revision, "profiles": profiles, "dataset": dataset_id})


def _append(connection: Connection, table: str, rows: pd.DataFrame, fields: list[str], **columns: Any) -> pd.Series:
    """The ids given. They follow the highest in use, which is safe because only one revision is open at a time."""
    first = read_value(connection, f"SELECT coalesce(max(id), 0) + 1 FROM sis.{table}")
    ids = range(first, first + len(rows))
    given = {name: rows[name] for name in fields if name in rows and rows[name].notna().any()}
    copy_columns(connection, table, {"id": ids, **given, **columns}, len(rows))
    return pd.Series(np.arange(ids.start, ids.stop), rows.index)


def _site_ids(connection: Connection, profiles: pd.DataFrame, dataset_id: int, revision: int) -> pd.Series:
    query = "SELECT code, id, x, y FROM sis.site WHERE dataset_id = :id AND retired_in IS NULL"
    stored = read_frame(connection, query, id=dataset_id).set_index("code")
    codes = profiles.site.astype(object)
    sites = profiles.set_axis(pd.Index(codes, dtype=object))[~codes.duplicated().to_numpy()]
    revisited = sites[sites.index.isin(stored.index) & sites.x.notna()]
    moved = revisited[(revisited[["x", "y"]] != stored.loc[revisited.index, ["x", "y"]]).any(axis=1)]
    if len(moved):
        first = moved.iloc[0]
        raise InputError(f'{first.file}, row {first.row_number}: site "{first.name}" is stored at other coordinates.')
    sites = sites[~sites.index.isin(stored.index)]
    points = _points(sites.longitude.to_numpy(), sites.latitude.to_numpy())
    owner = {"dataset_id": dataset_id, "added_in": revision}
    ids = _append(connection, "site", sites, SITE_FIELDS[1:], code=sites.site, geom=points, **owner)
    return codes.map(pd.concat([stored.id, ids])).astype("int64")


def _points(longitude: NDArray[np.float64], latitude: NDArray[np.float64]) -> NDArray[np.object_]:
    """As hexadecimal EWKB, which the server reads faster than text. Empty where there is no point."""
    digits = np.column_stack([longitude, latitude]).astype("<f8").tobytes().hex()
    points = objects(_POINT_IN_WGS84 + digits[start : start + 32] for start in range(0, len(digits), 32))
    return np.where(np.isnan(longitude), "", points)


def _insert(connection: Connection, survey: Survey, new: pd.DataFrame, dataset_id: int, revision: int) -> None:
    owners = {"dataset_id": dataset_id, "site_id": _site_ids(connection, new, dataset_id, revision)}
    profile_ids = _append(connection, "profile", new, ["code", "digest", *PROFILE_FIELDS], added_in=revision, **owners)
    for name in (name for name in new if name.startswith(CLASS)):
        codes = new[name].dropna()
        classes = {"profile_id": profile_ids[codes.index], "system": constant(name.removeprefix(CLASS), len(codes))}
        copy_columns(connection, "profile_class", {**classes, "code": codes, "added_in": revision}, len(codes))

    layers, owner = _children(survey.layers, "profile", profile_ids)
    layer_ids = _append(connection, "layer", layers, ["row_number", *LAYER_FIELDS], added_in=revision, profile_id=owner)
    rows, owner = _children(survey.measurements, "layer", layer_ids)
    keys = _vocabulary_ids(connection, survey, rows)
    _append(connection, "measurement", rows, MEASUREMENT_FIELDS, added_in=revision, layer_id=owner, **keys)


def _children(rows: pd.DataFrame, parent: str, ids: pd.Series) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    """The rows whose parent has one of the new ids, and that id."""
    lookup = np.zeros(max(rows[parent].to_numpy().max(initial=0), ids.index.to_numpy().max(initial=0)) + 1, np.int64)
    lookup[ids.index] = ids
    owner = lookup[rows[parent].to_numpy()]
    return (rows, owner) if owner.all() else (rows[owner > 0], owner[owner > 0])


def _vocabulary_ids(connection: Connection, survey: Survey, rows: pd.DataFrame) -> dict[str, pd.Categorical]:
    ids = property_ids(connection, survey.properties)
    keys = {"property_id": rewritten(rows.property.array, lambda name: str(ids.get(name)))}

    def procedure(pair: tuple[str, ...]) -> str | None:
        return str(procedure_id(connection, ids[pair[0]], pair[1], survey.procedures.get(pair[1]))) if pair[1] else None

    if rows.procedure.notna().any():
        keys["procedure_id"] = combined([rows.property.array, rows.procedure.array], procedure)
    return keys
