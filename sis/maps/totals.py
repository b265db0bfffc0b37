"""Means and totals of a stored map over polygons, with intervals that respect spatial correlation."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from sqlalchemy import Connection

from sis.analysis.arrays import Floats
from sis.analysis.depth.stocks import STOCK_UNIT
from sis.analysis.depth.totals import Cells, ErrorCorrelation, interval, shared_error
from sis.analysis.encoding import CovariateEncoder
from sis.crs import LOCAL, transform
from sis.db.frames import read_frame
from sis.errors import InputError, ModelError, NotFoundError, suggest
from sis.grid import Grid, Window
from sis.loaders.features import read_features
from sis.maps.inputs import Inputs
from sis.maps.sources import Sources
from sis.maps.stored import stored_inputs, stored_recipe
from sis.maps.versions import StoredLayer, Version
from sis.methods.data import Locations
from sis.methods.layers import Layer, Slice
from sis.methods.stock_from_maps import StockFromMapsMethod
from sis.progress import Progress
from sis.survey.features import find_features
from sis.survey.soil_maps import find_soil_map

_WINDOW_SIZE = 1024
_MOST_CELLS_KEPT = 500_000
_FEWEST_REALISATIONS = 30
_SQUARE_METRES_PER_HA = 1e4


def read_zones(connection: Connection, polygons: str | Path | None, by: str | None, grid: Grid) -> dict[str, Any]:
    """Shapes in the grid's CRS by name, from a legacy soil map's units, a loaded set of features, or a file."""
    if polygons is None:
        if by:
            raise InputError("--by names a column of the polygons, so give --polygons too.")
        return {"whole map": shapely.box(*grid.bounds)}
    if isinstance(polygons, str) and (soil_map := find_soil_map(connection, polygons)):
        shapes, crs, by = soil_map.polygons, soil_map.crs, by or "unit"
        table = pd.DataFrame({"unit": [soil_map.units[unit].code for unit in soil_map.polygon_units]})
    elif isinstance(polygons, str) and (features := find_features(connection, polygons)):
        shapes, crs, table = features.shapes, features.crs, features.attributes
    elif Path(polygons).exists():
        file = read_features(Path(polygons), None, None, None)
        shapes, crs = file.features.geometry.to_numpy(), file.crs
        table = pd.DataFrame(file.features.attributes.map(json.loads).tolist(), file.features.number - 1, dtype=object)
    else:
        raise NotFoundError(f'There is no soil map, set of features or file "{polygons}".')
    if by and by not in table:
        raise InputError(f'{polygons}: there is no column "{by}". {suggest(by, table.columns)}')
    if (shapely.get_dimensions(shapes) < 2).any():
        raise InputError(f"{polygons}: totals need polygons, and it holds points or lines.")
    if (crs == LOCAL) != (grid.crs == LOCAL):
        raise InputError(f"{polygons}: local coordinates combine only with local coordinates.")
    names = np.array([str(name) for name in (table[by] if by else table.index + 1)])
    shapes = shapely.make_valid(shapely.transform(shapes, lambda xy: transform(xy, crs, grid.crs)))
    return {name: shapely.union_all(shapes[names == name]) for name in dict.fromkeys(names.tolist())}


def zone_totals(connection: Connection, version: Version, zones: Mapping[str, Any], progress: Progress) -> pd.DataFrame:
    """A cell counts in a zone that holds its centre. Totals are in tonnes, and only a stock has one."""
    fitted = _fitted_version(connection, version)
    inputs = stored_inputs(connection, fitted)
    layers, rows = {one.layer: one for one in version.layers(connection)}, []
    for part in [layer.slice for layer in layers if layer.statistic == "mean"]:
        mean, sd = layers[Layer(part, "mean")], layers[Layer(part, "sd")]
        realisations = [one for layer, one in layers.items() if layer.slice == part and layer.realisation]
        realisations = realisations if len(realisations) >= _FEWEST_REALISATIONS else []
        errors = None if realisations else _Errors(connection, version, fitted, inputs, part)
        for name, shape in progress.track(list(zones.items()), f"Summing {part.label}", len(zones)):
            area, sums, xy, spread = _read_zone(connection, version.grid, shape, [mean, *realisations], sd)
            row = {"zone": name, **_columns(part), "mapped_ha": area / _SQUARE_METRES_PER_HA, "unit": mean.unit}
            if area:
                average, *simulated = sums / area
                if errors:
                    uncertainty = errors.of_mean(connection, average, xy, spread / area)
                else:
                    uncertainty = np.std(simulated, ddof=1), *np.quantile(simulated, [0.05, 0.95], method="weibull")
                figures = (average, *uncertainty)
                row |= dict(zip(("mean", "sd", "q05", "q95"), figures, strict=True))
                if mean.unit == STOCK_UNIT:
                    names = ("total_t", "total_sd_t", "total_q05_t", "total_q95_t")
                    row |= {key: value * area / 1000 for key, value in zip(names, figures, strict=True)}
            rows.append(row)
    if not any(row["mapped_ha"] for row in rows):
        raise InputError(f"No polygon holds the centre of a cell of {version}. Check their CRS.")
    return pd.DataFrame(rows)


def _fitted_version(connection: Connection, version: Version) -> Version:
    """The map whose profiles tell how the errors are correlated: for a stock from maps, that of the content."""
    if isinstance(method := (recipe := stored_recipe(version)).method, StockFromMapsMethod):
        version = Sources(connection, recipe.versions).version(method.content, "model.content")
    if version.kind != "property":
        raise InputError(f"{version} is no map of a property or stock, so it has no totals.")
    return version


class _Errors:
    """The error of a mean over cells, for one slice."""

    def __init__(self, connection: Connection, version: Version, fitted: Version, inputs: Inputs, part: Slice) -> None:
        assert inputs.training
        self._terms, self._area = _Terms(inputs), inputs.area
        self._crs, self._blocks = version.grid.analysis_crs, inputs.context.support == "block"
        # An interval that is a sum of others takes after the thickest of them.
        inside = [one for one in inputs.training.observed if _inside(one, part)] or inputs.training.observed
        like = max(inside, key=lambda one: (one == part, (one.bottom_cm or 0) - (one.top_cm or 0)))
        sample = inputs.training.sample(like)
        limits = inputs.context.quantities[sample.slice.variable].limits
        self._limits = limits if version.kind == "property" else (0, np.inf)
        self._bias, self._level = _bias(connection, fitted, like)
        try:
            terms = self._terms(sample.locations)
            self._correlation = ErrorCorrelation().fit(sample.locations.xy, sample.observed.value, terms, limits)
        except ModelError as cause:
            raise ModelError(f"{version}, {part.label}: the correlation of its errors is unknown: {cause}") from cause

    def of_mean(self, connection: Connection, mean: float, xy: Floats, spread: Floats) -> tuple[float, ...]:
        """The sd, and the 5% and 95% quantiles."""
        xy = transform(xy, self._crs, self._area.grid.analysis_crs)
        cells = Cells(xy, spread, self._terms(self._area.at_points(connection, xy)))
        bias = self._bias * (mean / self._level if self._limits[0] == 0 and self._level > 0 else 1)
        sd = float(np.sqrt(self._correlation.variance(cells, blocks=self._blocks) + bias**2))
        return sd, *np.minimum(interval(mean, sd, self._limits[0]), self._limits[1])


def _bias(connection: Connection, version: Version, part: Slice) -> tuple[float, float]:
    """From the validation that the version was built with: its bias, and the mean of what was observed."""
    query = """SELECT t.observed, t.predicted, w.dataset_id IS NOT NULL AS independent
               FROM sis.validation_point t JOIN sis.validation w ON w.id = t.validation_id
               WHERE w.id = (SELECT min(id) FROM sis.validation WHERE version_id = :id)
                 AND t.variable IS NOT DISTINCT FROM :variable AND t.top_cm IS NOT DISTINCT FROM :top_cm
                 AND t.bottom_cm IS NOT DISTINCT FROM :bottom_cm AND t.valid_on IS NOT DISTINCT FROM :valid_on"""
    points = read_frame(connection, query, id=version.id, **asdict(part))
    if points.empty:
        return 0.0, 0.0
    observed, predicted = points[["observed", "predicted"]].to_numpy(dtype=np.float64).T
    return shared_error(observed, predicted, independent=bool(points.independent.any())), float(observed.mean())


def _inside(one: Slice, other: Slice) -> bool:
    same = one.variable == other.variable
    return same and (one.top_cm or 0) >= (other.top_cm or 0) and (one.bottom_cm or 0) <= (other.bottom_cm or 0)


class _Terms:
    """The map's covariates as numbers. Of a class map, the probabilities say all."""

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.training
        known = inputs.training.locations.covariates
        self.fills = {
            name: float(np.nanquantile(known[name], 0.5, method="lower"))
            for name, covariate in inputs.context.covariates.items()
            if np.isfinite(known[name]).any()
            and (name in inputs.area.required or not covariate.layer or covariate.layer.statistic == "probability")
        }
        self.encoder = CovariateEncoder(inputs.context.class_codes).fit(self._filled(inputs.training.locations))

    def __call__(self, locations: Locations) -> Floats:
        columns = self.encoder.transform(self._filled(locations))
        return np.empty((len(locations), 0)) if columns is None else columns

    def _filled(self, locations: Locations) -> dict[str, Floats]:
        return {name: np.nan_to_num(locations.covariates[name], nan=fill) for name, fill in self.fills.items()}


def _columns(part: Slice) -> dict[str, Any]:
    return {name: value for name, value in asdict(part).items() if value is not None}


def _read_zone(
    connection: Connection, grid: Grid, shape: Any, summed: Sequence[StoredLayer], sd: StoredLayer
) -> tuple[float, Floats, Floats, Floats]:
    """The mapped area and the sums, from all cells; and the place and area x sd of those kept for the variance."""
    shapely.prepare(shape)
    expected = min(shape.area / (grid.cell_width * grid.cell_height), grid.rows * grid.columns)
    stride = int(np.sqrt(expected / _MOST_CELLS_KEPT)) + 1
    area, sums, places, spreads = 0.0, np.zeros(len(summed)), [np.empty((0, 2))], [np.empty(0)]
    for window in _windows(grid, shape):
        means = summed[0].raster.read(connection, window).ravel()
        rows, columns = window.cells()
        inside = np.flatnonzero(np.isfinite(means))
        inside = inside[shapely.contains_xy(shape, grid.centres(rows[inside], columns[inside]) + _nudge(grid))]
        if len(inside):
            xy, areas = _cell_areas(grid, rows[inside], columns[inside])
            area, sums[0] = area + float(areas.sum()), sums[0] + areas @ means[inside]
            sums[1:] += [areas @ one.raster.read(connection, window).ravel()[inside] for one in summed[1:]]
            spread = areas * sd.raster.read(connection, window).ravel()[inside]
            kept = np.arange(0, len(inside), stride**2)
            places.append(xy[kept])
            spreads.append(np.add.reduceat(spread, kept))
    return area, sums, np.vstack(places), np.concatenate(spreads)


def _nudge(grid: Grid) -> Floats:
    """A centre on the line between two polygons then counts in just one."""
    return np.array([1e-6 * grid.cell_width, -0.7e-6 * grid.cell_height])


def _windows(grid: Grid, shape: Any) -> Iterator[Window]:
    if shape.is_empty:
        return
    west, south, east, north = shape.bounds
    rows, columns = grid.cell_of(np.array([[west, north], [east, south]]))
    (top, bottom), (left, right) = (
        np.clip(rows + np.arange(2), 0, grid.rows),
        np.clip(columns + np.arange(2), 0, grid.columns),
    )
    for row in range(top, bottom, _WINDOW_SIZE):
        for column in range(left, right, _WINDOW_SIZE):
            yield Window(row, column, int(min(_WINDOW_SIZE, bottom - row)), int(min(_WINDOW_SIZE, right - column)))


def _cell_areas(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[Floats, Floats]:
    """The centres and the square metres in the analysis CRS, where cells of a grid in degrees differ in size."""
    centre, east, south = (
        transform(grid.centres(rows + down, columns + across), grid.crs, grid.analysis_crs)
        for down, across in ((0, 0), (0, 1), (1, 0))
    )
    across, down = (east - centre).T, (south - centre).T
    return centre, np.abs(across[0] * down[1] - across[1] * down[0])
