"""Looking into surveys as the loaders return them, and writing tables in several formats."""

import zipfile
from xml.sax.saxutils import escape

import pandas as pd
import xlsxwriter


def rows(frame, *names):
    """Tuples, or plain values for one name. What is missing is None."""
    chosen = frame.reindex(columns=list(names)).astype(object)
    found = [tuple(row) for row in chosen.where(chosen.notna(), None).to_numpy().tolist()]
    return [row[0] for row in found] if len(names) == 1 else found


def values(survey):
    """(profile, top, bottom, property, value), in order."""
    layers = survey.layers.iloc[survey.measurements.layer].reset_index(drop=True)
    joined = pd.concat([layers[["code", "top_cm", "bottom_cm"]], survey.measurements[["property", "value"]]], axis=1)
    return rows(joined, *joined)


def kinds(survey):
    return sorted(finding.kind for finding in survey.findings)


def write_xlsx(path, **sheets):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False, "default_date_format": "dd-mmm"}) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(table):
                sheet.write_row(number, 0, row)
    return path


def write_ods(path, **sheets):
    def cell(value):
        if isinstance(value, int | float):
            return f'<table:table-cell office:value-type="float" office:value="{value!r}"/>'
        if hasattr(value, "isoformat"):
            return f'<table:table-cell office:value-type="date" office:date-value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{escape(value or "")}</text:p></table:table-cell>'
        return text if value else "<table:table-cell/>"

    def table(name, content):
        lines = "".join(f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in content)
        return f'<table:table table:name="{name}">{lines}</table:table>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f"<office:spreadsheet>{''.join(table(*sheet) for sheet in sheets.items())}</office:spreadsheet>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        content = f"<office:document-content {spaces}><office:body>{body}</office:body></office:document-content>"
        archive.writestr("content.xml", content)
    return path


def write_xls(path, **sheets):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd-mm-yyyy")
    for name, table in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(table):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell, *[dated] * hasattr(cell, "isoformat"))
    book.save(path)
    return path
