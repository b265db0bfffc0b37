"""Pedotransfer functions for dry bulk density (g/cm3), from organic matter (% by mass)."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

CARBON_IN_ORGANIC_MATTER = 0.58
PEAT_ORGANIC_MATTER = 20.0
"""From here on (%), material counts as organic."""

Pedotransfer = Callable[[Floats], Floats]


def _carbon(organic_matter: Floats) -> Floats:
    return organic_matter * CARBON_IN_ORGANIC_MATTER


def peat_density(organic_matter: Floats, porosity: float = 0.8) -> Floats:
    """The solid share times the particle density of the mixture (Kempen 2011, eq. 3.20)."""
    return (1 - porosity) * 100 / (organic_matter / 1.47 + (100 - organic_matter) / 2.66)


def _adams(organic_matter: Floats) -> Floats:
    return 100 / (organic_matter / 0.224 + (100 - organic_matter) / 1.64)


MINERAL_DENSITY: dict[str, Pedotransfer] = {
    "adams-1973": _adams,
    "manrique-jones-1991": lambda matter: 1.66 - 0.318 * np.sqrt(_carbon(matter)),
}
PEAT_DENSITY: dict[str, Pedotransfer] = {
    "adams-1973": _adams,
    "hollis-2012": lambda matter: 1.4903 - 0.33293 * np.log(_carbon(matter)),
    "kempen-2011": peat_density,
}
