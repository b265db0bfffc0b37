"""Contents by mass, contents by volume, and stocks."""

import numpy as np

from ..arrays import Floats

STOCK_UNIT = "kg/m2"
STOCK_PER_CM = 0.01
"""The kg/m2 in one cm of soil that holds 1 kg/m3."""

_MASS_FRACTIONS = {"%": 1e-2, "g/100g": 1e-2, "g/kg": 1e-3, "mg/g": 1e-3, "mg/kg": 1e-6, "ppm": 1e-6, "ug/kg": 1e-9}


def mass_fraction(unit: str | None) -> float | None:
    """The kg per kg that one of this unit stands for, if it is a content."""
    return _MASS_FRACTIONS.get(unit or "")


def volumetric_content(content: Floats | float, density: Floats, fragments: Floats | float = 0) -> Floats:
    """kg/m3 of whole soil, from kg/kg and g/cm3 of the fine earth, and coarse fragments in % by volume."""
    return np.asarray(content * density * 1000 * (1 - fragments / 100))
