"""Legends of exported class maps, in the forms that QGIS and GDAL read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from sis.grid import LegendClass

_GREY = "#bbbbbb"


def write_legend_files(raster: Path, classes: Mapping[int, LegendClass]) -> None:
    """A QGIS style and a GDAL attribute table, beside the raster."""
    style = Element("qgis", version="3.0.0")
    renderer = SubElement(SubElement(style, "pipe"), "rasterrenderer", type="paletted", band="1", opacity="1")
    palette = SubElement(renderer, "colorPalette")
    dataset = Element("PAMDataset")
    table = SubElement(SubElement(dataset, "PAMRasterBand", band="1"), "GDALRasterAttributeTable", tableType="thematic")
    # GDAL's numbers for the type and the use of each column.
    columns = [("value", 0, 5), ("code", 2, 0), ("label", 2, 2), ("red", 0, 6), ("green", 0, 7), ("blue", 0, 8)]
    for index, column in enumerate(columns):
        definition = SubElement(table, "FieldDefn", index=str(index))
        for tag, text in zip(("Name", "Type", "Usage"), column, strict=True):
            SubElement(definition, tag).text = str(text)
    for index, (value, entry) in enumerate(classes.items()):
        SubElement(
            palette, "paletteEntry", value=str(value), color=entry.colour or _GREY, alpha="255", label=_name(entry)
        )
        row = SubElement(table, "Row", index=str(index))
        for cell in (value, entry.code, _name(entry), *_rgb(entry)):
            SubElement(row, "F").text = str(cell)
    raster.with_suffix(".qml").write_bytes(tostring(style, "utf-8"))
    raster.with_name(f"{raster.name}.aux.xml").write_bytes(tostring(dataset, "utf-8"))


def polygon_style(column: str, classes: Sequence[LegendClass]) -> str:
    """A QGIS style that colours polygons by the class code in `column`."""
    style = Element("qgis", version="3.0.0")
    renderer = SubElement(style, "renderer-v2", type="categorizedSymbol", attr=column)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, entry in enumerate(classes):
        SubElement(categories, "category", value=entry.code, label=_name(entry), symbol=str(number), render="true")
        symbol = SubElement(symbols, "symbol", type="fill", name=str(number), alpha="1")
        fill = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
        colour = ",".join(map(str, (*_rgb(entry), 255)))
        for key, value in (("color", colour), ("outline_color", "90,90,90,255"), ("outline_width", "0.1")):
            SubElement(fill, "prop", k=key, v=value)
    return tostring(style, "unicode")


def _name(entry: LegendClass) -> str:
    return entry.label or entry.code


def _rgb(entry: LegendClass) -> bytes:
    return bytes.fromhex((entry.colour or _GREY)[1:])
