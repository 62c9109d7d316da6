"""The sheets of an Excel or OpenDocument workbook. A formula gives its stored result, and is never computed."""

import re
import shutil
import zipfile
from pathlib import Path

from .archives import open_archive
from .protocol import WORKBOOK_MEMBERS, Output, RefusalError, Request, chosen

ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_FORMULA_END = rb"(?:</f>|<f\b[^<>]{0,200}/>)"
_FORMULA = re.compile(_FORMULA_END)
# Libraries that write formulas leave their results out, or store 0.
_FORMULA_WITH_RESULT = re.compile(_FORMULA_END + rb"\s*<v>(?!0?</v>)")
NOT_COMPUTED = "its formulas have no stored results, and read as empty or 0. Open it in a spreadsheet and save it."


def print_workbook(request: Request, output: Output) -> None:
    """Print the chosen sheet, or else all visible ones."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    notes = []
    suffix = ".xls"
    with open(request.paths[0], "rb") as file:
        is_zip = file.read(2) == b"PK"
    if is_zip:
        archive = open_archive(request.paths[0], output)
        suffix = next(suffix for member, suffix in WORKBOOK_MEMBERS.items() if member in archive.namelist())
        notes = [NOT_COMPUTED] if _lacks_results(archive) else []
    elif ENCRYPTED in Path(request.paths[0]).read_bytes():
        raise RefusalError("it has a password. Save a copy without one")
    # Only with the right suffix does the library say what is wrong with a file.
    workbook = CalamineWorkbook.from_path(shutil.copyfile(request.paths[0], f"{request.scratch}/workbook{suffix}"))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if request.choice is None:
        titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        titles = [sheets[chosen([sheet.name for sheet in sheets], request.choice, "sheet")].name]
    for title in titles:
        sheet = workbook.get_sheet_by_name(title)
        if sheet.end is None:
            continue
        output.reserve(sheet.end[0] + 1, sheet.width)
        output.start(title, notes)
        # The rows start at the sheet's first, and the columns at the first that is used.
        for values in sheet.iter_rows():
            output.row(values)


def _lacks_results(archive: zipfile.ZipFile) -> bool:
    sheets = [archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")]
    return any(map(_FORMULA.search, sheets)) and not any(map(_FORMULA_WITH_RESULT.search, sheets))
