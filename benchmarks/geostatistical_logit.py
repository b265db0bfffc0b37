"""One class of the geostatistical model at the size of Kempen (2011, ch. 5), on synthetic data.

Usage: python -m benchmarks.geostatistical_logit [laplace|check|langevin] [POINTS CELLS]

`check` compares the fast path with the sampler at the same parameters; `langevin` adds Monte Carlo maximum likelihood.
BLAS has one thread, as it has in a build.
"""

import sys
import time

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks.measure import peak_megabytes, timed
from sis.analysis.arrays import Floats
from sis.analysis.classes import GeostatisticalLogit, Sampler

_THESIS_SECONDS = 45 * 3600
_SIDE, _SILL, _RANGE = 11_750, 2.0, 600.0
_SLOPES = np.array([0.8, -0.5, 0.3, 0.0, 0.0])


def exponential_field(xy: Floats, random: np.random.Generator) -> Floats:
    """By circulant embedding on a fine lattice."""
    size, step = 2048, 2 * _SIDE / 2048
    lags = np.minimum(np.arange(size), size - np.arange(size)) * step
    spectrum = np.fft.rfft2(_SILL * np.exp(-np.hypot(lags[:, None], lags) / _RANGE)).real.clip(0)
    field = np.fft.irfft2(np.sqrt(spectrum) * np.fft.rfft2(random.standard_normal((size, size))))
    return np.asarray(map_coordinates(field, xy.T / step, order=0))


def main(mode: str = "laplace", points: int = 4168, cells: int = 55_000) -> None:
    random = np.random.default_rng(1)
    xy, covariates = random.uniform(0, _SIDE, (points + cells, 2)), random.standard_normal((points + cells, 5))
    truth = expit(-1 + covariates @ _SLOPES + exponential_field(xy, random))
    present = random.random(points) < truth[:points]
    print(f"{points:,} points, {cells:,} cells; true sill {_SILL}, range {_RANGE:.0f} m")

    def run(name: str, sampler: Sampler | None) -> Floats:
        start = time.process_time()
        fitting, model = timed(
            lambda: GeostatisticalLogit(sampler=sampler).fit(xy[:points], present, covariates[:points])
        )
        predicting, found = timed(lambda: model.predict(xy[points:], covariates[points:]))
        total, fitted = fitting + predicting, model.parameters_
        print(f"{name}: fit {fitting:.0f} s, prediction {predicting:.0f} s; {time.process_time() - start:.0f} s of CPU")
        print(f"  {_THESIS_SECONDS / total:,.0f} times faster than the 45 hours reported; {peak_megabytes():.0f} MB")
        print(f"  sill {fitted.sill:.2f}, range {fitted.range:.0f} m, {model.outcome_}; rounds: {len(model.rounds_)}")
        error = np.mean((found.probability - truth[points:]) ** 2)
        print(f"  squared error of the probability {error:.4f}, stated {found.variance.mean():.4f}", model.diagnostics_)
        return found.probability

    with threadpool_limits(1):
        fast = None if mode == "langevin" else run("Laplace", None)
        if mode != "laplace":
            sampled = run("Langevin-Hastings", Sampler(rounds=0) if mode == "check" else Sampler())
            if fast is not None:
                gap = np.abs(fast - sampled)
                print(f"The two differ by {gap.mean():.4f} on average, and by {gap.max():.3f} at most")


if __name__ == "__main__":
    main(*sys.argv[1:2], *map(int, sys.argv[2:]))
