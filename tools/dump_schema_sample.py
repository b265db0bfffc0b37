"""Writes tests/released/<schema>.dump: a small database, which every later release must restore and upgrade.

Run it from the repository's root, once the schema of a release is final: python -m tools.dump_schema_sample
Never run it for a schema that has been released.
"""

from pathlib import Path

from benchmarks.measure import scratch_project
from sis.migrations import HEAD
from tests.support import farm
from tests.support.changes import corrected, load

COARSE = {"like": "height", "resolution": 100}


def main() -> None:
    path = Path(__file__).resolve().parent.parent / "tests" / "released" / f"{HEAD}.dump"
    with scratch_project() as (project, folder):
        farm.load(project, folder)
        project.publish(project.build(farm.recipe(grid=COARSE)), note="synthetic")
        load(project, corrected(farm.survey("S", 80, seed=1), "S3"), "survey", folder, replace=True)
        project.rebuild("clay")
        model = {"method": "multinomial-logit", "covariates": ["clay"], "legacy_map": "old-map"}
        project.build(farm.recipe("soils", target={"classes": "soil_class"}, grid=COARSE, model=model))
        project.backup(path, replace=True)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
