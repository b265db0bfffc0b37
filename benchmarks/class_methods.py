"""Every method for classes on held-out profiles, each built from a recipe with its default settings.

Usage: python -m benchmarks.class_methods DATA bor|sparse|dense [METHOD...]

bor: the old map and no covariates, in ten folds. sparse: Ebergötzen, 222 profiles and five covariates (the first
draw of draws.csv). dense: Ebergötzen, every other profile of that file and no covariates.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks import class_surveys
from benchmarks.measure import scratch_project
from sis import SisError
from sis.methods.base import methods

CHAINS = ("coupled-markov-chain", "triplex-markov-chain")
# These two take no classes from profiles.
LEFT_OUT = ("class-rules", "fuzzy-k-means")


def bor(project, data, folder):
    inputs, _ = class_surveys.bor(project, data, folder)
    return {"grid": {"like": inputs.recipe.grid.like, "resolution": 100}, "model": {"legacy_map": "old"}}


def ebergotzen(project, data, folder, dense):
    inputs, _ = class_surveys.ebergotzen(project, data, folder)
    draws = pd.read_csv(data / "ebergotzen" / "draws.csv")
    fitting = draws.index % 2 == 0 if dense else draws.draw01 == "fit"
    sites = pd.read_csv(folder / "sites.csv")
    for dataset, rows in (("fit", fitting), ("control", ~fitting)):
        sites[sites.profile.isin(draws.ID[rows])].to_csv(folder / f"{dataset}.csv", index=False)
        project.load_profiles(folder / f"{dataset}.csv", dataset, crs="EPSG:31467")
    return {
        "target": {"classes": "soil_class", "datasets": ["fit"]},
        "grid": {"like": "DEMTOPx", "resolution": 50},
        "model": {} if dense else {"covariates": inputs.recipe.method.covariates},
        "validation": {"method": "holdout", "dataset": "control"},
    }


def main(data, case, *chosen):
    known = {name: method for (_, name), method in methods("class").items() if name not in LEFT_OUT}
    with scratch_project() as (project, folder):
        given = project, Path(data), folder
        tables = bor(*given) if case == "bor" else ebergotzen(*given, dense=case == "dense")
        for name in chosen or known:
            if name in CHAINS and case != "bor":
                continue
            # Without survey lines, the two published chains can only count their transitions on the old map.
            keys = tables["model"] | {"keep": 0} | ({"transitions": "old"} if name in CHAINS else {})
            model = {"method": name} | {key: value for key, value in keys.items() if key in known[name].model_fields}
            try:
                version = project.build({"name": name, "target": {"classes": "soil_class"}} | tables | {"model": model})
            except SisError as refusal:
                print(f"{name:28} refused: {refusal}", flush=True)
                continue
            rows = project.accuracy(version).query("statistic in ('purity', 'brier') and `class`.isna()")
            figures = ", ".join(f"{row.subject} {row.statistic} {row.value:.3f}" for row in rows.itertuples())
            print(f"{name:28} n {rows.n.iloc[0]}: {figures}", flush=True)
            for warning in project.show(version)["fitted"]["warnings"]:
                print(f"{'':28} {warning}")


if __name__ == "__main__":
    main(*sys.argv[1:])
