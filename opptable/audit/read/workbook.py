"""The worksheets of an .xlsx file. A formula counts by its saved value."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from opptable.audit.read.document import Document, Rows, Sheet, unsaved_formulas
from opptable.audit.read.limits import MOST_BYTES, too_large_unpacked


def _cells(worksheet: Any) -> Iterator[tuple[Any, ...]]:
    worksheet.reset_dimensions()  # the size that a sheet states may be far too large
    return worksheet.iter_rows(values_only=True)


def _is_empty_text(formula: object) -> bool:
    """Whether it may have been saved with the value "", which openpyxl does not tell from none."""
    return '""' in str(formula)


def _rows(document: Document, values: Any, formulas: Any) -> tuple[Rows, str]:
    """A formula without a saved value becomes "=", and the first of them the error."""
    rows: Rows = []
    flaw = ""
    for line, (saved, typed) in enumerate(zip(_cells(values), _cells(formulas), strict=False), 1):
        document.budget.spend(len(saved) + 1)
        cells = ["" if value is None else str(value).strip() for value in saved]
        for column, (value, text) in enumerate(zip(saved, typed, strict=False)):
            if value is None and text is not None and not _is_empty_text(text):
                cells[column] = "="
                flaw = flaw or unsaved_formulas(document.source, line, column + 1)
        if any(cells):
            rows.append((line, cells))
    return rows, flaw


def read_workbook(document: Document, data: bytes) -> None:
    if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_BYTES:
        raise too_large_unpacked(document.source)
    values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for saved, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        rows, flaw = _rows(document, saved, typed)
        document.sheets.append(Sheet(saved.title, rows, flaw))
