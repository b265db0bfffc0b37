"""Variogram models. Each is one correlation function, shared by fitting, kriging and simulation."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sis.errors import ModelError

from ..arrays import Floats


class Variogram(ABC):
    """A semivariance gamma(h) with gamma(0) = 0, and its covariance sill - gamma(h). Add models to nest them."""

    @property
    @abstractmethod
    def sill(self) -> float: ...

    @abstractmethod
    def covariance(self, distance: ArrayLike) -> Floats: ...

    @property
    def parts(self) -> tuple["Variogram", ...]:
        return (self,)

    @property
    def nugget(self) -> float:
        return sum(part.sill for part in self.parts if isinstance(part, Nugget))

    def gamma(self, distance: ArrayLike) -> Floats:
        return self.sill - self.covariance(distance)

    def describe(self) -> list[dict[str, Any]]:
        return [{"model": part.name, **asdict(part)} for part in self.parts if isinstance(part, Nugget | Structure)]

    def __add__(self, other: "Variogram") -> "Variogram":
        return Nested(self.parts + other.parts)


@dataclass(frozen=True)
class Nugget(Variogram):
    """Variation over distances too short to resolve. It is part of what is predicted, unlike measurement error."""

    name: ClassVar[str] = "nugget"
    partial_sill: float

    def __post_init__(self) -> None:
        if not self.partial_sill >= 0:
            raise ModelError(f"A nugget cannot be {self.partial_sill}.")

    @property
    def sill(self) -> float:
        return self.partial_sill

    def covariance(self, distance: ArrayLike) -> Floats:
        return np.where(np.asarray(distance) == 0, float(self.partial_sill), 0.0)


@dataclass(frozen=True)
class Structure(Variogram):
    """partial_sill * correlation(h / range). `range` is the distance parameter in metres, as in gstat."""

    name: ClassVar[str]
    partial_sill: float
    range: float

    def __post_init__(self) -> None:
        if not (self.partial_sill >= 0 and self.range > 0):
            raise ModelError(f"{self} needs a partial sill of 0 or more and a range above 0.")

    @abstractmethod
    def correlation(self, scaled: Floats) -> Floats: ...

    @property
    def sill(self) -> float:
        return self.partial_sill

    def covariance(self, distance: ArrayLike) -> Floats:
        return self.partial_sill * self.correlation(np.asarray(distance, dtype=np.float64) / self.range)


class Exponential(Structure):
    """exp(-h / range). The practical range is three times `range`."""

    name = "exponential"

    def correlation(self, scaled: Floats) -> Floats:
        return np.exp(-scaled)


class Spherical(Structure):
    """1 - 1.5 u + 0.5 u^3 with u = min(h / range, 1)."""

    name = "spherical"

    def correlation(self, scaled: Floats) -> Floats:
        u = np.minimum(scaled, 1.0)
        return 1 - u * (1.5 - 0.5 * u * u)


@dataclass(frozen=True)
class Nested(Variogram):
    models: tuple[Variogram, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.models))

    @property
    def parts(self) -> tuple[Variogram, ...]:
        return self.models

    @property
    def sill(self) -> float:
        return sum(part.sill for part in self.models)

    def covariance(self, distance: ArrayLike) -> Floats:
        return np.asarray(sum(part.covariance(distance) for part in self.models))


STRUCTURES: dict[str, type[Structure]] = {model.name: model for model in (Exponential, Spherical)}


def variogram_from(description: list[dict[str, Any]]) -> Variogram:
    """The inverse of `Variogram.describe`."""
    kinds: dict[str, Any] = {Nugget.name: Nugget, **STRUCTURES}
    return Nested(
        tuple(kinds[part["model"]](**{k: v for k, v in part.items() if k != "model"}) for part in description)
    )
