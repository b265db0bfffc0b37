"""Printing the audit of a legacy map."""

from collections.abc import Mapping
from typing import Any

from sis.cli.output import print_records, printable

_HEADINGS = {
    "scale": "Scale and shape",
    "inspection": "Inspection density",
    "legend": "Legend purity and composition",
    "boundaries": "Boundaries",
}
_UNIT_COLUMNS = (
    *("map_unit", "polygons", "area_ha", "shape_complexity", "profiles", "purity", "upper90", "fails"),
    *("purity_similar", "purity_higher_taxon", "commonest", "consociation"),
)


def print_audit(report: Mapping[str, Any]) -> None:
    print(printable(f"Audit of {report['soilmap']}"))
    for key, heading in _HEADINGS.items():
        if key in report:
            print(f"\n{heading}")
            _print_figures(report[key])
    print("\nMap units")
    print_records([{name: unit.get(name) for name in _UNIT_COLUMNS} for unit in report["units"]])
    for name, figures in report["properties"].items():
        print(f"\nHomogeneity and overlap of {printable(name)}")
        _print_figures({key: value for key, value in figures.items() if key != "units"})
        print_records(figures["units"])
    if report["not_assessed"]:
        print("\nNot assessed")
        _print_figures(report["not_assessed"])


def _print_figures(figures: Mapping[str, Any], indent: str = "  ") -> None:
    for key, value in figures.items():
        label = f"{indent}{key.replace('_', ' ')}"
        if isinstance(value, Mapping):
            print(label)
            _print_figures(value, indent + "  ")
        elif value is not None and value != []:
            print(f"{label:<38} {printable(_text(key, value))}")


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"1:{value:,}" if "scale" in key else f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return ", ".join(value) if isinstance(value, list) else str(value)
