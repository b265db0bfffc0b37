"""Transforms to a scale on which errors are normal, and the way back to the true mean and quantiles."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit, ndtri

from sis.errors import ModelError

from .arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Transform(ABC):
    name: ClassVar[str]

    @abstractmethod
    def forward(self, z: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, y: Floats) -> Floats: ...

    @abstractmethod
    def log_slope(self, z: Floats) -> Floats:
        """ln(dy/dz), which makes likelihoods on different scales comparable."""

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of inverse(Y) for a normal Y, by Gauss-Hermite quadrature."""
        sd, median = np.sqrt(variance), self.inverse(mean)
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            offset = self.inverse(mean + sd * node) - median
            first += weight * offset
            second += weight * offset**2
        return median + first, np.sqrt(np.maximum(second - first**2, 0))

    def quantile(self, mean: Floats, variance: Floats, probability: float) -> Floats:
        return self.inverse(mean + np.sqrt(variance) * ndtri(probability))

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}


@dataclass(frozen=True)
class Identity(Transform):
    name = "none"

    def forward(self, z: Floats) -> Floats:
        return z

    def inverse(self, y: Floats) -> Floats:
        return y

    def log_slope(self, z: Floats) -> Floats:
        return np.zeros_like(z)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, np.sqrt(variance)


@dataclass(frozen=True)
class Log(Transform):
    """y = ln(z + shift)."""

    name = "log"
    shift: float = 0.0

    @classmethod
    def fitting(cls, z: Floats) -> "Log":
        """No shift, unless there are zeros: then half the smallest positive value."""
        if z.min() < 0 or z.max() == 0:
            raise ModelError(f"The log transform needs positive values, and the smallest is {z.min():g}.")
        return cls(float(z[z > 0].min()) / 2 if z.min() == 0 else 0.0)

    def forward(self, z: Floats) -> Floats:
        return np.log(z + self.shift)

    def inverse(self, y: Floats) -> Floats:
        return np.exp(y) - self.shift

    def log_slope(self, z: Floats) -> Floats:
        return -self.forward(z)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        expected = np.exp(mean + variance / 2)
        return expected - self.shift, expected * np.sqrt(np.expm1(variance))


@dataclass(frozen=True)
class Logit(Transform):
    """y = ln(u / (1 - u)) with u = (z - lower) / (upper - lower). Values on a limit move inward by `margin`."""

    name = "logit"
    lower: float
    upper: float
    margin: float = 0.0

    @classmethod
    def fitting(cls, z: Floats, lower: float, upper: float) -> "Logit":
        """The margin is half the smallest distance of any other value to a limit."""
        room = np.minimum(z - lower, upper - z)
        if not np.isfinite([lower, upper]).all():
            raise ModelError("The logit transform needs a lower and an upper limit, and this property has none.")
        if room.min() < 0:
            raise ModelError(f"The value {z[room.argmin()]:g} lies outside the limits {lower:g} and {upper:g}.")
        margin = float(room[room > 0].min()) / 2 if room.max() > 0 else (upper - lower) / 100
        return cls(lower, upper, margin if room.min() == 0 else 0.0)

    def _share(self, z: Floats) -> Floats:
        inside = np.clip(z, self.lower + self.margin, self.upper - self.margin)
        return (inside - self.lower) / (self.upper - self.lower)

    def forward(self, z: Floats) -> Floats:
        return np.asarray(logit(self._share(z)))

    def inverse(self, y: Floats) -> Floats:
        return np.asarray(self.lower + (self.upper - self.lower) * expit(y))

    def log_slope(self, z: Floats) -> Floats:
        share = self._share(z)
        return -np.log(share * (1 - share) * (self.upper - self.lower))


def fit_transform(name: str, z: Floats, limits: tuple[float, float]) -> Transform:
    if name == "log":
        return Log.fitting(z)
    return Logit.fitting(z, *limits) if name == "logit" else Identity()


def transform_from(description: dict[str, Any]) -> Transform:
    """The inverse of `Transform.describe`."""
    kinds: dict[str, Any] = {kind.name: kind for kind in Transform.__subclasses__()}
    chosen: Transform = kinds[description["name"]](**{k: v for k, v in description.items() if k != "name"})
    return chosen


def choose_transform(
    z: Floats, design: Floats, limits: tuple[float, float], names: Sequence[str] = ("none", "logit", "log")
) -> Transform:
    """The transform under which the least-squares residuals are likeliest to be normal (Box and Cox 1964).

    A later name must gain two in log-likelihood to replace an earlier one.
    """
    best: Transform = Identity()
    best_score = -np.inf
    for name in names:
        try:
            candidate = fit_transform(name, z, limits)
        except ModelError:
            continue
        y = candidate.forward(z)
        spread = max(float(np.var(y - design @ np.linalg.lstsq(design, y)[0])), 1e-300)
        score = float(candidate.log_slope(z).sum()) - len(z) / 2 * np.log(spread)
        if score > best_score + 2:
            best, best_score = candidate, score
    return best
