import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from sis import ModelError
from sis.analysis.terrain import Terrain, propagate_error
from sis.analysis.terrain.propagation import correlated_noise

STENCILS = ["evans", "horn", "zevenbergen-thorne"]


def places(rows=31, columns=41, cell=(10, 10)):
    down, across = np.indices((rows, columns))
    return (across - columns // 2) * cell[0] * 1.0, (rows // 2 - down) * cell[1] * 1.0


def with_gaps(z):
    z = z.copy()
    z[5:9, 6:12] = z[20, 30] = z[-4:, :3] = np.nan
    return z


def rough(seed, shape=(24, 30)):
    random = np.random.default_rng(seed)
    z = (ndimage.gaussian_filter(random.normal(0, 30, shape), 2) + random.normal(0, 0.5, shape)).round()
    return np.where(random.random(shape) < 0.03, np.nan, z)


@pytest.mark.parametrize("stencil", STENCILS)
@pytest.mark.parametrize("cell", [(10, 10), (7, 25)])
def test_a_plane_is_exact_up_to_its_edges_and_gaps(stencil, cell):
    x, y = places(cell=cell)
    z = with_gaps(500 + 0.3 * x - 0.4 * y)
    terrain, where = Terrain(z, cell, stencil), 0 * z
    assert_allclose(terrain.slope(), 50 + where)
    assert_allclose(terrain.aspect(), 360 - np.degrees(np.arctan(3 / 4)) + where)
    assert_allclose(terrain.northness(), 180 - np.degrees(np.arctan(3 / 4)) + where)
    assert_allclose(terrain.profile_curvature(), where, atol=1e-12)
    assert_allclose(terrain.plan_curvature(), where, atol=1e-12)
    assert_allclose(terrain.hillshade(terrain.aspect()[0, 0], 90 - np.degrees(np.arctan(0.5))), 1 + where)


@pytest.mark.parametrize("stencil", STENCILS)
def test_a_paraboloid_is_exact_up_to_its_edges_and_gaps(stencil):
    x, y = places(cell=(7, 25))
    radius = with_gaps(np.hypot(x - 3, y - 4))
    terrain, gradient = Terrain(900 - 0.001 * radius**2, (7, 25), stencil), 0.002 * radius
    assert_allclose(terrain.slope(), 100 * gradient)
    assert_allclose(terrain.plan_curvature(), 1 / radius)
    assert_allclose(terrain.profile_curvature(), 0.002 / (1 + gradient**2) ** 1.5)
    assert_allclose(terrain.tangential_curvature(), 0.002 / (1 + gradient**2) ** 0.5)


@pytest.mark.parametrize("cell", [(10, 10), (8, 12)])
def test_a_cone_gives_its_analytic_values(cell):
    radius = np.hypot(*places(201, 201, cell))
    terrain, far = Terrain(-0.2 * radius, cell), (radius > 300) & (radius < 750)
    assert_allclose(terrain.slope()[far], 20, rtol=1e-3)
    assert_allclose(terrain.plan_curvature()[far], 1 / radius[far], rtol=5e-3)
    assert_allclose(terrain.profile_curvature()[far], 0, atol=1e-6)
    assert_allclose(terrain.specific_catchment_area()[far], radius[far] / 2, rtol=0.1)


@pytest.mark.parametrize("cell", [(10, 10), (6, 15)])
@pytest.mark.parametrize("bearing", [0, 20, 45, 90])
def test_on_a_plane_the_specific_catchment_grows_by_the_distance_downhill(cell, bearing):
    x, y = places(201, 201, cell)
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    area = Terrain(0.1 * (east * x + north * y), cell).specific_catchment_area()
    # Near the top edge, where all the water has come from that edge alone.
    growth = (area[100, 180] - area[100, 190]) / cell[0] if bearing == 90 else (area[20, 100] - area[10, 100]) / cell[1]
    assert growth / 10 == pytest.approx(1 / max(north, bearing == 90), rel=1e-3)


def test_the_indices_on_a_slope_of_known_length():
    terrain = Terrain(0.09 * places(11, 41)[1], 10)
    assert terrain.specific_catchment_area()[9, 20] == pytest.approx(100)
    assert terrain.wetness_index()[9, 20] == pytest.approx(np.log(100 / 0.09))
    assert terrain.stream_power_index()[9, 20] == pytest.approx(9)
    assert terrain.sediment_transport_index()[9, 20] == pytest.approx((100 / 22.13) ** 0.6, rel=1e-3)


@given(st.integers(0, 999), st.sampled_from(["quinn", "freeman", "d8"]))
def test_flow_is_conserved_and_no_water_stays_in_a_sink(seed, routing):
    z, widths = rough(seed), np.linspace(8, 12, 24)
    terrain = Terrain(z, (widths, 20), routing=routing)
    assert terrain.outflow() == pytest.approx((np.isfinite(z) * widths[:, None] * 20).sum())
    filled = np.pad(np.nan_to_num(terrain.filled(), nan=-np.inf), 1, constant_values=-np.inf)
    assert (ndimage.minimum_filter(filled, 3) < filled)[1:-1, 1:-1][np.isfinite(z)].all()
    assert np.isfinite(terrain.wetness_index()[np.isfinite(z)]).all()


def test_a_walled_basin_drains_wholly_through_its_one_gap():
    z = np.pad(np.nan_to_num(rough(1)), 1, constant_values=100)
    z[0, 7] = -100
    terrain = Terrain(z, 10)
    assert terrain.flow_accumulation()[0, 7] == pytest.approx(100 * z.size)
    assert terrain.catchment_area()[0, 7] == pytest.approx(100 * z.size)


def test_level_ground_has_no_aspect_and_no_orientation():
    terrain = Terrain(np.full((5, 6), 12.3), 10)
    assert np.isnan(terrain.aspect()).all()
    assert (terrain.northness() == 90).all() and (terrain.northness(2.5) == 90).all()
    assert (terrain.plan_curvature() == 0).all()


def test_northness_fades_where_the_slope_is_within_its_error():
    # With an error of 2.5 m on cells of 25 m, the slope's error is 4.1%.
    terrain = Terrain(-0.041 * places(cell=(25, 25))[1], 25)
    assert_allclose(terrain.northness(2.5), 90 + 90 * (1 - np.exp(-1)))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 2)])
def test_tiny_models_have_values(shape):
    terrain = Terrain(np.arange(np.prod(shape)).reshape(shape), 10)
    assert np.isfinite([terrain.slope(), terrain.wetness_index(), terrain.insolation(50)]).all()


@given(st.integers(0, 999))
def test_neighbourhoods_equal_a_search_of_all_cells(seed):
    z, cell = rough(seed), (7, 12)
    xy = np.column_stack([axis.ravel() for axis in places(*z.shape, cell)])
    apart = np.linalg.norm(xy[:, None] - xy, axis=-1)
    near = (apart <= 35) & np.isfinite(z).ravel()
    terrain, streams = Terrain(z, cell), np.random.default_rng(seed).random(z.shape) < 0.01
    streams[3, 3] = True
    assert_allclose(
        terrain.relative_elevation(35).ravel(), z.ravel() - near @ np.nan_to_num(z).ravel() / near.sum(1), atol=1e-9
    )
    assert_allclose(terrain.distance_to_stream(streams).ravel(), apart[:, streams.ravel()].min(axis=1) + 0 * z.ravel())


def test_a_valley_gives_height_above_and_distance_to_its_stream():
    x, y = places()
    terrain = Terrain(0.2 * np.abs(x) + 0.001 * y, 10)
    streams = terrain.streams(0.3)
    assert (streams == (x == 0)).all()
    assert_allclose(terrain.distance_to_stream(streams), np.abs(x))
    assert_allclose(terrain.height_above_stream(streams), 0.2 * np.abs(x), atol=1e-9)


def outside_the_atmosphere(latitude, sunset_latitude, days):
    """kWh/m2 in closed form, on a plane that is parallel to level ground at `latitude`."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + days) / 365)
    phis = np.radians([latitude, sunset_latitude])
    sunset = np.min([np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1)) for phi in phis], axis=0)
    daily = np.cos(phis[0]) * np.cos(declination) * np.sin(sunset) + sunset * np.sin(phis[0]) * np.sin(declination)
    return (24 / np.pi * 1.361 * (1 + 0.033 * np.cos(2 * np.pi * days / 365)) * daily).sum()


@pytest.mark.parametrize(("latitude", "tilt"), [(52, 0), (52, 25), (52, -15), (-35, -20), (0, 10), (75, 0)])
def test_insolation_without_air_equals_the_closed_form(latitude, tilt):
    z = np.tan(np.radians(tilt)) * places(7, 7, (10, 14))[1]
    found = Terrain(z, (10, 14)).insolation(latitude, transmittance=1)
    assert_allclose(found, outside_the_atmosphere(latitude - tilt, latitude, np.arange(1, 366)), rtol=0.005)


def test_a_ridge_to_the_south_takes_the_winter_sun_but_not_all_the_sky():
    z = np.zeros((30, 200))
    z[-2:] = 100
    terrain, winter = Terrain(z, 10), (345, 10)
    open_ground = Terrain(0 * z, 10).insolation(52, winter)[0, 0]
    assert terrain.insolation(52, winter, transmittance=1)[20, 100] == 0
    assert 0.2 * open_ground < terrain.insolation(52, winter)[20, 100] < 0.6 * open_ground


def test_propagated_error_matches_the_slope_error_of_the_stencil():
    z = 0.5 * places(40, 40, (25, 25))[1]

    def derive(model):
        return {"slope": Terrain(model, 25).slope(), "aspect": Terrain(model, 25).aspect(), "z": model}

    found = propagate_error(-z, 25, derive, sd=2.5, realisations=40)
    assert found["z"][1].mean() == pytest.approx(2.5, rel=0.02)
    assert found["slope"][1][1:-1, 1:-1].mean() == pytest.approx(4.1, rel=0.03)
    # Facing north, raw aspects lie on both sides of 0 and would average to 180.
    assert np.minimum(found["aspect"][0], 360 - found["aspect"][0]).max() < 10
    assert found["aspect"][1][1:-1, 1:-1].mean() == pytest.approx(np.degrees(0.041 / 0.5), rel=0.05)
    mean, sd = propagate_error(z, 25, derive, sd=0, realisations=2)["slope"]
    assert (mean == derive(z)["slope"]).all() and not sd.any()


def test_the_error_field_has_its_variance_and_correlation():
    field = correlated_noise((500, 500), (3, 6), np.random.default_rng(1))
    assert field.std() == pytest.approx(1, abs=0.03)
    assert (field[3:] * field[:-3]).mean() == pytest.approx(np.exp(-1), abs=0.04)
    assert (field[:, 6:] * field[:, :-6]).mean() == pytest.approx(np.exp(-1), abs=0.04)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Terrain(np.full((3, 3), np.nan), 10), "no cell"),
        (lambda: Terrain(np.ones((3, 3)), 0), "above 0"),
        (lambda: Terrain(np.ones((3, 3)), 10, "evens"), '"evans"'),
        (lambda: Terrain(np.ones((3, 3)), 10).streams(5), "largest catchment"),
        (lambda: Terrain(np.ones((3, 3)), 10).relative_elevation(5), "less than a cell"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ModelError, match=message):
        make()
