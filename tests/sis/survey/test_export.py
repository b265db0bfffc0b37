import csv

import geopandas
import openpyxl
import pytest

import sis
from tests.support.surveys import rows

SITES = """profile,site,x,y,crs,date,position_error,stratum,soil_class,WRB,groundwater_lowest,notes,owner
=1+1,S,150000.12345678901,450000,28992,1987,2.5,NA,-,Gleysol,130,"@home, ""wet""
and cold",+31 6
007,S,,,,2001-05,,,Peat,,>200,'=quoted,NA
-3,,5.5,52.1,4326,2020-02-29,,,,,,back\\slash,
lost,,,,,,,,,,,,
"""
HORIZONS = """profile,depth,designation,share,colour,structure,mottles,roots,boundary,clay [%],Zn,sd,lab
=1+1,-5-0,Oi,,,,,,,,,,
=1+1,0-20.5,Ap,,10yr3/2,weak fine subangular blocky,few 7.5YR 5/8,many very fine,CW,12.3,<5,,-x
=1+1,20.5-60,E,40,N 2.5/,,,,,0.1,33.333333333333336,1.5,
=1+1,20.5-60,Bt,60,,,,,,30,trace,,
=1+1,60-120+,2Cg,,,,,,,,,,
007,120+,R,,,,,,,,,,
"""
MAPPING = {
    "dataset": {"source": 'The "old" survey', "purpose": "validation", "strata": {"NA": 12.5}},
    "classes": {"WRB": "WRB"},
    "procedures": {"XRF": "X-ray fluorescence"},
    "properties": {
        "Zn": {
            "property": "zinc",
            "unit": "mg/kg",
            "new": True,
            "limits": [0, 1e4],
            "procedure": "XRF",
            "error_sd": "sd",
        },
    },
}
VIEWS = ("dataset", "stratum", "profile", "profile_class", "horizon", "measurement")


def content(project, dataset):
    query = """SELECT CAST(to_jsonb(v) - ARRAY['id', 'dataset', 'revision', 'profile_id', 'horizon_id'] AS text) AS row
               FROM soil.{} v WHERE dataset = %s ORDER BY 1"""
    return {view: project.sql(query.format(view), [dataset]).row.tolist() for view in VIEWS}


@pytest.fixture
def loaded(project, write):
    files = [
        write("s.csv", SITES),
        write("h.csv", HORIZONS),
        write("v.csv", "profile,depth_to_bedrock [m]\nlost,1.2\n"),
    ]
    project.load_profiles(files, "a", mapping=MAPPING)
    return project


def test_an_export_loads_back_to_the_same_data(loaded, server, cli):
    original = content(loaded, "a")
    assert [len(original[view]) for view in VIEWS] == [1, 1, 4, 1, 6, 7]
    for path in ("folder", "a.xlsx", "a.gpkg"):
        cli("export a", path)
        assert loaded.load_profiles(path, "a").revision is None
        with server.database() as url, sis.connect(url=url) as other:
            other.load_profiles(path, "b")
            assert content(other, "b") == original
            assert other.sql("SELECT description FROM soil.procedure").description.tolist() == ["X-ray fluorescence"]
    assert "--replace" in cli("export a a.xlsx", status=1).err
    assert geopandas.read_file("a.gpkg", layer="profiles").geometry.notna().sum() == 3


def test_text_stays_text_in_a_spreadsheet(loaded, tmp_path):
    loaded.export_dataset("a", "a.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook("a.xlsx") for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "-3", "007")} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    loaded.export_dataset("a", "out")
    with (tmp_path / "out" / "profiles.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert [row["profile"] for row in table] == ["'-3", "007", "'=1+1", "lost"]
    assert table[2]["notes"].startswith("'@home")


def test_descriptions_can_be_queried(loaded):
    found = loaded.sql("SELECT * FROM soil.horizon WHERE master = 'A' AND 'p' = ANY(suffixes) AND colour_value < 4")
    parts = ["structure_grade", "structure_size", "structure_type", "mottle_colour", "root_size", "boundary_topography"]
    assert rows(found, *parts) == [("weak", "fine", "subangular blocky", "7.5YR 5/8", "very fine", "wavy")]
    levels = loaded.sql("SELECT groundwater_lowest_cm, extra FROM soil.profile WHERE site = 'S' ORDER BY profile")
    assert (levels.extra[0]["groundwater_lowest"], levels.groundwater_lowest_cm[1]) == (">200", 130)


def test_a_withdrawn_dataset_is_still_there_as_of_its_revision(loaded, cli):
    original = content(loaded, "a")
    assert "4 withdrawn" in cli("withdraw a").out
    assert not any(content(loaded, "a").values()) and loaded.sql("SELECT * FROM soil.finding").empty
    assert 'no dataset "a"' in cli("withdraw a", status=1).err
    cli("export a old.xlsx --revision 1")
    loaded.load_profiles("old.xlsx", "a")
    assert content(loaded, "a") == original


def test_the_field_sheet_loads_with_no_mapping_and_no_finding(project, cli):
    cli("template sheet.xlsx --crs 28992 --property clay,ph_kcl")
    book = openpyxl.load_workbook("sheet.xlsx")
    assert [book[name].column_dimensions["A"].number_format for name in ("sites", "horizons")] == ["@", "@"]
    book["sites"].append(["1-2", 150_000, 450_000, None, "2024-03-14"])
    book["horizons"].append(["1-2", 0, 20, "Ap", *[None] * 7, 12.125, 5.5])
    book["horizons"].append([None, 20, "120+", "Cg", *[None] * 7, "<2"])
    book.save("sheet.xlsx")
    cli("load profiles sheet.xlsx --dataset field --strict")
    found = project.sql("SELECT profile, bottom_cm, property, value FROM soil.measurement ORDER BY id")
    assert rows(found, *found) == [("1-2", 20, "clay", 12.125), ("1-2", 20, "ph_kcl", 5.5), ("1-2", 120, "clay", 2)]
    assert "may hold field notes" in cli("template sheet.xlsx", status=1).err
