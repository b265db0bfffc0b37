import json
import unicodedata
import zipfile

import pytest
import xlsxwriter

from sis import InputError
from sis.loaders import limits
from sis.loaders.legends import read_legend, read_recoding
from sis.loaders.mapping import read_mapping
from sis.loaders.tables import read_table
from tests.support.surveys import kinds, rows, values, write_xlsx

CLEAN = "profile,top,bottom,clay [%]\nCafé,0,10,12.5\nP2,0,20,7\n"
EXPECTED = [("Café", 0, 10, "clay", 12.5), ("P2", 0, 20, "clay", 7)]


@pytest.mark.parametrize(
    "content",
    [
        unicodedata.normalize("NFD", CLEAN),
        CLEAN.encode("utf-32"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "~"),
        CLEAN.replace("Café,", '"Café" ,').replace("P2", "P2\0"),
        CLEAN.replace("clay [%]", '"clay [%]"').replace(",", "   "),
        f"```csv\n{CLEAN}```\n",
        f'# from "the archive\nExported,2020-01-01\n\n{CLEAN},,,\n   \n\x1a',
        f"Site,Depth,,Laboratory\n{CLEAN}",
        CLEAN.replace("P2", f"{CLEAN.splitlines()[0]}\nP2"),
        CLEAN.replace("12.5", "１２.５").replace(",7", ",70 g/kg").replace(",20", ",2e1"),
        CLEAN.replace("\n", "\n,-,-,-\n", 1),
        CLEAN.replace("P2", "\xa0P\u200b2"),
        f"{CLEAN}Total,0,30,19.5\n",
    ],
)
def test_files_as_people_save_them(read, content):
    survey = read(content)
    assert values(survey) == EXPECTED
    assert rows(survey.profiles, "code") == ["Café", "P2"]


def test_one_stray_byte_does_not_garble_the_rest(read):
    survey = read(CLEAN.encode().replace(b"P2", b"P\xe9"))
    assert (rows(survey.profiles, "code"), kinds(survey)) == (["Café", "Pé"], ["encoding"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Café", "Чернозём").encode("cp1251"), "row 2: .* `encoding`"),
        (CLEAN.replace(",", ";").replace("12.5", "1.250"), 'row 2, column "clay .*`decimal`'),
        (CLEAN.replace("12.5", '"1,250"'), "`decimal`"),
        (CLEAN.replace("12.5", "12,5"), "row 2: it has 5 cells.*decimal comma"),
        (CLEAN.replace("Café", '"Café'), "row 2: the quotes"),
        (CLEAN.replace("bottom", "top"), 'two columns are named "top"'),
        (CLEAN.splitlines()[0], "no rows below the header"),
        ("<html><table>", "not a table"),
        (b"PK\x03\x04 cut short", "damaged"),
        (CLEAN.replace("Café", "x" * (limits.CELL_CHARACTERS + 1)), "row 2: a cell is longer than the limit"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_ambiguous_or_broken_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_other_numbers_or_the_mapping_settle_the_decimal_sign(read):
    text = "profile;saturated_conductivity [cm/d];clay [%]\nA;1.250;{}\n"
    assert values(read(text.format("3,5")))[0][-1] == 1250
    assert values(read(text.format("3.5")))[0][-1] == 1.25
    assert values(read(text.format("3"), decimal=","))[0][-1] == 1250


def test_a_short_row_is_set_aside_unless_the_mapping_pads_it(read):
    text = CLEAN + "P3,0,15\n"
    survey = read(text)
    assert (survey.files[0].rows_read, survey.files[0].rows_stored) == (3, 2)
    assert [(f.row_number, f.original) for f in survey.findings] == [(4, '["P3", "0", "15"]')]
    assert len(read(text, short_rows="pad").layers) == 3


def test_sheets_are_chosen_by_their_columns_or_by_name(read, tmp_path):
    head = ["profile", "clay [%]"]
    book = write_xlsx(tmp_path / "b.xlsx", about=[["Made in", 1990]], old=[head, ["A", 1.234]], new=[head, ["B", 5]])
    everything = read(book)
    assert (rows(everything.measurements, "value"), kinds(everything)) == ([1.234, 5], ["unused_sheet"])
    assert rows(read(book, sheets=["New"]).profiles, "code") == ["B"]
    with pytest.raises(InputError, match='Did you mean "new"'):
        read(book, sheets=["neww"])


def test_a_stray_value_in_a_far_corner_is_refused_at_once(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "profile")
        sheet.write("XFD1000000", 1)
    with pytest.raises(InputError, match="stray value"):
        read_table(tmp_path / "far.xlsx")


@pytest.mark.parametrize("limit", ["TEXT_BYTES", "WORKBOOK_BYTES", "UNPACKED_WORKBOOK_BYTES", "ARCHIVE_MEMBERS"])
def test_sizes_beyond_a_limit_are_refused(monkeypatch, tmp_path, write, limit):
    path = write("a.csv", CLEAN) if limit == "TEXT_BYTES" else write_xlsx(tmp_path / "a.xlsx", a=[["code"], ["A"]])
    assert len(read_table(path).cells)
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="the limit is"):
        read_table(path)


def test_a_zipped_table_is_read(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("survey/a.csv", CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"))
    assert values(read(tmp_path / "a.zip")) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mapping_as_notepad_saves_it(write, encoding):
    mapping = read_mapping(write("m.toml", '[columns]\r\nprofile = "Nº"\r\n'.encode(encoding)))
    assert mapping.columns.profile == "Nº"


def test_legends_by_header_or_by_position(write):
    legend = read_legend(write("a.csv", "Kleur;Naam;Code;groep\n160,82,45;Veen;007;V\n;Klei;NA;K\n"))
    assert [tuple(vars(entry).values()) for entry in legend.classes.values()] == [
        ("007", "Veen", "#a0522d"),
        ("NA", "Klei", None),
    ]
    assert legend.extras["007"] == '{"groep": "V"}'
    from_r = read_legend(write("b.csv", '"","nr","levels"\n"1",4.0,"Gley"\n'), of_raster=True)
    assert from_r.classes["4"].code == "Gley"


def test_a_code_cannot_be_recoded_in_two_ways(write):
    with pytest.raises(InputError, match="row 3"):
        read_recoding(write("r.csv", "to,from\nPeat,V\nClay,V\n"))


def test_classes_that_differ_only_in_spelling_are_pointed_out(read):
    survey = read("profile,soil_class\nA,PODZOL.\nB,Podzol\nC,Podzol\nD,Humic\xa0Gley\nE,Humic Gley\n")
    [finding] = survey.findings
    assert (finding.profile, finding.kind) == ("A", "class_spelling")
    assert rows(survey.profiles, "soil_class") == ["PODZOL.", "Podzol", "Podzol", "Humic Gley", "Humic Gley"]


def test_a_hidden_sheet_is_not_loaded_but_named(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        for name in ("shown", "draft"):
            sheet = book.add_worksheet(name)
            sheet.write_column("A1", ["profile", name])
        sheet.hide()
    survey = read(tmp_path / "b.xlsx")
    assert (rows(survey.profiles, "code"), survey.findings[0].file) == (["shown"], "b.xlsx, sheet draft")


def test_malformed_geojson_loses_nothing_in_silence(read, write):
    def collection(*features):
        listed = [
            {"type": kind, "properties": {"profile": kind}, "geometry": {"type": "Point", "coordinates": place}}
            for kind, place in features
        ]
        return write("a.geojson", json.dumps({"type": "FeatureCollection", "features": listed}))

    with pytest.raises(InputError, match="only 1 of its 2 features"):
        read(collection(("Feature", [5, 52]), ("FEATURE", [6, 52])))
    assert kinds(read(collection(("Feature", ["5", "52"])))) == ["no_coordinates"]
