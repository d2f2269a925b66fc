"""A spreadsheet's sheets as texts, so that their tables follow the same rules as any other."""

from __future__ import annotations

import io
from pathlib import Path

from hpc_rse.errors import InputError
from hpc_rse.limits import LARGEST_TEXT_FILE
from hpc_rse.text.file import read_bytes, read_text

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""A workbook begins with one of these. Its suffix proves nothing: ImageJ and plate readers call a text ".xls"."""


def read_sheets(path: Path, encoding: str | None = None) -> dict[str, str]:
    """Return each sheet by its name, with tabs between the cells. A text file is one sheet without a name."""
    content = read_bytes(path)
    if not content.startswith(SIGNATURES):
        return {"": read_text(path, encoding)}
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names]
    except CalamineError as error:
        raise InputError(f"{path} is neither text nor a readable workbook ({error}); export it as text") from None
    if sum(sheet.height * sheet.width for sheet in sheets) > LARGEST_TEXT_FILE:
        raise InputError(f"{path} has too many cells; copy the table to a new workbook")
    return {
        sheet.name: "\n".join("\t".join(map(_text, row)) for row in sheet.to_python(skip_empty_area=False))
        for sheet in sheets
    }


def _text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).replace("\N{MINUS SIGN}", "-").split())
