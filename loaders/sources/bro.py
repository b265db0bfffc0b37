"""The Dutch Key Registry of the Subsurface (BRO): messages about boreholes (BHR-P) and soil faces (SFR)."""

import re
from collections import Counter
from collections.abc import Mapping as Lookup
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from sis.errors import InputError

from .. import limits
from ..deliveries import Delivered, delivered_files
from ..findings import Finding, SourceFile
from ..mapping import Dataset, Mapping
from ..profiles import survey_of_tables
from ..records import Survey
from ..tables.decoding import as_utf8
from ..vocabulary import Property
from . import bro_objects
from .bro_objects import Rows
from .standard import standard_table

_SOIL = re.compile(r"BHR_(O|P)(_\w+)?|BHR_\w*Report\w*|SFR_(O(_\w+)?|\w*Report\w*)")
_NOT_SOIL = {
    "BRO_DO": "the object was taken out of the registry.",
    "BHR_C": "this is only a summary of the object. Ask the registry for its full data.",
    "SFR_C": "this is only a summary of the object. Ask the registry for its full data.",
}
_DOCUMENTS = ("dispatchDocument", "sourceDocument")
_DEEPEST = 100
_MAPPING = Mapping(
    dataset=Dataset(source="Basisregistratie Ondergrond (BRO)", licence="Public domain", class_system="BRO"),
    classes={"BRO code": "classification_code"},
    not_missing=["-"],
)


def read_bro(paths: Sequence[Path], properties: Lookup[str, Property]) -> Survey:
    """An object counts as a row. A file that cannot be read costs that file."""
    delivery = _Delivery()
    for file in delivered_files(paths, lambda path: path.suffix == ".xml", limits.XML_BYTES):
        delivery.read(file)
    if not delivery.objects:
        first = f" The first fault is in {delivery.findings[0]}" if delivery.findings else ""
        raise InputError(f"{', '.join(map(str, paths))}: no BRO borehole or soil face was found.{first}")
    tables = []
    for place, header in enumerate((bro_objects.SITE, bro_objects.LAYER, bro_objects.ANALYSIS)):
        rows = [
            (number, row) for number, one in enumerate(delivery.objects.values(), start=1) for row in one.rows[place]
        ]
        if rows:
            tables.append(standard_table("BRO", "", header, rows))
    survey = survey_of_tables(tables, _MAPPING, properties)
    names = [delivery.name(one) for one in delivery.objects.values()]
    findings = [
        replace(finding, file=names[finding.row_number - 1], row_number=None) if finding.row_number else finding
        for finding in survey.findings
    ]
    profiles = survey.profiles.assign(file=[names[number - 1] for number in survey.profiles.row_number], row_number=1)
    layers = survey.layers.drop(columns="row_number")
    return replace(
        survey, profiles=profiles, layers=layers, files=delivery.files(), findings=delivery.findings + findings
    )


@dataclass(frozen=True)
class _Object:
    file: int
    rows: Rows
    corrects: bool


class _Delivery:
    def __init__(self) -> None:
        self.objects: dict[tuple[str, bool], _Object] = {}
        self.findings: list[Finding] = []
        self._files: list[tuple[str, str, int]] = []
        self._serial = count()

    def name(self, found: _Object) -> str:
        return self._files[found.file][0]

    def files(self) -> list[SourceFile]:
        stored = Counter(found.file for found in self.objects.values())
        return [SourceFile(*file, stored[k], file[2] - stored[k]) for k, file in enumerate(self._files)]

    def read(self, file: Delivered) -> None:
        try:
            root = _parse(file)
            found = [child for node in root.iter() if node.tag in _DOCUMENTS for child in node]
            if not found and not _SOIL.fullmatch(root.tag):
                reason = root.findtext(".//rejectionReason")
                raise InputError(f"the registry refused the request: {reason}" if reason else "it holds no BRO object.")
        except InputError as cause:
            self.findings.append(Finding(file.name, "set_aside", "unreadable_file", str(cause)))
            self._files.append((file.name, file.sha256, 1))
            return
        self._files.append((file.name, file.sha256, len(found or [root])))
        for node in found or [root]:
            self._take(file.name, node, root)

    def _take(self, file: str, node: Element, root: Element) -> None:
        ids = (node.findtext("broId"), root.findtext("broId"), node.findtext("objectIdAccountableParty"))
        code = next((text.strip() for text in ids if text and text.strip()), "")
        if not _SOIL.fullmatch(node.tag) or node.tag.startswith(("BHR_G", "BHR_AG")):
            problem = _NOT_SOIL.get(node.tag, f"{node.tag} is no pedological borehole or soil face.")
        elif not code:
            problem = "the object has no identifier."
        else:
            rows = bro_objects.read_object(node, code, next(self._serial))
            new = _Object(len(self._files) - 1, rows, root.tag == "correctionRequest")
            # A later report may add analyses to an object, without repeating its place.
            key = (code, "x" in rows[0][0])
            if (earlier := self.objects.setdefault(key, new)) is new:
                return
            if new.corrects and not earlier.corrects:
                self.objects[key], file, problem = new, self.name(earlier), f"the object is corrected by {file}."
            else:
                problem = f"the object was read already, from {self.name(earlier)}."
        self.findings.append(Finding(file, "set_aside", "unused_object", problem, original=code or None))


def _parse(file: Delivered) -> Element:
    """Without namespaces, which differ from version to version."""
    content = file.content
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", content)
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    try:
        text = as_utf8(content, file.name, encoding)[0].decode().lstrip()
        root: Element = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("it declares a document type or entities, which BRO messages never do.") from None
    except (ParseError, InputError) as cause:
        raise InputError(f"this is not well-formed XML ({cause}).") from None
    level = [root]
    for _ in range(_DEEPEST):
        for node in level:
            node.tag = node.tag.rpartition("}")[2]
        level = [child for node in level for child in node]
    if level:
        raise InputError(f"its elements are nested deeper than the limit of {_DEEPEST}.")
    return root
