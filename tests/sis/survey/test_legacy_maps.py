import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

import sis
from sis.grid import Grid
from tests.support.farm import write_raster
from tests.support.surveys import rows

PROFILES = "profile,top,bottom,clay [%]\nloam,0,10,10\nloam,10,50,25\nclay,0,15,40\n"
COMPOSITION = "unit;soil_class;share;profile\nA;Loam;60;loam\n;Clay;30;clay\n;Water;10;\nB;Peat;70;\nB;Clay;;clay\n"
GRID = Grid("EPSG:28992", 150_000, 450_000, 100, 100, 3, 2)


def polygons(**columns):
    shapes = [shapely.box(150_000 + 100 * k, 449_900, 150_100 + 100 * k, 450_000) for k in range(2)]
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=28992).to_file("m.gpkg")
    return "m.gpkg"


def at(project, x, method, **options):
    query = "SELECT * FROM soil.soilmap_value('m', ST_Point(%s, 449950, 28992), 'clay', 0, 30, %s)"
    return rows(project.sql(query, [x, method], **options), "map_unit", "value", "share")


def test_which_unit_and_what_clay_content_is_here(project, cli, write):
    project.load_profiles(write("p.csv", PROFILES), "typical")
    load = ["load soilmap --name m --composition", write("c.csv", COMPOSITION), polygons(unit=["A", "B"])]
    assert "--profiles" in cli(*load, status=1).err
    cli(*load, "--profiles", "typical")
    assert at(project, 150_050, "dominant") == [("A", 20, 0.6)]
    assert at(project, 150_050, "weighted") == [("A", pytest.approx((0.6 * 20 + 0.3 * 40) / 0.9), pytest.approx(0.9))]
    assert at(project, 150_150, "dominant") == [("B", None, None)]
    assert at(project, 150_150, "weighted") == [("B", pytest.approx(40), pytest.approx(0.3))]
    assert at(project, 140_000, "weighted") == []
    with pytest.raises(sis.DatabaseError, match="dominant or weighted"):
        at(project, 150_050, "mean")

    project.load_profiles(write("p.csv", PROFILES.replace("25", "40")), "typical", replace=True)
    assert at(project, 150_050, "dominant") == [("A", 30, 0.6)]
    assert at(project, 150_050, "dominant", revision=2) == [("A", 20, 0.6)]
    assert "lacks its representative profiles" in cli("withdraw typical").err


def test_a_composition_in_the_columns_of_the_polygons(project):
    file = polygons(C1=["Loam", "Clay"], P1=[70, 100], C2=["Clay", None], P2=[30, None])
    project.load_soilmap(file, "m", classes="C{n}", shares="P{n}")
    found = project.sql("SELECT map_unit, soil_class, share FROM soil.map_unit_component ORDER BY 1, 3 DESC")
    assert rows(found, *found) == [
        ("Clay", "Clay", 1),
        ("Loam 70 + Clay 30", "Loam", 0.7),
        ("Loam 70 + Clay 30", "Clay", 0.3),
    ]


def test_a_class_raster_becomes_polygons(project, write, tmp_path):
    project.load_profiles(write("p.csv", PROFILES), "typical")
    raster = write_raster(tmp_path / "m.tif", np.array([[0, 0, 2], [0, np.nan, 2]], np.float32), GRID)
    legend = write("l.csv", "value,code,label\n0,loam,Loamy soils\n2,clay,Clayey soils\n")
    assert project.load_soilmap(raster, "m", legend=legend, profiles="typical", dry_run=True).revision is None
    project.load_soilmap(raster, "m", legend=legend, profiles="typical")
    areas = project.sql("SELECT label, round(ST_Area(ST_Transform(geom, 28992))) AS area FROM soil.polygon ORDER BY 2")
    assert rows(areas, *areas) == [("Clayey soils", 20_000), ("Loamy soils", 30_000)]
    assert at(project, 150_250, "dominant") == [("clay", 40, 1)]


def test_a_legend_is_revised(project, cli, write):
    cli("load legend --name wrb", write("l.csv", "code,label,parent\nGL,Gleysol,\nGLh,Histic Gleysol,GL\n"))
    changed = write("l.csv", "code,label\nGL,Gleysols\n")
    assert "--replace" in cli("load legend --name wrb", changed, status=1).err
    cli("load legend --name wrb --replace", changed)
    query = "SELECT label FROM soil.legend_class ORDER BY code"
    assert [project.sql(query, revision=n).label.tolist() for n in (1, 2)] == [
        ["Gleysol", "Histic Gleysol"],
        ["Gleysols"],
    ]


def value(project, name, x=150_250, y=449_950):
    return project.sql("SELECT soil.covariate_value(%s, ST_Point(%s, %s, 28992))", [name, x, y]).iloc[0, 0]


def write_bands(path, cells, driver="GTiff", transform=GRID.affine, names=()):
    layout = {"width": cells.shape[2], "height": cells.shape[1], "count": len(cells), "dtype": cells.dtype}
    with rasterio.open(path, "w", driver=driver, crs=GRID.crs, transform=transform, **layout) as file:
        file.write(cells)
        for band, name in enumerate(names, start=1):
            file.set_band_description(band, name)
    return path


def test_covariates_in_several_formats_and_bands(project):
    cells = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
    project.load_covariate(write_bands("s2.tif", cells, names=["red", "near infrared"]))
    assert (value(project, "s2_red"), value(project, "s2_near_infrared")) == (2, 8)
    project.load_covariate(write_bands("e.img", cells, "HFA"), bands=[2], name="second")
    assert value(project, "second") == 8
    for name, driver in (("ascii.asc", "AAIGrid"), ("saga.sdat", "SAGA"), ("package.gpkg", "GPKG")):
        project.load_covariate(write_bands(name, cells[:1], driver), crs=GRID.crs)
        assert value(project, name.split(".")[0]) == 2
    with pytest.raises(sis.InputError, match="Its bands are: red, near_infrared"):
        project.load_covariate("s2.tif", bands=["blue"])


def test_rasters_that_are_not_north_up(project):
    cells = np.arange(6, dtype=np.float32).reshape(1, 2, 3)
    project.load_covariate(write_bands("up.tif", cells[:, ::-1], transform=Affine(100, 0, 150_000, 0, 100, 449_800)))
    turned = Affine(0, 100, 150_000, -100, 0, 450_000)
    project.load_covariate(write_bands("turned.tif", cells.transpose(0, 2, 1), transform=turned))
    assert [value(project, name) for name in ("up", "turned")] == [2, 2]


def test_an_undeclared_nodata_value_is_pointed_out(project):
    file = write_bands("a.tif", np.array([[[-9999, 1, -9999], [1, 1, 1]]], np.int16))
    assert "--nodata -9999" in project.load_covariate(file, dry_run=True).findings[0].message
    with pytest.raises(sis.InputError, match="--strict"):
        project.load_covariate(file, strict=True)
    assert project.load_covariate(file).revision == 1
    project.load_covariate(file, name="b")
    assert project.load_covariate(file, nodata=-9999, replace=True).findings == []
    assert value(project, "a") is None
    assert project.sql("SELECT revision FROM soil.finding").revision.tolist() == [2]
    project.withdraw("b")
    assert project.sql("SELECT * FROM soil.finding").empty


def test_classes_that_a_legend_lacks_are_pointed_out(project, write):
    file = write_bands("a.tif", np.array([[[100_000, 1, 2], [1, 1, 1]]], np.int32))
    [finding] = project.load_covariate(file, legend=write("l.csv", "value,label\n1e+05,Peat\n1,Clay\n")).findings
    assert "lacks the classes 2, which" in finding.message
