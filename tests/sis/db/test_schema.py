import pytest
from sqlalchemy import inspect

import sis
from sis.db.models.base import Base


@pytest.mark.filterwarnings("ignore:Did not recognize type")
def test_the_models_equal_the_schema(project):
    found = inspect(project._database.engine)
    assert set(found.get_table_names("sis")) - {"alembic_version"} == {t.name for t in Base.metadata.tables.values()}
    for table in Base.metadata.tables.values():
        stored = {column["name"]: column["nullable"] for column in found.get_columns(table.name, "sis")}
        assert stored == {column.name: column.nullable for column in table.columns}, table.name
        key = found.get_pk_constraint(table.name, "sis")["constrained_columns"]
        assert set(key) == set(table.primary_key.columns.keys()), table.name


def test_all_of_the_soil_schema_has_comments(project):
    bare = project.sql(
        """SELECT relname FROM pg_class WHERE relnamespace = 'soil'::regnamespace AND obj_description(oid) IS NULL
           UNION ALL
           SELECT proname FROM pg_proc WHERE pronamespace = 'soil'::regnamespace AND obj_description(oid) IS NULL"""
    )
    assert bare.relname.tolist() == []


def test_spatial_views_have_an_id_and_a_typed_geometry(project):
    views = project.sql(
        """SELECT f_table_name AS name, type, srid, EXISTS (
               SELECT FROM information_schema.columns
               WHERE table_schema = 'soil' AND table_name = f_table_name AND column_name = 'id') AS has_id
           FROM geometry_columns WHERE f_table_schema = 'soil'"""
    )
    assert {"profile", "polygon", "sample_point"} <= set(views.name)
    assert views.query("type == 'GEOMETRY' or srid != 4326 or not has_id").name.tolist() == []


def test_a_database_without_the_schema_asks_for_init(server):
    with server.blank_database() as url, pytest.raises(sis.DatabaseError, match="sis init"):
        sis.connect(url=url)
