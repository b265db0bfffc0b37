import pytest
import xlsxwriter

import sis
from sis.survey import copying
from tests.support.server import contents

HEADER = "profile,x,y,top,bottom,clay [%]\n"
ROWS = "P1,150000,450000,0,10,10\nP1,150000,450000,10,40,20\n007,150100,450000,0,30,5\n"


@pytest.fixture
def load(project, write):
    return lambda rows, dataset="a", **options: project.load_profiles(
        write("a.csv", HEADER + rows), dataset, crs="EPSG:28992", **options
    )


def clay(project, **options):
    found = project.sql("SELECT dataset, profile, value FROM soil.property_over('clay', 0, 20)", **options)
    return {(row.dataset, row.profile): row.value for row in found.itertuples()}


def test_loading_twice_changes_nothing(project, load):
    assert load(ROWS).revision == 1
    before = contents(project)
    assert load(ROWS).revision is None
    assert contents(project) == before


def test_a_correction_is_a_revision_of_one_dataset(project, load):
    load(ROWS)
    load(ROWS, "b")
    corrected = ROWS.replace("40,20", "40,30")
    with pytest.raises(sis.InputError, match="--replace"):
        load(corrected)
    assert load(corrected, replace=True).counts["corrected"] == 1
    assert clay(project) == {("a", "P1"): 20, ("a", "007"): 5, ("b", "P1"): 15, ("b", "007"): 5}
    assert clay(project, revision=1) == {("a", "P1"): 15, ("a", "007"): 5}


def test_sql_gives_a_geodataframe(project, load):
    load(ROWS)
    found = project.sql("SELECT profile, geom FROM soil.profile WHERE profile = %s", ["P1"])
    assert found.to_crs(28992).get_coordinates().iloc[0].tolist() == pytest.approx([150000, 450000], abs=0.01)


def test_bad_input_is_named_and_changes_nothing(project, cli, write):
    before = contents(project)
    good = write("good.csv", HEADER + ROWS)
    load = "load profiles --dataset a --crs EPSG:28992"
    cases = [
        ([load, write("wide.csv", HEADER + ROWS + "P9,1,2,0,10,3,4,5\n")], "wide.csv, row 5"),
        ([load, write("unit.csv", HEADER.replace("%", "acres") + ROWS)], '"acres" is not a unit of clay'),
        ([load, write("empty.csv", "")], "empty.csv"),
        ([load, "absent.csv"], "absent.csv"),
        ([load, write("text.csv", HEADER + ROWS + "P2,150000,450100,0,10,much\n"), "--strict"], "text.csv, row 5"),
        (["load profiles --dataset a", good], "--crs"),
        ([load, good, "--mapping", write("m.toml", "[colums]")], "m.toml: colums: unknown key"),
        ([load, good, "--mapping", write("n.toml", "[columns]\ntop = 'tpo'")], "columns.top: there is no column"),
        (["load covariate", write("fake.tif", "text")], "fake.tif"),
        (["load soilmap --name m", write("fake.gpkg", "text")], "fake.gpkg"),
    ]
    for arguments, message in cases:
        assert message in cli(*arguments, status=1).err
    assert contents(project) == before


def test_a_dry_run_reports_and_stores_nothing(project, cli, write):
    before = contents(project)
    faults = "".join(f"P{k},150000,450000,0,10,much\n" for k in range(2, 7))
    load = ["load profiles --dataset a --crs EPSG:28992", write("a.csv", HEADER + ROWS + faults + ",1,2,0,5,1\n")]
    report = cli(*load, "--dry-run")
    assert "9 rows read, 8 stored, 1 set aside" in report.out and contents(project) == before
    assert "set aside: not a number (5)" in report.err and report.err.count('"much"') == 3
    cli(*load)
    findings = project.sql("SELECT row_number, original FROM soil.finding WHERE kind = 'not_a_number' ORDER BY 1")
    assert findings.to_numpy().tolist() == [[row, "much"] for row in range(5, 10)]


def test_the_same_data_in_another_spelling_change_nothing(load, project, write):
    load(ROWS.replace(",5\n", ",5.5\n"))
    other = (HEADER + "".join(reversed(ROWS.splitlines(True)))).replace(",", ";").replace(";5\n", ";5,50\n")
    assert project.load_profiles(write("b.csv", other), "a", crs="EPSG:28992").revision is None


def test_values_that_trade_places_are_a_change(load):
    load(ROWS)
    swapped = ROWS.replace("0,10,10", "0,10,20").replace("40,20", "40,10")
    assert load(swapped, replace=True).counts["corrected"] == 1


def test_the_database_refuses_a_layer_without_its_profile(project, load):
    load(ROWS)
    statement = """WITH new AS (INSERT INTO sis.revision (id, action, subject) VALUES (0, 'a', 'b') RETURNING id)
                   INSERT INTO sis.layer (id, profile_id, added_in, kind)
                   SELECT 100 + k, k, new.id, 'site' FROM new, generate_series(1, 3) k"""
    with pytest.raises(sis.DatabaseError, match=r"profile_id = 3 is not in sis\.profile"):
        project.sql(statement, write=True)
    with pytest.raises(sis.DatabaseError, match="a revision that this transaction made"):
        project.sql("INSERT INTO sis.layer (id, profile_id, added_in, kind) VALUES (100, 1, 1, 'site')", write=True)


def test_a_load_of_several_statements_keeps_every_row(project, load, monkeypatch):
    monkeypatch.setattr(copying, "_ROWS_AT_ONCE", 2)
    monkeypatch.setattr(copying, "_ROWS_PER_STATEMENT", 4)
    load("".join(f"P{k},150000,450000,0,10,{k}\n" for k in range(2, 13)))
    found = project.sql("SELECT profile, value FROM soil.measurement ORDER BY value")
    assert found.to_numpy().tolist() == [[f"P{k}", k] for k in range(2, 13)]


def test_an_error_in_a_workbook_is_set_aside_with_its_text(project, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "Synthetic")
        sheet = book.add_worksheet("data")
        for number, row in enumerate([["profile", "top", "bottom", "clay [%]"], ["a", 0, 10, 12], ["b", 0, 10]]):
            sheet.write_row(number + 1, 1, row)
        sheet.write_formula(2, 4, "=6*2", None, 12)
        sheet.write_formula(3, 4, "=1/0", None, "#DIV/0!")
    project.load_profiles(tmp_path / "a.xlsx", "a")
    assert project.sql("SELECT profile, value FROM soil.measurement").to_numpy().tolist() == [["a", 12]]
    found = project.sql("SELECT row_number, original FROM soil.finding WHERE severity = 'set_aside'")
    assert found.to_numpy().tolist() == [[4, "#DIV/0!"]]
