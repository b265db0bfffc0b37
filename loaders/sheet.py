"""One table of a survey, read into site values, layers and measurements."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd

from .cells import read_date, read_numbers
from .columns import Layout, Measured
from .findings import Finding, Severity, SourceFile
from .tables import Table


class Sheet:
    """A bad cell costs that cell; a row without a profile, or without usable depths, costs the row."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self.findings = list(table.findings)
        self.cells = table.cells
        parts = [self.cells[header] for header in layout.key]
        self.codes = parts[0].str.cat(parts[1:], sep="/") if len(parts) > 1 else parts[0]
        self._set_aside((self.cells[layout.key] == "").any(axis=1), "no_profile", "the profile code is missing.")
        self.sites = self._sites()
        self.layers = self._layers()
        found = [self._measurements(measured) for measured in layout.measured]
        self.measurements = pd.concat(found) if found else None

    @property
    def source(self) -> SourceFile:
        read, stored = len(self.table.cells), len(self.cells)
        return SourceFile(self.table.name, self.table.sha256, read, stored, read - stored)

    def _report(
        self, rows: pd.Series, severity: Severity, kind: str, message: Callable[[str], str], header: str
    ) -> None:
        for row, cell in self.cells.loc[rows[rows].index, header].items():
            self.findings.append(
                Finding(self.table.name, severity, kind, message(cell), row, header, self.codes[row], cell)
            )

    def _set_aside(self, rows: pd.Series, kind: str, message: str) -> None:
        for row, cells in self.cells[rows].iterrows():
            original = json.dumps(cells.to_dict(), ensure_ascii=False)
            self.findings.append(
                Finding(self.table.name, "set_aside", kind, message, row, None, self.codes[row] or None, original)
            )
        self.cells = self.cells[~rows]

    def _text(self, field: str) -> pd.Series:
        if field not in self.layout.fields:
            return pd.Series("", self.cells.index, dtype=object)
        cells = self.cells[self.layout.fields[field]]
        return cells if field == "site" else cells.mask(cells == "NA", "")

    def _number(self, field: str) -> pd.Series:
        if field not in self.layout.fields:
            return pd.Series(np.nan, self.cells.index)
        header = self.layout.fields[field]
        numbers = read_numbers(self.cells[header])
        bad = numbers.unreadable | (numbers.qualifier != "")
        self._report(bad, "set_aside", "not_a_number", lambda cell: f'"{cell}" is not a number.', header)
        return numbers.value.mask(bad)

    def _dates(self) -> pd.DataFrame:
        cells, dates = self._text("date"), {}
        for cell in cells.unique():
            try:
                dates[cell] = read_date(cell)
            except ValueError:
                dates[cell] = "", ""
                message = '"{}" is not a date. Write it as 1987-04-03, or as a year.'.format
                self._report(cells == cell, "set_aside", "not_a_date", message, self.layout.fields["date"])
        return pd.DataFrame(cells.map(dates).tolist(), cells.index, ["observed_on", "date_precision"])

    def _extra(self) -> pd.Series:
        rows = self.cells[self.layout.unmapped].to_numpy()
        kept = ({name: cell for name, cell in zip(self.layout.unmapped, row, strict=True) if cell} for row in rows)
        texts = [json.dumps(row, ensure_ascii=False, sort_keys=True) if row else "" for row in kept]
        return pd.Series(texts, self.cells.index, dtype=object)

    def _sites(self) -> pd.DataFrame:
        texts = ("site", "stratum", "soil_class", "land_use", "groundwater_class", "notes")
        return self._dates().assign(
            code=self.codes,
            x=self._number("x"),
            y=self._number("y"),
            position_error_m=self._number("position_error").abs(),
            extra="" if "top" in self.layout.fields else self._extra(),
            file=self.table.name,
            row_number=self.cells.index,
            **{field: self._text(field) for field in texts},
        )

    def _layers(self) -> pd.DataFrame:
        # Depths that passed through single precision, such as 10.0000001490116, must meet the next top.
        top, bottom = self._number("top").round(3), self._number("bottom").round(3)
        has_depths = "top" in self.layout.fields
        if has_depths:
            self._set_aside(top.isna(), "no_depth", "the top depth is missing.")
            inverted = (bottom < top)[self.cells.index]
            self._set_aside(inverted, "inverted_depths", "the bottom lies above the top.")
        kind = "site" if not has_depths else "horizon" if "designation" in self.layout.fields else "sample"
        layers = pd.DataFrame(index=self.cells.index).assign(
            code=self.codes,
            top_cm=top,
            bottom_cm=bottom,
            kind=kind,
            extra=self._extra() if has_depths else "",
            file=self.table.name,
            row_number=self.cells.index,
            **{field: self._text(field) for field in ("designation", "colour", "texture_class")},
        )
        return layers if has_depths or self.layout.measured else layers.iloc[:0]

    def _measurements(self, measured: Measured) -> pd.DataFrame:
        header, known = measured.header, measured.property
        numbers = read_numbers(self.cells[header])
        value = numbers.value * measured.factor
        self._report(numbers.unreadable, "set_aside", "not_a_number", '"{}" is not a number.'.format, header)

        def beyond(limits: tuple[float, float], what: str) -> Callable[[str], str]:
            span = f"{limits[0]:g} to {limits[1]:g} {known.unit}"
            return lambda cell: f"{cell} {measured.spec.unit} is {what} for {known.name} ({span}). Check the unit."

        impossible = value.notna() & ~value.between(*known.limits)
        unusual = value.notna() & ~impossible & ~value.between(*known.usual)
        self._report(impossible, "set_aside", "impossible_value", beyond(known.limits, "impossible"), header)
        self._report(unusual, "warning", "unusual_value", beyond(known.usual, "unusual"), header)
        return pd.DataFrame(
            {
                "property": known.name,
                "procedure": measured.spec.procedure or "",
                "value": value,
                "delivered": self.cells[header],
                "qualifier": numbers.qualifier,
                "error_sd": (measured.spec.error_sd or np.nan) * measured.factor,
                "origin": measured.spec.origin,
            }
        )[value.notna() & ~impossible]
