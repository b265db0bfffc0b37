"""Writing a version: its rasters, then the rows that describe them."""

import math
import platform
from collections.abc import Iterable, Mapping
from datetime import date
from importlib import metadata
from typing import Any

import numpy as np
import pyproj
from sqlalchemy import Connection, func, insert, select, text

from sis import __version__
from sis.db.frames import copy_frame
from sis.db.models import maps as tables
from sis.db.rasters import RasterWriter
from sis.db.tiles import PixelType
from sis.errors import ModelError
from sis.maps.inputs import Inputs
from sis.methods.accuracy import Validation
from sis.methods.base import Block, Derivation, Product
from sis.methods.layers import Layer
from sis.survey.datasets import find_dataset

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "pyproj", "shapely")


def write_rasters(writer: RasterWriter, blocks: Iterable[Block], product: Product, inputs: Inputs) -> dict[Layer, int]:
    """The raster id of each layer."""
    rasters: dict[Layer, int] = {}
    numeric: PixelType = "float64" if inputs.recipe.grid.precision == "double" else "float32"
    for window, layers in blocks:
        for layer, cells in layers.items():
            if layer not in rasters:
                legend = product.legend(layer, inputs.context)
                rasters[layer] = writer.add(numeric if legend is None else "int32")
                writer.name_classes(rasters[layer], legend or {})
            writer.write(rasters[layer], window, cells)
    if not rasters:
        raise ModelError("No cell of the grid has all the covariates. Check that they cover the grid.")
    writer.finish()
    return rasters


def store_version(
    connection: Connection,
    inputs: Inputs,
    product: Product,
    grid_id: int,
    rasters: Mapping[Layer, int],
    doubts: Mapping[str, int],
) -> tuple[int, int]:
    """The id and the number of the new version. It cannot be committed until it has a validation."""
    recipe = inputs.recipe
    connection.execute(
        text("SELECT pg_advisory_xact_lock(hashtext('sis.map'), hashtext(:name))"), {"name": recipe.name}
    )
    map_id = connection.execute(select(tables.Map.id).filter_by(name=recipe.name)).scalar()
    map_id = map_id or connection.execute(insert(tables.Map).values(name=recipe.name).returning(tables.Map.id)).scalar()
    last = connection.execute(select(func.max(tables.MapVersion.version)).filter_by(map_id=map_id)).scalar()
    fitted = {
        "analysis_crs": inputs.area.grid.analysis_crs,
        "model": product.describe(),
        "doubtful_cells": doubts,
    }
    new = insert(tables.MapVersion).values(
        map_id=map_id,
        version=(last or 0) + 1,
        kind=recipe.method.kind,
        target=recipe.target.subject if recipe.target else None,
        method=recipe.method.name,
        grid_id=grid_id,
        revision=inputs.revision,
        seed=recipe.seed,
        recipe=recipe.as_data(),
        requested=recipe.requested,
        fitted=as_json(fitted),
        software=software_versions(),
        uncertainty_note=product.uncertainty_note if isinstance(product, Derivation) else None,
    )
    version_id, number = connection.execute(new.returning(tables.MapVersion.id, tables.MapVersion.version)).one()
    owner = {"version_id": version_id}
    layers = [
        layer.columns() | {"label": layer.label, "unit": product.unit(layer, inputs.context), "raster_id": raster_id}
        for layer, raster_id in rasters.items()
    ]
    connection.execute(insert(tables.MapLayer).values(**owner, support=recipe.grid.support), layers)
    for column, source_id, role in inputs.lineage.sources:
        connection.execute(insert(tables.LineageSource).values({**owner, column: source_id, "role": role}))
    copy_frame(connection, "lineage_profile", inputs.lineage.profiles.assign(**owner))
    copy_frame(connection, "lineage_measurement", inputs.lineage.measurements.assign(**owner))
    return version_id, number


def store_validation(connection: Connection, version_id: int, validation: Validation, revision: int) -> None:
    new = insert(tables.Validation).values(
        version_id=version_id,
        method=validation.method,
        dataset_id=find_dataset(connection, validation.dataset) if validation.dataset else None,
        revision=revision,
        note=validation.note,
    )
    owner = {"validation_id": connection.execute(new.returning(tables.Validation.id)).scalar_one()}
    if validation.accuracy:
        connection.execute(insert(tables.Accuracy).values(**owner), validation.accuracy)
    copy_frame(connection, "validation_point", validation.points.assign(**owner))


def software_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "sis": __version__,
        "python": platform.python_version(),
        **libraries,
        "proj": pyproj.proj_version_str,
    }


def as_json(value: Any) -> Any:
    """Arrays become lists, and numbers that JSON cannot hold become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
