"""What a section of the report is made of. All text is plain: the template escapes it."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from io import BytesIO

import PIL.Image
from matplotlib.figure import Figure

_DPI = 150


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""
    """Set in bold before the text."""


@dataclass(frozen=True)
class Subheading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The others hold numbers."""
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str
    description: str
    """For readers who cannot see it."""
    inches: float

    @classmethod
    def of(cls, figure: Figure, caption: str, description: str = "") -> "Picture":
        buffer = BytesIO()
        figure.savefig(buffer, format="png", dpi=_DPI, bbox_inches="tight", metadata={"Software": None})
        source = f"data:image/png;base64,{b64encode(buffer.getvalue()).decode()}"
        return cls(source, caption, description or caption, PIL.Image.open(buffer).width / _DPI)


@dataclass(frozen=True)
class Node:
    kind: str
    name: str
    details: Sequence[str] = ()
    inputs: Sequence["Node"] = ()


@dataclass(frozen=True)
class Diagram:
    """A tree that flows from its leaves on the left to `result`."""

    result: Node


Block = Paragraph | Subheading | Bullets | Code | Table | Picture | Diagram


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."
