"""A draft mapping, guessed from headers and values. Whatever is doubtful is marked CHECK."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sis.errors import InputError

from . import header_words as words
from .coded import distinct, spread
from .dates import AmbiguousDate, read_dates
from .descriptions import split_designation, split_munsell
from .draft import Draft, Guess
from .mapping import ANALYSIS_COLUMNS, ROW, Mapping
from .numbers import MISSING, NumberReader, is_no_number
from .survey_files import open_tables
from .tables import Table, split_unit

_NUMERIC = ("top", "bottom", "position_error", "groundwater", "groundwater_highest", "groundwater_lowest")
_INTERVAL = re.compile(r"(.+?)(\d+)([-_– ])(\d+)(\s?cm)?")
_RANGE = re.compile(r"\d\s*([-–+]|(to|bis|tot|[aà]) *\d)")
_LABEL = re.compile(r"(.+?[_. ])([A-Za-z]|\d\d?)|(.*[A-Za-z])(\d)")


def _key(header: str) -> str:
    letters = unicodedata.normalize("NFKD", split_unit(header)[0].casefold())
    return re.sub(r"[^a-z0-9]", "", letters)


def _rank(header: str, listed: str) -> tuple[bool, int] | None:
    """Whether the header is a doubtful word, and how far down the list. None if it is not there."""
    whole = _key(header.replace("(", "").replace(")", ""))
    key = _key(header)
    if len(key) == 2 and len(split_unit(header)[0].replace(".", "").strip("_% ")) > 2:
        return None
    bare = re.sub(r"(content|gehalte?|gehalt|pct|perc|percent|gkg|cm|total|tot)$|^(perc|pct)", "", key)
    for doubtful, part in enumerate(listed.split("|")):
        for spelling in (whole, key, bare if len(bare) > 1 else key):
            if spelling in (found := part.split()):
                return bool(doubtful), found.index(spelling)
    return None


def _property_named(header: str) -> tuple[int, str] | None:
    """With how much doubt: 1 for a word with other meanings, and 2 if only the header's first word fits."""
    first = re.split(r"[\W_]", header)[0]
    if first.casefold() == "ph":
        for key, medium in words.PH_MEDIA.items():
            if re.search(medium, header, re.IGNORECASE):
                return 0, key
    for start, text in ((0, header), (2, first if len(first) > 2 else "")):
        if ranked := [(rank, key) for key, meaning in words.PROPERTIES.items() if (rank := _rank(text, meaning.words))]:
            (doubtful, _), key = min(ranked)
            return start or int(doubtful), key
    return None


@dataclass
class _Guesser:
    table: Table
    fields: dict[str, Guess] = field(default_factory=dict)
    properties: dict[str, Guess] = field(default_factory=dict)
    settings: dict[str, Guess] = field(default_factory=dict)
    layers: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.patterns = _wide_patterns(list(self.table.cells))
        wide = {header for headers in self.patterns.values() for header in headers}
        self.names = {header: [header] for header in self.table.cells if header not in wide} | self.patterns
        self.names = {name: headers for name, headers in self.names.items() if self.texts(name)}

    def texts(self, name: str) -> list[str]:
        cells = (text for header in self.names[name] for text in distinct(self.table.cells[header].array))
        return [text for text in cells if text and text not in MISSING]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Empty unless most cells are numbers."""
        values = []
        for header in self.names[name]:
            cells = self.table.cells[header].array
            read = NumberReader(self.table, header, distinct(cells))
            try:
                found = [None if is_no_number(text) else read(text) for text in distinct(cells)]
            except InputError:
                self.settings["decimal"] = Guess(",", 'numbers such as 1,234 could have either sign: "," or "."', True)
                return np.ones(1)
            if sum(number is not None for number in found) > 0.6 * sum(not is_no_number(t) for t in distinct(cells)):
                values.append(spread(cells, (number.value if number else np.nan for number in found), float, np.nan))
        joined = np.concatenate([np.empty(0), *values])
        return np.asarray(joined[~np.isnan(joined)])

    def stem(self, name: str) -> str:
        return re.sub(r"\{\w+\}|(?<=\{bottom\})\s?cm", "", name) if name in self.patterns else name

    def take(self, key: str, name: str | list[str], remark: str = "", doubtful: bool = False) -> None:
        self.fields[key] = Guess(name, remark, doubtful)
        self.used |= {name} if isinstance(name, str) else set(name)

    def free(self) -> list[str]:
        return [name for name in self.names if name not in self.used]

    def holds_soil_data(self) -> bool:
        return "profile" in self.fields and bool(
            self.properties or self.fields.keys() & {"x", "top", "depth", "soil_class"}
        )

    def guess(self) -> None:
        keys = {_key(name): name for name in self.names}
        for key, triples in words.MUNSELL_PARTS.items():
            for triple in (triple for triple in triples if set(triple) <= keys.keys()):
                self.take(
                    key, [keys[part] for part in triple], "moist, or else make it dry_colour" * (triple[0] == "hue")
                )
        for key, listed in words.FIELDS.items():
            ranked = [(rank, name) for name in self.free() if (rank := _rank(self.stem(name), listed))]
            for (doubtful, _), name in sorted(ranked):
                if key not in self.fields and self._fits(key, name):
                    self.take(key, name, "guessed from a header that has other meanings too" * doubtful, doubtful)
        self._from_values()
        self._drop_halves()
        self._drop_repeating_key()
        if "property" in self.fields:
            self._analyses()
        # Sure headers go first, so that a doubtful one cannot stand in for them.
        for doubts in range(3):
            for name in self.free():
                if (meant := _property_named(self.stem(name))) and meant[0] == doubts:
                    taken = any(
                        guess.value and guess.value["property"] == meant[1] for guess in self.properties.values()
                    )
                    if not (doubts and taken) and (values := self.numbers(name)).size:
                        self._property(name, values, self._stated_unit(self.names[name][0]))
        self._agree_on_texture()
        self._settings()

    def _stated_unit(self, header: str) -> str | None:
        bare = re.search(r"%|\b(?:m?g/kg|g/cm3|meq/100 ?g)", header)
        return self.table.unit(header) or (bare[0] if bare else None)

    def _agree_on_texture(self) -> None:
        """Sand, silt and clay share a unit, which the largest of them shows."""
        specs = [
            guess.value
            for name, guess in self.properties.items()
            if "property" not in self.fields and guess.value and guess.value["property"] in ("sand", "silt", "clay")
            if not self._stated_unit(self.names[name][0])
        ]
        for spec in specs:
            spec["unit"] = max((other["unit"] for other in specs), key=["g/g", "%", "g/kg"].index)

    def _fits(self, key: str, name: str) -> bool:
        texts = self.texts(name)[:500]
        if key in _NUMERIC:
            return bool(self.numbers(name).size)
        if key in ("x", "y"):
            return all(re.search(r"\d", text) for text in texts[:5])
        if key == "depth":
            return "top" not in self.fields and _mostly(texts, _RANGE.search)
        if key == "designation" and _key(name) in ("name", "hz"):
            return _mostly(texts, split_designation)
        if key in ("colour", "dry_colour"):
            return not _mostly(texts, lambda text: text.startswith("#"))
        return name not in self.patterns or key != "profile"

    def _from_values(self) -> None:
        tests = {"colour": split_munsell, "designation": lambda text: len(text) > 1 and split_designation(text)}
        for key, test in tests.items():
            for name in self.free():
                if key not in self.fields and "top" in self.fields and _mostly(self.texts(name)[:500], test):
                    self.take(key, name, "guessed from the values", True)
        for axis, start in (("x", "lon"), ("y", "lat")):
            for name in self.free():
                if axis not in self.fields and _key(name).startswith(start) and self._fits(axis, name):
                    self.take(axis, name)
        for name in self.free():
            if "soil_class" not in self.fields and _key(name).startswith("tax"):
                self.take("soil_class", name, "guessed from the start of the header", True)

    def _drop_halves(self) -> None:
        for group in (("x", "y"), ("top", "bottom"), ("property", "value")):
            if not all(key in self.fields for key in group):
                for key in ANALYSIS_COLUMNS if "value" in group else group:
                    if guess := self.fields.pop(key, None):
                        self.used.discard(guess.value)

    def _drop_repeating_key(self) -> None:
        """In a table of sites, a column whose values repeat does not name them."""
        key = self.fields.get("profile")
        if (
            key
            and key.doubtful
            and not self.fields.keys() & {"top", "depth", "property", "date"}
            and len(self.texts(key.value)) < len(self.table.cells) / 10
        ):
            self.used.discard(self.fields.pop("profile").value)

    def _analyses(self) -> None:
        names = self.table.cells[self.fields["property"].value]
        for name in self.texts(self.fields["property"].value):
            rows = Table(self.table.name, "", self.table.cells[names == name], dialect=self.table.dialect)
            values = _Guesser(rows).numbers(self.fields["value"].value)
            if not self._property(name, values if values.size else np.ones(1), "" if "unit" in self.fields else None):
                self.properties[name] = Guess(None, "not recognised: its rows would be set aside", True)

    def _property(self, name: str, values: NDArray[np.float64], stated: str | None) -> bool:
        """`stated` is the unit that the file gives, and empty if each row does."""
        stem = self.stem(name)
        if not (meant := _property_named(stem)):
            return False
        doubtful, key = bool(meant[0]), meant[1]
        meaning, remarks = words.PROPERTIES[key], ["the header has other meanings too"] * doubtful
        spec = {"property": key}
        # In pH (KCl) the brackets hold the medium.
        unit = "pH" if key.startswith("ph_") else stated if stated is not None else words.STATED_UNITS.get(_key(stem))
        if unit is None:
            low, high = np.quantile(values, [0.1, 0.9])
            unit = next(unit for limit, unit in meaning.units if high < limit)
            remarks += [f"unit guessed from values of mostly {low:.3g} to {high:.3g}"] * (not meaning.settled)
        spec |= ({"unit": unit} if unit else {}) | ({"origin": "field"} if _key(stem) in words.FIELD_ESTIMATES else {})
        if key == "ph_h2o" and doubtful:
            remarks = ["in water? Otherwise ph_kcl or ph_cacl2"]
        self.properties[name] = Guess(spec, "; ".join(remarks), bool(remarks))
        self.used.add(name)
        if "{layer}" in name and "top" not in self.fields:
            self.layers |= {_label(header)[1] for header in self.patterns[name]}
        return True

    def _settings(self) -> None:
        if bottom := self.fields.get("bottom"):
            deepest = np.quantile(self.numbers(bottom.value), 0.95)
            if not self.table.unit(self.names[bottom.value][0]) and not 6 < deepest < 700:
                self.settings["depth_unit"] = Guess("m" if deepest <= 6 else "mm", f"depths reach {deepest:g}", True)
        if date := self.fields.get("date"):
            try:
                read_dates(self.texts(date.value), None)
            except AmbiguousDate as cause:
                self.settings["date_order"] = Guess("dmy", f'in {cause}, is the day first? Otherwise "mdy"', True)
        if "x" in self.fields and "crs" not in self.fields and not self.table.point:
            x, y = (np.abs(self.numbers(self.fields[axis].value)) for axis in "xy")
            if not x.size or not y.size or (np.median(x) <= 180 and np.median(y) <= 180):
                self.settings["crs"] = Guess(
                    "EPSG:4326", "the coordinates look like degrees; is the datum WGS 84?", True
                )
            else:
                remark = f'x is about {np.median(x):.0f} and y {np.median(y):.0f}: give their EPSG code, or "local"'
                self.settings["crs"] = Guess(None, remark, True)


def _mostly(texts: Sequence[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(text)) for text in texts) > 0.7 * len(texts)


def _label(header: str) -> tuple[str, str]:
    match = _LABEL.fullmatch(split_unit(header)[0])
    return (match[1] or match[3], match[2] or match[4]) if match else (header, "")


def _wide_patterns(headers: list[str]) -> dict[str, list[str]]:
    """Headers that differ only in a last label, or in depths, and mean something without it."""
    intervals: dict[str, list[str]] = {}
    labelled: dict[str, list[str]] = {}
    for header in headers:
        if (match := _INTERVAL.fullmatch(split_unit(header)[0])) and int(match[2]) < int(match[4]):
            intervals.setdefault(f"{match[1]}{{top}}{match[3]}{{bottom}}{match[5] or ''}", []).append(header)
        elif _label(header)[1]:
            labelled.setdefault(f"{_label(header)[0]}{{layer}}", []).append(header)
    lists = [words.FIELDS["top"], words.FIELDS["bottom"], *(meaning.words for meaning in words.PROPERTIES.values())]
    known = {
        name: found for name, found in labelled.items() if any(_rank(name[:-7], text.split("|")[0]) for text in lists)
    }
    # bs_7 and bs_8 beside a column of depths are two procedures, not two layers.
    has_depths = any(_rank(header, words.FIELDS["top"].split("|")[0]) for header in headers)
    if has_depths or not any(len(found) > 1 for found in known.values()):
        return intervals
    labels = {_label(header)[1] for found in known.values() if len(found) > 1 for header in found}
    return intervals | {n: found for n, found in labelled.items() if {_label(h)[1] for h in found} <= labels}


def suggest_mapping(
    paths: Sequence[Path], crs: str | None = None, sheets: Sequence[str] = (), encoding: str | None = None
) -> str:
    known = " ".join([*words.FIELDS.values(), *(meaning.words for meaning in words.PROPERTIES.values())])
    opened = open_tables(paths, Mapping(), sheets, encoding, [word for word in known.split() if len(word) > 2])[1]
    guessers = [(item, _Guesser(item.table)) for item in opened]
    for _, guesser in guessers:
        guesser.guess()
    with_key = [pair for pair in guessers if not pair[0].optional or pair[1].holds_soil_data()] or guessers[:1]
    _agree_on_key([guesser for _, guesser in with_key])
    draft = Draft([item.table.name for item, _ in with_key])
    if len(with_key) < len(guessers) or sheets:
        draft.settings["sheets"] = Guess([item.table.sheet for item, _ in with_key if item.table.sheet])
    for item, guesser in with_key:
        left = {name: guesser.texts(name)[:3] for name in guesser.free() if name not in (item.table.point or ())}
        draft.add(item.table.sheet or item.file, guesser.fields, guesser.properties, guesser.settings, left)
        draft.layers |= guesser.layers
    draft.settings |= {key: Guess(value) for key, value in (("crs", crs), ("encoding", encoding)) if value}
    return draft.text()


def _agree_on_key(guessers: list[_Guesser]) -> None:
    """Tables join on a column that they all have. A lone table without codes goes by its rows."""
    shared = [name for name in guessers[0].names if all(name in other.names for other in guessers)]
    ranked = sorted((rank, name) for name in shared if (rank := _rank(name, words.FIELDS["profile"])))
    for guesser in guessers:
        own = guesser.fields.get("profile")
        if len(guessers) > 1 and ranked and (not own or own.value != ranked[0][1]):
            guesser.used.discard(own.value if own else "")
            guesser.take("profile", ranked[0][1], "the tables have it in common", ranked[0][0][0])
        elif not own and len(guessers) == 1 and "top" not in guesser.fields and "depth" not in guesser.fields:
            guesser.take("profile", ROW, "no column names the profiles, so each row is one", True)
        elif not own and guesser.names:
            free = [name for name in guesser.free() if name in shared or len(guessers) == 1] or list(guesser.names)
            guesser.take("profile", free[0], "no header says which column names the profiles", True)
