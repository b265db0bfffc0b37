"""The speed and memory of simulation, on synthetic data.

Usage: python -m benchmarks.simulation [--scale 0.05] [gaussian indicator triplex entropy memory]
The first two need R with gstat. Our times include fitting, and are taken after the compiled code is loaded.
"""

import argparse
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.kriging import MODEL, SIDE, grid
from benchmarks.measure import peak_megabytes, scratch_project, timed
from sis import SisError
from sis.analysis import Kriging, simulate_gaussian
from sis.analysis.simulation import ClassMaximumEntropy, IndicatorSimulation, MarkovChains, Transitions
from tests.support.survey_lines import DOWN, LEFT, RIGHT, SHARES, on_lines

LAGS = (1, 5, 25)


def survey(count):
    xy = np.random.default_rng(1).uniform(0, SIDE, (count, 2))
    return xy, simulate_gaussian(Kriging(MODEL, mean=0), xy, 1, seed=7)[0]


def beside_gstat(work, scale, ours):
    (xy, z), side = survey(int(2000 * scale)), int(300 * scale**0.5)
    z, cells = (z > 0).astype(int) if work == "indicator" else z, grid(side)
    ours(xy, z, cells[:200])
    seconds, drawn = timed(lambda: ours(xy, z, cells), 3)
    with TemporaryDirectory() as folder:
        pd.DataFrame(xy, columns=["x", "y"]).assign(z=z).to_csv(Path(folder, "points.csv"), index=False)
        pd.DataFrame(cells, columns=["x", "y"]).to_csv(Path(folder, "cells.csv"), index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, work], check=True)
        answer = np.fromfile(Path(folder, "answer"))
    print(f"{work}: sis {seconds:.2f} s, gstat {answer[0]:.1f} s, {answer[0] / seconds:.0f} times ours")
    fields = [own.reshape(100, side, side).astype(float) for own in (drawn, answer[1:])]
    sill = MODEL.sill * 4 if work == "indicator" else 1
    print(f"  model: semivariance at {LAGS} cells {(MODEL.gamma(np.multiply(LAGS, SIDE / side)) / sill).round(3)}")
    for name, own in zip(("sis", "gstat"), fields, strict=True):
        gammas = np.array([np.mean((own[:, lag:] - own[:, :-lag]) ** 2) / 2 for lag in LAGS])
        print(f"  {name}: {gammas.round(3)}, mean variance {own.var(axis=0, ddof=1).mean():.3f}")


def gaussian(scale):
    beside_gstat("gaussian", scale, lambda xy, z, cells: simulate_gaussian(Kriging(MODEL, 32).fit(xy, z), cells))


def indicator(scale):
    beside_gstat("indicator", scale, lambda xy, z, cells: IndicatorSimulation(MODEL).fit(xy, z).simulate(cells))


def triplex(scale):
    steps = Transitions.given(RIGHT, DOWN, LEFT)
    known = on_lines(MarkovChains("random-field", steps).fit(np.full((34, 160), -1)).simulate(1)[0].astype(int), 20)
    seconds, _ = timed(lambda: MarkovChains("triplex", steps).fit(known).simulate(100), 3)
    print(f"triplex: 100 realisations of 160 x 34 cells in {seconds:.3f} s")


def entropy(scale):
    (xy, z), cells = survey(2000), grid(int(np.ceil((100_000 * scale) ** 0.5)))
    classes = np.searchsorted(np.quantile(z, np.cumsum(SHARES)[:-1]), z)
    ClassMaximumEntropy(4).fit(xy, classes).simulate(cells[:9], 2)
    seconds, (_, misfit) = timed(lambda: ClassMaximumEntropy(4).fit(xy, classes).predict_with_misfit(cells))
    print(f"entropy: 7 classes, 4 neighbours, {len(cells):,} cells in {seconds:.0f} s", end="; ")
    print(f"the tables are met to 1e-6 in {np.mean(misfit < 1e-6):.2%} of them, and to {misfit.max():.0e} in all")


def _stored(side):
    (xy, z), crs = survey(2000), "EPSG:32631"
    recipe = {"name": "clay", "target": {"property": "clay"}, "model": {"method": "gaussian-simulation"}}
    corner = np.array([400_000, 5_000_000])
    area = {"crs": crs, "bounds": [*corner.tolist(), *(corner + SIDE).tolist()]}
    with scratch_project() as (project, folder):
        table = pd.DataFrame(xy + corner, columns=["x", "y"]).assign(top=0, bottom=30, **{"clay [%]": 20 * 1.3**z})
        table.to_csv(folder / "clay.csv", index_label="profile")
        project.load_profiles(folder / "clay.csv", "survey", crs=crs)

        def refusal():
            try:
                return project.build(recipe | {"grid": area | {"resolution": 0.1}})
            except SisError as cause:
                return str(cause)

        refused = timed(refusal)
        seconds, _ = timed(lambda: project.build(recipe | {"grid": area | {"resolution": SIDE / side}}, workers=1))
        stored = project.sql("SELECT sum(cells) FROM soil.map_layer WHERE realisation > 0").iloc[0, 0]
        return refused, seconds, int(stored), peak_megabytes()


def memory(scale):
    """A whole build, in a process of its own."""
    side = int(np.ceil((5e6 * scale) ** 0.5))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (waited, refusal), seconds, stored, megabytes = pool.submit(_stored, side).result()
    print(f"memory: {side**2:,} cells, {stored:,} values stored in {seconds:.0f} s, at a peak of {megabytes:,.0f} MB")
    print(f"refused after {waited:.1f} s: {refusal}")


if __name__ == "__main__":
    # Memory comes first, because a child process starts with the peak of its parent.
    cases = {case.__name__: case for case in (memory, gaussian, indicator, triplex, entropy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of points and cells")
    parser.add_argument("cases", nargs="*", default=list(cases))
    options = parser.parse_args()
    for name in options.cases:
        cases[name](options.scale)
