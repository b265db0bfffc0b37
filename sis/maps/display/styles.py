"""Colours and legends of exported maps, in the forms that QGIS and GDAL read."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from sis.analysis.display.palette import hex_of
from sis.grid import LegendClass
from sis.maps.display.colours import Classes, Ramp, Scale
from sis.maps.display.names import number


def xml_text(text: str) -> str:
    """XML has no way to write most control characters."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)


def write_style(raster: Path, scale: Scale, unit: str | None) -> None:
    """A QGIS style beside the raster, which QGIS then applies by itself. Classes also get a GDAL attribute table."""
    style = Element("qgis", version="3.0.0")
    renderer = SubElement(SubElement(style, "pipe"), "rasterrenderer", band="1", opacity="1")
    if isinstance(scale, Ramp):
        _add_ramp(renderer, scale, unit)
    else:
        renderer.set("type", "paletted")
        palette = SubElement(renderer, "colorPalette")
        for value, entry in scale.entries.items():
            SubElement(
                palette, "paletteEntry", value=str(value), color=str(entry.colour), alpha="255", label=_name(entry)
            )
        raster.with_name(f"{raster.name}.aux.xml").write_bytes(tostring(_attribute_table(scale), "utf-8"))
    raster.with_suffix(".qml").write_bytes(tostring(style, "utf-8"))


def polygon_style(column: str, classes: Sequence[LegendClass]) -> str:
    """A QGIS style that colours polygons by the class code in `column`."""
    style = Element("qgis", version="3.0.0")
    renderer = SubElement(style, "renderer-v2", type="categorizedSymbol", attr=column)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for place, entry in Classes.of(dict(enumerate(classes))).entries.items():
        code = xml_text(entry.code)
        SubElement(categories, "category", value=code, label=_name(entry), symbol=str(place), render="true")
        symbol = SubElement(symbols, "symbol", type="fill", name=str(place), alpha="1")
        fill = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
        colour = ",".join(map(str, (*_rgb(entry), 255)))
        for key, value in (("color", colour), ("outline_color", "90,90,90,255"), ("outline_width", "0.1")):
            SubElement(fill, "prop", k=key, v=value)
    return tostring(style, "unicode")


def _add_ramp(renderer: Element, ramp: Ramp, unit: str | None) -> None:
    low, high = map(repr, ramp.values[[0, -1]].tolist())
    renderer.attrib |= {"type": "singlebandpseudocolor", "classificationMin": low, "classificationMax": high}
    settings = {"colorRampType": "INTERPOLATED", "clip": "0", "minimumValue": low, "maximumValue": high}
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", settings)
    for value, colour in zip(ramp.values.tolist(), ramp.colours, strict=True):
        label = xml_text(f"{number(value)} {unit or ''}".strip())
        SubElement(shader, "item", value=repr(value), color=hex_of(colour), alpha="255", label=label)


def _attribute_table(classes: Classes) -> Element:
    dataset = Element("PAMDataset")
    table = SubElement(SubElement(dataset, "PAMRasterBand", band="1"), "GDALRasterAttributeTable", tableType="thematic")
    # GDAL's numbers for the type and the use of each column.
    columns = [("value", 0, 5), ("code", 2, 0), ("label", 2, 2), ("red", 0, 6), ("green", 0, 7), ("blue", 0, 8)]
    for index, column in enumerate(columns):
        definition = SubElement(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), column, strict=True):
            SubElement(definition, tag).text = str(text)
    for index, (value, entry) in enumerate(classes.entries.items()):
        row = SubElement(table, "Row", index=str(index))
        for cell in (value, xml_text(entry.code), _name(entry), *_rgb(entry)):
            SubElement(row, "F").text = str(cell)
    return dataset


def _name(entry: LegendClass) -> str:
    return xml_text(str(entry.label))


def _rgb(entry: LegendClass) -> bytes:
    return bytes.fromhex(str(entry.colour)[1:])
