"""The default updater on the synthetic peatland, where the truth is known in every cell.

Usage: python -m benchmarks.updating_peatland [SURVEYS [SAMPLES]]
"""

import sys
from dataclasses import dataclass

import numpy as np
import rasterio.features

from sis.analysis.arrays import Floats, Integers
from sis.analysis.classes import MapUpdater, UnitBoundaries
from sis.analysis.validation import ProbabilitySample
from sis.demo.files import old_soil_map
from sis.demo.peatland import CLASSES, GRID, Peatland

PEAT = [0, 1]
_PROFILES = 200
_VALIDATION_SITES = 120


@dataclass(frozen=True)
class Update:
    """Cell by cell."""

    truth: Integers
    old: Integers
    probabilities: Floats


def update(seed: int) -> Update:
    """A landscape, and a survey of it in 2024."""
    land = Peatland.generate(seed)
    drawn = old_soil_map(land)
    units = drawn.unit.map({entry.code: place for place, entry in enumerate(CLASSES)}).to_numpy()
    old = rasterio.features.rasterize(
        zip(drawn.geometry, units, strict=True), GRID.shape, transform=GRID.affine
    ).ravel()
    xy, truth = GRID.centres(*GRID.whole.cells()), land.soil_class(2024).ravel()
    covariates = np.column_stack([land.elevation.ravel(), land.wetness.ravel()])
    distance, neighbour = UnitBoundaries(drawn.geometry.to_numpy(), units, 20).nearest(xy, old)
    dug = np.random.default_rng(seed).choice(len(xy), _PROFILES, replace=False)
    updater = MapUpdater(np.eye(len(CLASSES)))
    updater.fit(xy[dug], truth[dug], old[dug], covariates[dug], (distance[dug], neighbour[dug]))
    return Update(truth, old, updater.predict_proba(xy, old, covariates, (distance, neighbour)))


def reliability(updates: list[Update]) -> Floats:
    """For ten bins of probability: the mean stated, the share that came true, and the number of cases."""
    stated = np.concatenate([one.probabilities.ravel() for one in updates])
    true = np.concatenate([np.eye(len(CLASSES))[one.truth].ravel() for one in updates])
    bins = np.minimum(stated * 10, 9).astype(int)
    cases = np.bincount(bins)
    return np.column_stack([np.bincount(bins, stated) / cases, np.bincount(bins, true) / cases, cases])


def coverage(one: Update, stratified: bool, samples: int, random: np.random.Generator) -> float:
    """The share of samples whose 95% interval holds the true purity. The strata are the legacy units, sampled alike."""
    hits = one.probabilities.argmax(axis=1) == one.truth
    strata = one.old if stratified else np.zeros_like(one.old)
    members = {stratum: hits[strata == stratum] for stratum in np.unique(strata).tolist()}
    size = _VALIDATION_SITES // len(members)
    design = ProbabilitySample.stratified(np.repeat(list(members), size), {k: len(v) for k, v in members.items()})
    covered = 0
    for _ in range(samples):
        low, high = design.share_interval(np.concatenate([random.choice(cells, size) for cells in members.values()]))
        covered += low <= hits.mean() <= high
    return covered / samples


def main(surveys: int = 20, samples: int = 200) -> None:
    updates = [update(seed) for seed in range(1, surveys + 1)]
    print(f"{surveys} synthetic landscapes with {_PROFILES} profiles each")
    old, new = (np.mean([np.mean(mapped(u) == u.truth) for u in updates]) for mapped in (lambda u: u.old, _likeliest))
    print(f"Purity: legacy map {old:.1%}, update {new:.1%}")
    print(f"Theoretical purity of the update: {np.mean([u.probabilities.max(axis=1).mean() for u in updates]):.1%}")
    before, after = (np.array([np.isin(getattr(u, name), PEAT) for u in updates]) for name in ("old", "truth"))
    expected = np.array([u.probabilities[:, PEAT].sum(axis=1) for u in updates])
    print(f"Peat, of the area: legacy map {before.mean():.1%}, truth {after.mean():.1%}, update {expected.mean():.1%}")
    recovered = (before - expected).mean(axis=1) / (before.mean(axis=1) - after.mean(axis=1))
    print(f"Loss found, of the true loss: {recovered.mean():.0%} (from {recovered.min():.0%} to {recovered.max():.0%})")
    mineral = ~np.array([np.isin(_likeliest(u), PEAT) for u in updates])
    print(f"Of the cells that lost their peat, {mineral[before & ~after].mean():.0%} are mapped as mineral")
    table = reliability(updates)
    print("Stated probability, and how often it came true:", ", ".join(f"{a:.2f} {b:.2f}" for a, b, _ in table))
    print(f"Mean calibration error: {np.average(np.abs(table[:, 0] - table[:, 1]), weights=table[:, 2]):.4f}")
    random = np.random.default_rng(1)
    for name, stratified in (("simple", False), ("stratified", True)):
        share = np.mean([coverage(u, stratified, samples, random) for u in updates])
        print(f"95% intervals from {name} random samples cover the true purity in {share:.1%} of {surveys * samples}")


def _likeliest(one: Update) -> Integers:
    return np.asarray(one.probabilities.argmax(axis=1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
