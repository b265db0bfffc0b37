"""Properties and their units, as the loaders need them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Property:
    name: str
    unit: str
    hard_min: float | None = None
    hard_max: float | None = None
    usual_min: float | None = None
    usual_max: float | None = None
    units: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Other units, each with the factor that gives the storage unit."""
    description: str | None = field(default=None, compare=False, repr=False)

    @property
    def limits(self) -> tuple[float, float]:
        return _open_ended(self.hard_min, self.hard_max)

    @property
    def usual(self) -> tuple[float, float]:
        return _open_ended(self.usual_min, self.usual_max)

    def factor(self, unit: str) -> float | None:
        known = {_spelling(name): factor for name, factor in {**self.units, self.unit: 1.0}.items()}
        return known.get(_spelling(unit))


def _open_ended(low: float | None, high: float | None) -> tuple[float, float]:
    return float("-inf") if low is None else low, float("inf") if high is None else high


def _spelling(unit: str) -> str:
    """g/cm³, g cm-3 and G / cm^3 are one unit. A capital M stays, because mg is not Mg."""
    plain = "".join(unicodedata.normalize("NFKC", unit).split()).replace("^", "").replace("μ", "u")
    plain = re.sub(r"[.·]?(kg|cm|dm|m|d|h|s)[-−]([123])$", lambda per: f"/{per[1]}{per[2].strip('1')}", plain)
    return plain if plain.startswith("Mg/m") else plain.casefold()
