"""Our side of every comparison that tests/reference/meuse.R makes with gstat."""

from functools import cache, partial

import numpy as np
import pandas as pd

from sis.analysis.baselines import InverseDistance, LinearRegression, TrendSurface
from sis.analysis.kriging import Block, CoKriging, Kriging, StratifiedKriging
from sis.analysis.variogram import (
    Anisotropy,
    Circular,
    Coregionalisation,
    Exponential,
    Gaussian,
    Linear,
    Matern,
    Nugget,
    Power,
    Spherical,
    empirical_variogram,
    variogram_cloud,
)

MODEL = Nugget(0.05) + Spherical(0.59, 900)
TURNED = Nugget(0.05) + Spherical(0.59, 1200, anisotropy=Anisotropy(30, 0.5))
POWER = Nugget(0.05) + Power(0.0002, exponent=1.2)
BLOCK = Block([(x, y) for x in (-15, -5, 5, 15) for y in (-15, -5, 5, 15)])
XY, SPACE, TIME = ["x", "y"], (1, 1, 0), (0, 0, 1)


def read_results(path):
    rows = (line.split() for line in path.read_text().splitlines())
    return {name: np.array(values, dtype=float) for name, *values in rows}


@cache
def tables(folder):
    points, cells = (pd.read_csv(folder / "meuse" / name) for name in ("meuse.csv", "meuse.grid.csv"))
    dist = cells.dist.set_axis(pd.MultiIndex.from_arrays([cells.x // 40, -cells.y // 40]))
    points["dist"] = dist[list(zip(points.x // 40, -points.y // 40, strict=True))].to_numpy()
    points = points.assign(z=100 * points.elev, value=np.log(points.zinc))
    cells = cells.assign(x=cells.x + 0.1234, y=cells.y + 0.0567, z=600 + 400 * cells.dist)
    return [table.assign(soil2=table.soil == 2, soil3=table.soil == 3) for table in (points, cells)]


def _run(estimator, points, cells, terms=None, axes=XY, error=None, **options):
    estimator.fit(
        points[axes], points.value, terms and points[terms], points.eval(error) if isinstance(error, str) else error
    )
    return vars(estimator.predict(cells[axes], terms and cells[terms], **options))


def _on_centres(estimator, points, cells, **options):
    return _run(estimator, points, cells.round({"x": 0, "y": 0}), **options)


def _left_out(estimator, points, cells, terms=None):
    return vars(estimator.fit(points[XY], points.value, terms and points[terms]).leave_one_out())


def _area(points, cells):
    area = cells[cells["part.a"] == 1][XY][:512].round()
    return vars(Kriging(MODEL).fit(points[XY], points.value).mean_over(area))


def _stratified(points, cells):
    models = {soil: Nugget(0.05) + Exponential(0.6 / soil, 300) for soil in (1, 2, 3)}
    return vars(StratifiedKriging(models).fit(points[XY], points.value, points.soil).predict(cells[XY], cells.soil))


def _joint(points, cells, terms=None, block=None, **settings):
    model = Coregionalisation(
        [Nugget(1), Spherical(1, 900)], [[[0.05, 0.04], [0.04, 0.06]], [[0.59, 0.52], [0.52, 0.5]]]
    )
    values = np.column_stack([points.value.where(points.index % 3 == 0), np.log(points.lead)])
    kriging = CoKriging(model, **settings).fit(points[XY], values, terms and points[terms])
    found = kriging.predict(cells[XY], terms and cells[terms], block)
    return {
        "mean": found.mean[:, 0],
        "variance": found.variance[:, 0],
        "second": found.mean[:, 1],
        "covariance": found.covariance[:, 0, 1],
    }


def _binned(points, cells, **settings):
    settings = {key: points.eval(value) if isinstance(value, str) else value for key, value in settings.items()}
    found = empirical_variogram(points[XY], points.value, 1500, **settings)
    return {"np": found.pairs, "dist": found.distance, "gamma": found.gamma}


def _space_time(model, points, cells):
    def on(days, table):
        return np.vstack([table[XY].assign(day=day) for day in days])

    sites = points[::13]
    values = np.log(sites[["zinc", "lead", "copper", "cadmium", "elev"]].to_numpy()).T.ravel()
    return vars(Kriging(model).fit(on([0, 2, 3, 7, 11], sites), values).predict(on([3, 5], cells[::50])))


_IN_SPACE, _IN_TIME = Exponential(0.3, 500, scales=SPACE), Exponential(0.4, 4, scales=TIME)
_TILTED = Anisotropy(30, 0.5, dip=10, roll=20, vertical_ratio=0.25)
VARIANTS = {
    "ordinary": partial(_on_centres, Kriging(MODEL)),
    "simple": partial(_run, Kriging(MODEL, mean=5.9)),
    "regression": partial(_on_centres, Kriging(MODEL), terms=["dist", "soil2", "soil3"]),
    "nearest": partial(_run, Kriging(MODEL, 20)),
    "simple-nearest": partial(_run, Kriging(MODEL, 7, mean=5.9)),
    "radius": partial(_run, Kriging(MODEL, radius=700)),
    "nearest-radius": partial(_run, Kriging(MODEL, 12, radius=500)),
    "local-drift": partial(_run, Kriging(MODEL, 40, trend="local"), terms=["dist"]),
    "exponential": partial(_run, Kriging(Nugget(0.05) + Exponential(0.6, 300))),
    "gaussian": partial(_run, Kriging(Nugget(0.1) + Gaussian(0.5, 400))),
    "circular": partial(_run, Kriging(Nugget(0.05) + Circular(0.6, 800))),
    **{f"matern-{v}": partial(_run, Kriging(Nugget(0.05) + Matern(0.6, 150, v))) for v in (0.3, 1.5, 2.5, 3.7)},
    "linear": partial(_run, Kriging(Nugget(0.05) + Linear(0.0006))),
    "power": partial(_run, Kriging(POWER)),
    "power-nearest": partial(_run, Kriging(POWER, 20)),
    "pure-nugget": partial(_run, Kriging(Nugget(0.5))),
    "nested": partial(_run, Kriging(MODEL + Exponential(0.2, 100))),
    "anisotropic": partial(_run, Kriging(TURNED)),
    "anisotropic-nearest": partial(_run, Kriging(TURNED, 20)),
    "error": partial(_run, Kriging(MODEL), error=0.03),
    "error-per-point": partial(_run, Kriging(MODEL), error="1 / elev"),
    "volume": partial(_run, Kriging(MODEL), axes=[*XY, "z"]),
    "volume-anisotropic": partial(
        _run, Kriging(Nugget(0.05) + Spherical(0.59, 1200, anisotropy=_TILTED), 30), axes=[*XY, "z"]
    ),
    "block": partial(_run, Kriging(MODEL), block=BLOCK),
    "block-nearest": partial(_run, Kriging(MODEL, 20), block=BLOCK),
    "block-simple": partial(_run, Kriging(MODEL, mean=5.9), block=BLOCK),
    "block-regression": partial(_run, Kriging(MODEL), terms=["dist"], block=BLOCK),
    "area": _area,
    "stratified": _stratified,
    "co": _joint,
    "co-simple": partial(_joint, means=[5.9, 4.8]),
    "co-regression": partial(_joint, terms=["dist"]),
    "co-nearest": partial(_joint, neighbours=10),
    "co-block": partial(_joint, block=BLOCK),
    "left-out": partial(_left_out, Kriging(MODEL)),
    "left-out-regression": partial(_left_out, Kriging(MODEL), terms=["dist"]),
    "left-out-nearest": partial(_left_out, Kriging(MODEL, 20)),
    "inverse-distance": partial(_run, InverseDistance()),
    "inverse-distance-nearest": partial(_run, InverseDistance(3, 8)),
    "linear-regression": partial(_run, LinearRegression(), terms=["dist", "soil2", "soil3"]),
    "trend-surface": partial(_run, TrendSurface(2)),
    "variogram": _binned,
    "variogram-robust": partial(_binned, robust=True),
    "variogram-residual": partial(_binned, covariates="dist"),
    "variogram-directional": partial(_binned, directions=[0, 45, 90, 135]),
    "variogram-cross": partial(_binned, other="log(lead)"),
    "variogram-cloud": lambda points, cells: {"gamma": np.sort(variogram_cloud(points[XY], points.value, 1500).gamma)},
    "sum-metric": partial(_space_time, _IN_SPACE + _IN_TIME + Nugget(0.05) + Spherical(0.2, 900, scales=(1, 1, 80))),
    "separable": partial(
        _space_time,
        (Nugget(0.1, scales=SPACE) + Exponential(0.9, 500, scales=SPACE)) * Exponential(0.7, 4, scales=TIME),
    ),
    "product-sum": partial(_space_time, _IN_SPACE + _IN_TIME + _IN_SPACE * Exponential(0.8, 4, scales=TIME)),
}


def compared(name, folder, results):
    """Ours and gstat's, for each quantity that gstat gave for a variant."""
    found = VARIANTS[name](*tables(folder))
    theirs = {key.rpartition(".")[2]: values for key, values in results.items() if key.rpartition(".")[0] == name}
    assert theirs, f"gstat gave nothing for {name}"
    return [(np.atleast_1d(found[quantity]), values) for quantity, values in theirs.items()]
