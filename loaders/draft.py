"""Writing guesses as a commented mapping."""

import json
import re
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Guess:
    value: Any
    """None where the user must fill it in."""
    remark: str = ""
    doubtful: bool = False


@dataclass
class Draft:
    tables: list[str]
    settings: dict[str, Guess] = field(default_factory=dict)
    columns: dict[str, Guess] = field(default_factory=dict)
    own_columns: dict[str, dict[str, Guess]] = field(default_factory=dict)
    properties: dict[str, Guess] = field(default_factory=dict)
    layers: set[str] = field(default_factory=set)
    left: dict[str, list[str]] = field(default_factory=dict)

    def add(
        self,
        table: str,
        columns: dict[str, Guess],
        properties: dict[str, Guess],
        settings: dict[str, Guess],
        left: dict[str, list[str]],
    ) -> None:
        for key, guess in columns.items():
            if self.columns.setdefault(key, guess).value != guess.value:
                self.own_columns.setdefault(table, {})[key] = guess
        self.properties = properties | self.properties
        self.settings |= settings
        self.left |= left

    def text(self) -> str:
        lines = [
            _comment(f"A draft mapping for {'; '.join(self.tables)}."),
            "# Look at each line marked CHECK, save it, and try it with --mapping FILE --dry-run.",
            *_lines(self.settings, '"EPSG:..."'),
            *("", "[dataset]", '# source = "whom to credit"', '# licence = "the terms of use"'),
            *("", "[columns]", *_lines(self.columns)),
        ]
        for table, columns in self.own_columns.items():
            lines += ["", f"[tables.{_key(table)}.columns]", *_lines(columns)]
        if self.layers:
            depths = {label: Guess(None, "the depths of this layer, in cm") for label in sorted(self.layers)}
            lines += ["", "[layers]", *_lines(depths, "[0, 30]")]
        lines += ["", "[properties]", *_lines(self.properties, '{ property = "...", unit = "...", new = true }')]
        if self.left:
            lines += [
                "",
                "# These columns will be kept as text. To make one a property, write a line such as",
                '# ZN = { property = "zinc", unit = "mg/kg", new = true }',
                *(_comment(f"  {name}: {', '.join(cells)}"[:110]) for name, cells in self.left.items()),
            ]
        return "\n".join(lines) + "\n"


def _lines(guesses: dict[str, Guess], blank: str = "") -> list[str]:
    lines = []
    for key, guess in guesses.items():
        line = f"# {_key(key)} = {blank}" if guess.value is None else f"{_key(key)} = {_value(guess.value)}"
        mark = "CHECK: " if guess.doubtful or guess.value is None else ""
        lines.append(f"{line}  {_comment(mark + guess.remark)}" if guess.remark else line)
    return lines


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
