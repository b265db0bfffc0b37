"""Building and validating one depth of Edgeroi by the default method, beside regression-kriging in the same run.

Usage: python -m benchmarks.auto_speed DATA, the folder that examples/edgeroi describes.
"""

import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import tomli_w

from benchmarks.measure import scratch_project, timed

EXAMPLE = Path(__file__).parent.parent / "examples" / "edgeroi"


def main(data: Path) -> None:
    recipe = tomllib.loads((EXAMPLE / "ph.toml").read_text())
    with scratch_project() as (project, folder):
        project.load_profiles([data / "sites.csv", data / "horizons.csv"], "edgeroi", mapping=EXAMPLE / "mapping.toml")
        for name in recipe["model"]["covariates"]:
            project.load_covariate(data / "grid90" / f"edgeroiCovariates_{name}.tif", name=name)
        for method in ("auto", "regression-kriging"):
            seconds, version = timed(partial(project.build, recipe | {"model": recipe["model"] | {"method": method}}))
            figures = project.accuracy(version).set_index("statistic").value
            print(f"{method:20} {seconds:5.1f} s; RMSE {figures['rmse']:.3f}, coverage {figures['picp90']:.3f}")
        west = {"target": recipe["target"] | {"where": "ST_X(geom) < 149.6"}, "name": "west"}
        (folder / "west.toml").write_text(tomli_w.dumps(recipe | west | {"grid": recipe["grid"] | {"resolution": 900}}))
        command = [Path(sys.executable).with_name("sis"), "map", "build", "west.toml"]
        seconds = timed(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))[0]
        print(f"auto, {project.accuracy('west').n.max()} profiles and 900 m cells, as a command: {seconds:.1f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
