import pytest

from sis import InputError
from sis.loaders.dates import read_dates
from sis.loaders.descriptions import split_designation, split_munsell
from tests.support.surveys import kinds, rows


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("1987-04-03T23:30:00+02:00", "1987-04-03"),
        ("3.4.1987", "1987-04-03"),
        ("1987/4/3", "1987-04-03"),
        ("April 3rd, 1987", "1987-04-03"),
        ("3 mrt 1987", "1987-03-03"),
        ("3 de diciembre de 1987", "1987-12-03"),
        ("03-Apr-87", "1987-04-03"),
        ("août 1987", "1987-08"),
        ("04/1987", "1987-04"),
        ("1987-??-??", "1987"),
        ("1987.0", "1987"),
        ("31870", "1987-04-03"),
        ("1987-02-30", "None"),
        ("Mar-05", "None"),
        ("3 jui 1987", "None"),
        ("87", "None"),
    ],
)
def test_dates(cell, meant):
    assert str(read_dates([cell], None)[0]) == meant


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("2Btg1", ("2", "B", "{t,g}", "1")),
        ("Bss", (None, "B", "{ss}", None)),
        ("Lco", (None, "L", "{co}", None)),
        ("Cco", (None, "C", "{c,o}", None)),
        ("1Aap", ("1", "A", "{a,p}", None)),
        ("BCgr", (None, "BC", "{g,r}", None)),
        ("IIB21t", ("2", "B", "{t}", "21")),
        ("E and Bt", (None, "E/B", "{t}", None)),
        ("3B't/E", ("3", "B/E", "{t}", None)),
        ("^Au", (None, "A", "{u}", None)),
        ("Bw-2", (None, "B", "{w}", "2")),
        ("topsoil", None),
        ("Loam", None),
        ("3", None),
    ],
)
def test_designations(text, parts):
    found = split_designation(text)
    assert (found and tuple(found.values())) == parts


@pytest.mark.parametrize("text", ["10YR 3", "12YR 3/2", "10RY 4/4", "N 3/2", "brown"])
def test_what_is_no_munsell_colour(text):
    assert split_munsell(text) is None


@pytest.mark.parametrize(
    ("x", "y"),
    [("70°30'36\"W", "33°15'S"), ("W 70 30 36", "S 33 15"), ("-70:30:36", "-33°15′"), ("70.51 W", "33,25° Z")],
)
def test_degrees_minutes_and_seconds(read, x, y):
    quoted = x.replace('"', '""')
    survey = read(f'profile;x;y\nA;"{quoted}";{y}\n', crs="EPSG:4326")
    assert rows(survey.profiles, "x", "y")[0] == pytest.approx((-70.51, -33.25))


def test_coordinates_that_cannot_be_used(read):
    survey = read("profile,x,y\nA,5°30'O,52\nB,5°61',52\nC,0,0\nD,5,52\n", crs="EPSG:4326")
    assert rows(survey.profiles, "x") == [None, None, None, 5]
    with pytest.raises(InputError, match="swap them"):
        read("profile,x,y\nA,52°N,5°E\n", crs="EPSG:4326")


def test_each_row_may_have_its_own_crs(read):
    survey = read("profile,x,y,crs\nA,155000,463000,28992\nB,5.387,52.155,EPSG:4326\n")
    assert survey.profiles.longitude.tolist() == pytest.approx([5.387, 5.387], abs=1e-3)


def test_declared_missing_values_and_codes_that_are_not(read):
    survey = read("profile,soil_class,clay [%]\nA,NA,-99.0\nB,-,5\n", missing=[-99], not_missing=["NA"])
    assert (rows(survey.profiles, "soil_class"), rows(survey.measurements, "value")) == (["NA", None], [5])
    assert kinds(survey) == []


@pytest.mark.parametrize(
    ("unit", "centimetres"), [("metres", 1000), ("Millimeter", 1), ("feet", 304.8), ("m -mv", 1000)]
)
def test_depth_units_that_are_spelt_out(read, unit, centimetres):
    assert rows(read(f"profile,top ({unit}),bottom ({unit})\nP,0,10\n").layers, "bottom_cm") == [centimetres]
