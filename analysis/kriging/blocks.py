"""Block support."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sis.errors import ModelError

from ..arrays import as_points, as_shares


@dataclass(frozen=True, init=False, eq=False)
class Block:
    """A mean over `offsets` from each target, with `weights` that are equal by default.

    The offsets stand for an area, over which the nugget averages out. If `finite`, they are all there is, and
    each keeps its nugget.
    """

    offsets: np.ndarray
    weights: np.ndarray
    finite: bool

    def __init__(self, offsets: ArrayLike, weights: ArrayLike | None = None, finite: bool = False) -> None:
        object.__setattr__(self, "finite", finite)
        object.__setattr__(self, "offsets", np.array(as_points(offsets, "offsets")))
        object.__setattr__(self, "weights", as_shares(weights, len(self.offsets)))

    @classmethod
    def rectangle(cls, *sides: float, points: int = 4) -> "Block":
        """A side for each axis, with `points` Gauss-Legendre nodes along each side that is not 0."""
        if not sides or min(sides) < 0 or points < 1:
            raise ModelError(f"A block needs sides of 0 or more and a point or more, not {sides} and {points}.")
        rules = [np.polynomial.legendre.leggauss(points if side else 1) for side in sides]
        nodes = np.meshgrid(*(rule[0] * side / 2 for rule, side in zip(rules, sides, strict=True)))
        weights = np.prod(np.meshgrid(*(rule[1] for rule in rules)), axis=0)
        return cls(np.column_stack([axis.ravel() for axis in nodes]), weights.ravel())
