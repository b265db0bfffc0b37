"""The default class method on real surveys, with the fixed splits on which nnet and ranger were measured.

Usage: python -m benchmarks.class_surveys DATA bor|ebergotzen

DATA holds bor_serbia/ with folds.csv (ID, fold), and ebergotzen/ with draws.csv (ID, then fit or validate per draw).
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import rasterio
import rasterio.features
import shapely

from benchmarks.measure import scratch_project
from sis import Project
from sis.analysis.arrays import Booleans, Floats, Integers
from sis.analysis.validation import ProbabilitySample, class_accuracy
from sis.maps.inputs import Inputs, gather_inputs
from sis.maps.recipe import read_recipe
from sis.methods.base import FittedMethod
from sis.methods.class_maps import CLASS, class_probabilities, observed_classes
from sis.methods.legacy import LegacyMap

Split = tuple[Booleans, Booleans]
"""The profiles to fit to, and those to judge by."""


def bor(project: Project, data: Path, folder: Path) -> tuple[Inputs, list[Split]]:
    survey, grids = data / "bor_serbia", data / "bor_serbia" / "grid50"
    sites = pd.read_csv(survey / "bor.csv").drop_duplicates("ID")
    _load_sites(project, sites[["ID", "x", "y", "Soil.Type"]], "EPSG:32634", folder)
    covariates = sorted(path for path in grids.glob("*.tif") if "soiltype" not in path.name)
    project.load_covariate(covariates)
    names = pd.read_csv(grids / "bor_soiltype_50m.csv").set_index("number").levels
    with rasterio.open(grids / "bor_soiltype_50m.tif") as file:
        cells = np.nan_to_num(file.read(1)).astype(np.int32)
        shapes = list(rasterio.features.shapes(cells, cells > 0, transform=file.transform))
        polygons = [shapely.geometry.shape(shape) for shape, _ in shapes]
        units = {"unit": [names[int(value)] for _, value in shapes]}
        geopandas.GeoDataFrame(units, geometry=polygons, crs=file.crs).to_file(folder / "old.gpkg")
    project.load_soilmap(folder / "old.gpkg", "old")
    inputs = _inputs(project, {"legacy_map": "old", "covariates": [path.stem for path in covariates]})
    folds = _by_profile(inputs, survey / "folds.csv").fold.to_numpy()
    return inputs, [(np.isfinite(folds) & (folds != fold), folds == fold) for fold in range(1, 11)]


def ebergotzen(project: Project, data: Path, folder: Path) -> tuple[Inputs, list[Split]]:
    survey = data / "ebergotzen"
    _load_sites(project, pd.read_csv(survey / "eberg.csv")[["ID", "X", "Y", "soiltype"]], "EPSG:31467", folder)
    numeric = [
        survey / f"{name}.tif" for name in ("grid25/DEMTOPx", "grid25/TWITOPx", "grid25/NVILANx", "grid100/TIRAST6")
    ]
    project.load_covariate(numeric)
    project.load_covariate(survey / "grid100" / "PRMGEO6.tif", categorical=True)
    inputs = _inputs(project, {"covariates": [*(path.stem for path in numeric), "PRMGEO6"]})
    draws = _by_profile(inputs, survey / "draws.csv")
    return inputs, [((roles == "fit").to_numpy(), (roles == "validate").to_numpy()) for _, roles in draws.items()]


def held_out(
    method: FittedMethod, inputs: Inputs, splits: Iterable[Split]
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Per split: the observed classes, the mapped ones and the probabilities."""
    assert inputs.training
    for fitting, judging in splits:
        layers = method.fit(inputs.training[fitting], inputs.context).predict(inputs.training.locations[judging])
        observed = observed_classes(inputs.training)[judging]
        yield observed, layers[CLASS].astype(np.int64), class_probabilities(layers, inputs.context.classes)


def main(data: str, survey: str) -> None:
    with scratch_project() as (project, folder):
        inputs, splits = {"bor": bor, "ebergotzen": ebergotzen}[survey](project, Path(data), folder)
    assert inputs.training and isinstance(inputs.recipe.method, FittedMethod)
    results = list(held_out(inputs.recipe.method, inputs, splits))
    if not (old := LegacyMap.of(inputs.context)):
        table = pd.DataFrame([_figures(*result) for result in results])
        print(f"{len(splits)} draws of {splits[0][0].sum()} profiles, judged on {splits[0][1].sum():,} others")
        print(table.agg(["mean", "std", "min"]).round(4))
        return
    observed, mapped, probabilities = (np.concatenate(part) for part in zip(*results, strict=True))
    units = np.concatenate([old.units(inputs.training.locations[judging].covariates) for _, judging in splits])
    figures = {
        "update": _figures(observed, mapped, probabilities),
        "old map": _figures(observed, old.dominant[units], old.probabilities(units)),
    }
    print(f"{len(observed)} profiles in {len(splits)} folds; {(mapped != old.dominant[units]).sum()} change class")
    print(pd.DataFrame(figures).T.round(4))
    print(ProbabilitySample.simple(len(observed)).paired_test(mapped == observed, old.dominant[units] == observed))


def _figures(observed: Integers, mapped: Integers, probabilities: Floats) -> dict[str, float]:
    return {name: found.value for name, found in class_accuracy(observed, mapped, probabilities).overall.items()}


def _load_sites(project: Project, sites: pd.DataFrame, crs: str, folder: Path) -> None:
    sites.set_axis(["profile", "x", "y", "soil_class"], axis="columns").to_csv(folder / "sites.csv", index=False)
    project.load_profiles(folder / "sites.csv", "survey", crs=crs)


def _inputs(project: Project, model: dict[str, Any]) -> Inputs:
    grid = {"like": model["covariates"][0]}
    recipe = read_recipe({"name": "soils", "target": {"classes": "soil_class"}, "grid": grid, "model": model})
    with project._database.snapshot() as connection:
        return gather_inputs(connection, recipe)


def _by_profile(inputs: Inputs, path: Path) -> pd.DataFrame:
    assert inputs.training
    table = pd.read_csv(path, dtype={"ID": str}).set_index("ID")
    if missing := set(table.index) - set(inputs.training.profiles.profile):
        raise SystemExit(f"{len(missing)} profiles of {path.name} have no class or no covariates.")
    return table.reindex(inputs.training.profiles.profile)


if __name__ == "__main__":
    main(*sys.argv[1:])
