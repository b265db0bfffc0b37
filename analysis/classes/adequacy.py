"""How adequate a polygon map is (Hengl, 2003, ch. 8). Lengths are metres, and a scale is its number: 50000."""

import numpy as np
import shapely
from scipy import stats

from ..arrays import Floats, Integers

_LEGIBLE_M2 = 0.4e-4
"""The smallest legible delineation, on paper."""
_LINE_WIDTH_M = 0.25e-3
_LEAST_INSPECTIONS_PER_M2 = 1.25e4
"""On paper."""


def legible_area(scale: float) -> float:
    return _LEGIBLE_M2 * scale**2


def effective_scale(mean_area: float) -> float:
    """The scale at which the mean polygon is four legible delineations. The nominal scale cancels out."""
    return float(np.sqrt(mean_area / _LEGIBLE_M2) / 2)


def inspection_scale(profiles: int, area: float) -> float:
    """The scale at which there are 1.25 profiles to the square centimetre of map."""
    return float(np.sqrt(_LEAST_INSPECTIONS_PER_M2 * area / profiles))


def boundary_scale(error: float) -> float:
    return error / _LINE_WIDTH_M


def shape_complexity(polygons: np.ndarray) -> Floats:
    """Perimeter over that of a circle of the same area."""
    return np.asarray(shapely.length(polygons) / (2 * np.sqrt(np.pi * shapely.area(polygons))))


def legend_purity(matches: int, profiles: int) -> dict[str, float]:
    """The share of profiles that are a named soil. A unit fails if the upper 90% limit is below 0.8."""
    share = matches / profiles
    error = float(np.sqrt(share * (1 - share) / profiles))
    # The exact limit: with the few profiles of one unit, share + 1.645 * error would fail it on a single miss.
    upper = 1.0 if matches == profiles else float(stats.beta.ppf(0.95, matches + 1, profiles - matches))
    return {"purity": share, "standard_error": error, "upper90": upper}


def composition_test(counts: Floats, shares: Floats, profiles: int) -> dict[str, float]:
    """Chi-square of the named soils' counts against their stated shares, with one degree of freedom per soil."""
    expected = shares * profiles
    statistic = float(((counts - expected) ** 2 / expected).sum())
    p = chi_square_p(statistic, len(shares))
    return {"chi2": statistic, "df": len(shares), "p": p, "least_expected": float(expected.min())}


def chi_square_p(statistic: float, df: int) -> float:
    return float(stats.chi2.sf(statistic, df))


def intraclass_correlation(values: Floats, units: Integers) -> float | None:
    """The share of the variance that lies between units, from a one-way analysis of variance."""
    _, index, sizes = np.unique(units, return_inverse=True, return_counts=True)
    if not 1 < len(sizes) < len(values) or not np.ptp(values):
        return None
    means = np.bincount(index, values) / sizes
    between = sizes @ (means - values.mean()) ** 2 / (len(sizes) - 1)
    within = ((values - means[index]) ** 2).sum() / (len(values) - len(sizes))
    per_unit = (len(values) - sizes @ sizes / len(values)) / (len(sizes) - 1)
    return float((between - within) / (between + (per_unit - 1) * within))


def thematic_overlap(means: Floats, sds: Floats, first: Integers, second: Integers) -> Floats:
    """2 (1 - Phi(|m1 - m2| / sqrt(s1^2 + s2^2))) for pairs of units: 1 where the means are equal."""
    gap = np.abs(means[first] - means[second]) / np.hypot(sds[first], sds[second]).clip(1e-300)
    return np.asarray(2 * stats.norm.sf(gap))


def adjacent_polygons(polygons: np.ndarray) -> tuple[Integers, Integers]:
    """The pairs that share a stretch of boundary, each once."""
    first, second = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    first, second = first[first < second], second[first < second]
    along = shapely.length(shapely.intersection(polygons[first], polygons[second])) > 0
    return first[along], second[along]


def boundary_error(drawn: dict[str, shapely.Geometry], control: dict[str, shapely.Geometry]) -> dict[str, float] | None:
    """The area between the boundaries of two maps over the sum of their lengths. Both give the area of each class.

    Lines d apart score d / 2. Ground that is of another class without lying between a line of each map, such as a
    missed island, is an error of theme and does not count. None if no boundary can be matched.
    """
    common = shapely.intersection(*(shapely.union_all(list(areas.values())) for areas in (drawn, control)))
    if not common.area:
        return None
    tolerance = np.sqrt(common.area) * 1e-6
    inside = common.buffer(-tolerance * 10)
    lines = [
        shapely.union_all(shapely.boundary(list(areas.values()))).intersection(inside) for areas in (drawn, control)
    ]
    pieces = shapely.get_parts(
        [
            area.intersection(other)
            for code, area in drawn.items()
            for other_code, other in control.items()
            if code != other_code and area.intersects(other)
        ]
    )
    pieces = pieces[shapely.area(pieces) > 0]
    both = lines[0].intersection(lines[1].buffer(tolerance))
    outlines = shapely.buffer(shapely.boundary(pieces), tolerance)
    own = [line.difference(both.buffer(tolerance)) for line in lines]
    along = np.array([shapely.length(shapely.intersection(outlines, line)) for line in own]).reshape(2, -1)
    between = (along > 20 * tolerance).all(axis=0)
    length = float(along[:, between].sum() + 2 * both.length)
    if length <= 100 * tolerance:
        return None
    area = float(shapely.area(pieces[between]).sum())
    other = float(shapely.area(pieces[~between]).sum())
    return {"mean_error": area / length, "area_between": area, "length": length, "area_of_other_class": other}
