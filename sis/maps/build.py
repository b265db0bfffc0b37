"""From a recipe to a committed version."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sis.db.database import Database
from sis.db.rasters import RasterWriter
from sis.maps.cells import StoredCanvas
from sis.maps.inputs import Inputs, gather_inputs
from sis.maps.recipe import Recipe
from sis.maps.render import render
from sis.maps.store import store_validation, store_version, write_rasters
from sis.maps.validation.base import Trial
from sis.methods.accuracy import Validation
from sis.methods.base import Derivation, DerivedMethod, FittedMethod, Model, Product
from sis.progress import Progress


def build_map(database: Database, recipe: Recipe, progress: Progress) -> str:
    """Returns NAME@VERSION. All is read from one revision and written in one transaction."""
    with database.snapshot() as reading:
        inputs = gather_inputs(reading, recipe)
        canvas = StoredCanvas(reading, inputs.area)
        product = fit(inputs)
        # A model is validated first, because that may fail and costs less than the map.
        validation = _validate(inputs, product, canvas, progress) if isinstance(product, Model) else None
        with database.transaction() as writing:
            writer, doubts = RasterWriter(writing, canvas.grid), Counter[str]()
            rasters = write_rasters(writer, render(product, canvas, doubts, progress), product, inputs)
            version_id, number = store_version(writing, inputs, product, writer.grid_id, rasters, doubts)
            if validation is None:
                assert isinstance(product, Derivation)
                validation = product.validation()
            store_validation(writing, version_id, validation, inputs.revision)
    return f"{recipe.name}@{number}"


def fit(inputs: Inputs) -> Product:
    method = inputs.recipe.method
    if isinstance(method, DerivedMethod):
        return method.derive(inputs.context)
    assert isinstance(method, FittedMethod) and inputs.training
    return method.fit(inputs.training, inputs.context)


def _validate(inputs: Inputs, model: Model, canvas: StoredCanvas, progress: Progress) -> Validation:
    def spread(work: Callable[[Any], Any], items: Sequence[Any], description: str) -> Iterable[Any]:
        return map(work, progress.track(items, description, len(items)))

    recipe = inputs.recipe
    assert recipe.target and recipe.scheme and inputs.training and isinstance(recipe.method, FittedMethod)
    return recipe.scheme.run(
        Trial(
            recipe.target,
            recipe.method,
            model,
            inputs.context,
            inputs.training,
            inputs.held_out,
            canvas,
            spread,
            canvas.connection,
        )
    )
