"""What the database itself refuses, whoever writes the SQL."""

import psycopg
import pytest

from tests.support.farm import recipe
from tests.support.server import contents

NEW = "(SELECT max(id) FROM sis.map_version)"
VERSION = """INSERT INTO sis.map_version (map_id, version, kind, target, method, grid_id, revision, seed, recipe,
                                          requested, fitted, software, sealed)
             SELECT map_id, 2, kind, target, method, grid_id, revision, seed, recipe, requested, fitted, software, true
             FROM sis.map_version"""
LAYERS = f"""INSERT INTO sis.map_layer (version_id, label, statistic, top_cm, bottom_cm, support, raster_id)
             SELECT {NEW}, label, statistic, top_cm, bottom_cm, support, raster_id FROM sis.map_layer WHERE """
PARTS = {
    "mean": LAYERS + "statistic = 'mean'",
    "sd": LAYERS + "statistic = 'sd'",
    "sources": f"INSERT INTO sis.lineage_source (version_id, role, dataset_id) VALUES ({NEW}, 'calibration', 1)",
    "profiles": f"INSERT INTO sis.lineage_profile (version_id, profile_id, role) VALUES ({NEW}, 1, 'calibration')",
    "measurements": f"INSERT INTO sis.lineage_measurement VALUES ({NEW}, 3, 'calibration')",
    "validation": f"INSERT INTO sis.validation (version_id, method, revision) VALUES ({NEW}, 'k-fold', 1)",
    "figures": """INSERT INTO sis.accuracy (validation_id, statistic, value, n)
                  SELECT max(id), 'rmse', 1, 9 FROM sis.validation""",
}


@pytest.fixture
def mapped(farm):
    farm.build(recipe())
    return farm


def commit(project, *statements):
    with psycopg.connect(project._database.url()) as connection:
        for statement in statements:
            connection.execute(statement)


def test_a_version_commits_only_when_it_is_complete(mapped):
    lacks = {
        ("sd",): "uncertainty",
        ("sources",): "lineage",
        ("profiles",): "lineage",
        ("measurements",): "lineage",
        ("figures",): "accuracy",
        ("validation", "figures"): "accuracy",
    }
    for absent, message in lacks.items():
        with pytest.raises(psycopg.IntegrityError, match=f"without {message}"):
            commit(mapped, VERSION, *(statement for part, statement in PARTS.items() if part not in absent))
    assert len(mapped.history("clay")) == 1
    commit(mapped, VERSION, *PARTS.values())
    assert len(mapped.history("clay")) == 2


def test_nothing_committed_can_be_changed(mapped):
    before = contents(mapped)
    statements = [
        "UPDATE sis.map_version SET seed = 7",
        "UPDATE sis.map_version SET sealed = false",
        "UPDATE sis.accuracy SET value = 0",
        "UPDATE sis.map_layer SET unit = 'kg'",
        "UPDATE sis.tile SET rast = ST_SetValue(rast, 1, 1, 0)",
        "UPDATE sis.grid SET west = 0",
        "UPDATE sis.measurement SET value = 1",
        "UPDATE sis.measurement SET retired_in = 1",
        "UPDATE sis.site SET x = 0",
        "INSERT INTO sis.raster_tile SELECT max(raster_id), 9, 9, max(tile_id) FROM sis.raster_tile",
        """INSERT INTO sis.map_layer (version_id, label, statistic, support, raster_id)
           VALUES (1, 'more', 'mean', 'point', 1)""",
        PARTS["sources"],
        PARTS["profiles"],
        PARTS["figures"],
    ]
    for table, digest in before.items():
        if digest and table != "alembic_version":
            statements += [f"DELETE FROM sis.{table}", f"TRUNCATE sis.{table} CASCADE"]
    for statement in statements:
        with pytest.raises(psycopg.IntegrityError):
            commit(mapped, statement)
    assert contents(mapped) == before
