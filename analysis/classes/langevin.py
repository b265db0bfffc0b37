"""Langevin-Hastings sampling of the signal, and Monte Carlo maximum likelihood (Christensen, 2004)."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotri, dtrtri
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, logsumexp, softmax

from sis.errors import ModelError

from ..arrays import Floats
from .laplace import Counts, FieldParameters, Mode

_BEST_ACCEPTANCE = 0.6
_LEAST_EFFECTIVE_SHARE = 0.1
_NEGLIGIBLE_GAIN = 0.15
"""In log likelihood: about the Monte Carlo error at the least effective share."""


@dataclass(frozen=True)
class Sampler:
    """Each chain takes `burn_in` steps, in which the step length is tuned, and then `steps`, of which each
    `thin`-th is kept. `rounds` is the most rounds of Monte Carlo maximum likelihood; with 0 there are none.
    """

    chains: int = 8
    burn_in: int = 200
    steps: int = 500
    thin: int = 5
    rounds: int = 3
    seed: int = 1

    def __post_init__(self) -> None:
        if min(self.chains, self.thin) < 1 or min(self.burn_in, self.rounds) < 0 or self.steps < 8 * self.thin:
            raise ModelError("The sampler needs a chain or more, and steps enough to keep 8 draws of each.")


@dataclass(frozen=True)
class Chains:
    signal: Floats
    """(locations, chains, draws)."""
    acceptance: float

    @property
    def draws(self) -> Floats:
        return self.signal.reshape(len(self.signal), -1)

    def diagnostics(self) -> dict[str, float | bool]:
        reduction, size = scale_reduction(self.signal), effective_size(self.signal)
        return {
            "draws": self.draws.shape[1],
            "acceptance": self.acceptance,
            "largest_r_hat": float(reduction.max()),
            "least_effective_size": float(size.min()),
            "median_effective_size": float(np.median(size)),
            "converged": bool(reduction.max() < 1.1 and size.min() > 100),
        }


def sample_signal(
    counts: Counts, distance: Floats, parameters: FieldParameters, sampler: Sampler, random: np.random.Generator
) -> Chains:
    """The chains move in coordinates in which Laplace's approximation is standard normal (Christensen and others,
    2006), by Langevin steps that are exact for that normal (Cotter and others, 2013). They start overdispersed.
    """
    covariance = parameters.among(distance)
    mode = Mode.find(counts, counts.design @ parameters.coefficients, covariance)
    curvature, centre = mode.root_curvature[:, None] ** 2, mode.signal[:, None]
    precision = dpotri(cholesky(covariance, lower=True, overwrite_a=True), lower=True, overwrite_c=True)[0]
    precision[np.diag_indices_from(precision)] += curvature[:, 0]
    root = dtrtri(cholesky(precision, lower=True, overwrite_a=True), lower=True, overwrite_c=True)[0]

    def state(z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The signal, its log density, and the slope of the part of that which is not standard normal."""
        shift = dtrmm(1.0, root, z, lower=True, trans_a=True)
        signal, linear = centre + shift, mode.weights[:, None]
        density = counts.log_likelihood(signal) + ((curvature * shift / 2 - linear) * shift - z**2 / 2).sum(axis=0)
        slope = counts.present[:, None] - counts.profiles[:, None] * expit(signal) - linear + curvature * shift
        return z, signal, density, dtrmm(1.0, root, slope, lower=True)

    shape = len(centre), sampler.chains
    z, signal, density, drift = state(1.5 * random.standard_normal(shape))
    length, kept, accepted = -2.0, [], 0.0
    for step in range(-sampler.burn_in, sampler.steps):
        move = float(expit(length))
        variance, noise = move * (2 - move), random.standard_normal(shape)
        new_z, new_signal, new_density, new_drift = state(z + move * (drift - z) + np.sqrt(variance) * noise)
        back = z - new_z - move * (new_drift - new_z)
        ratio = new_density - density + ((noise**2).sum(axis=0) - (back**2).sum(axis=0) / variance) / 2
        chance = np.exp(np.minimum(ratio, 0))
        taken = random.random(sampler.chains) < chance
        z, signal = np.where(taken, new_z, z), np.where(taken, new_signal, signal)
        density, drift = np.where(taken, new_density, density), np.where(taken, new_drift, drift)
        if step < 0:
            length = min(length + 2 * (chance.mean() - _BEST_ACCEPTANCE) / np.sqrt(step + sampler.burn_in + 1), 3)
            continue
        accepted += taken.mean() / sampler.steps
        if (step + 1) % sampler.thin == 0:
            kept.append(signal)
    return Chains(np.stack(kept, axis=-1), float(accepted))


def scale_reduction(draws: Floats) -> Floats:
    """Gelman and Rubin's R-hat on half chains, for draws of shape (variables, chains, draws). Near 1 is good."""
    within, total = _variances(_halves(draws))
    return np.asarray(np.sqrt(total / within))


def effective_size(draws: Floats) -> Floats:
    """The number of independent draws that the chains are worth, by Geyer's initial positive sequence."""
    halves = _halves(draws)
    within, total = _variances(halves)
    length = halves.shape[-1]
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=-1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=1))[:, : length - length % 2] / (length - 1)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    time = 2 * (pairs * np.cumprod(pairs > 0, axis=1)).sum(axis=1) - 1
    return np.asarray(halves[0].size / np.maximum(time, 1))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    within = chains.var(axis=-1, ddof=1).mean(axis=1).clip(1e-300)
    return within, within * (1 - 1 / chains.shape[-1]) + chains.mean(axis=-1).var(axis=1, ddof=1)


class MonteCarloLikelihood:
    """L(theta) / L(start) = the mean over draws s of f(s | theta) / f(s | start), for draws made at `start`."""

    def __init__(self, counts: Counts, distance: Floats, start: FieldParameters, draws: Floats) -> None:
        self.start = start

        @cache
        def whitened(reach: float) -> tuple[float, Floats, Floats, Floats]:
            """All that the densities need at one range, which takes the one factorisation."""
            factor = cholesky(replace(start, sill=1.0, range=reach).among(distance), lower=True, overwrite_a=True)
            signal, design = (solve_triangular(factor, part, lower=True) for part in (draws, counts.design))
            return float(np.log(np.diag(factor)).sum()), (signal**2).sum(axis=0), design.T @ signal, design.T @ design

        self._whitened, self._size = whitened, len(draws)
        self._at_start = self._log_density(start)

    def log_ratio(self, parameters: FieldParameters) -> float:
        return float(logsumexp(self._log_density(parameters) - self._at_start) - np.log(len(self._at_start)))

    def effective_share(self, parameters: FieldParameters) -> float:
        """The share of the draws that still counts at `parameters`. The ratio is only good while this is large."""
        weights = softmax(self._log_density(parameters) - self._at_start)
        return float(1 / (weights @ weights) / len(weights))

    def maximise(self, fit_field: bool) -> tuple[FieldParameters, bool]:
        """The best parameters that the draws can vouch for, and whether the search may end there."""
        best = self._best_at(self.start.range, fit_field)
        if fit_field:
            search = minimize_scalar(
                lambda shift: -self.log_ratio(self._best_at(self.start.range * float(np.exp(shift)), True)),
                bounds=(-0.5, 0.5),
                method="bounded",
                options={"xatol": 0.03},
            )
            best = max(best, self._best_at(self.start.range * float(np.exp(search.x)), True), key=self.log_ratio)
        reached = abs(np.log(best.range / self.start.range)) < 0.45
        while self.effective_share(best) < _LEAST_EFFECTIVE_SHARE:
            reached = False
            sill, reach = np.sqrt([best.sill * self.start.sill, best.range * self.start.range]).tolist()
            best = replace(best, coefficients=(best.coefficients + self.start.coefficients) / 2, sill=sill, range=reach)
        gain = self.log_ratio(best)
        return best if gain > 0 else self.start, bool(reached or gain < _NEGLIGIBLE_GAIN)

    def _best_at(self, reach: float, fit_sill: bool) -> FieldParameters:
        def unpack(values: Floats) -> FieldParameters:
            return replace(self.start, coefficients=values[1:], sill=float(np.exp(values[0])), range=reach)

        # The data fix the ratio of sill to range far better than either.
        first = np.array([np.log(self.start.sill * reach / self.start.range), *self.start.coefficients])
        bounds = [(first[0] - fit_sill, first[0] + fit_sill), *((value - 2, value + 2) for value in first[1:])]
        return unpack(minimize(lambda values: -self.log_ratio(unpack(values)), first, bounds=bounds).x)

    def _log_density(self, parameters: FieldParameters) -> Floats:
        log_root, squares, cross, gram = self._whitened(parameters.range)
        beta = parameters.coefficients
        distance = squares - 2 * beta @ cross + beta @ gram @ beta
        return np.asarray(-log_root - (self._size * np.log(parameters.sill) + distance / parameters.sill) / 2)
