"""Make an Excel workbook that a user can fill in with studies."""

import io

from .._extras import require

TEMPLATE = "template.xlsx"

_JUDGED = [
    "Risk of bias: patient selection",
    "Risk of bias: index test",
    "Risk of bias: reference standard",
    "Risk of bias: flow and timing",
    "Applicability: patient selection",
    "Applicability: index test",
    "Applicability: reference standard",
]
_HEADER = ["Study", "Test", "TP", "FP", "FN", "TN", "Setting", *_JUDGED]
_ROWS = [
    ["Made-up A (replace me)", "My test", 45, 12, 5, 138, "Hospital"],
    ["Made-up B (replace me)", "My test", 30, 20, 9, 101, "Primary care"],
    ["Made-up C (replace me)", "My test", 61, 9, 14, 166, "Hospital"],
]
_HELP = [
    "Replace the three made-up rows. Give one row to each two-by-two table.",
    "Study: its label. Rows of the same study have the same label.",
    "Test: the name of the index test, spelt the same way in every row.",
    "The four counts are numbers of people: true and false positives, false and true negatives.",
    "Setting: one example of a column that describes the studies. Add any others.",
    "The QUADAS-2 columns take Low, High or Unclear. Delete them if you have no judgements.",
    "If studies report several cut-offs, give each a row, and add a column headed Threshold.",
]


def template() -> bytes:
    """Return the workbook's bytes. It has three made-up studies, and a sheet of instructions."""
    book, buffer = require("openpyxl").Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Studies", "B2"
    sheet.append(_HEADER)
    for row, word in zip(_ROWS, ("Low", "Unclear", "High"), strict=True):
        sheet.append([*row, *[word] * len(_JUDGED)])
    for cell in sheet[1]:
        cell.font = require("openpyxl.styles").Font(bold=True)
        width = 26 if cell.column == 1 else max(len(cell.value) + 2, 12)
        sheet.column_dimensions[cell.column_letter].width = width
    words = require("openpyxl.worksheet.datavalidation").DataValidation(
        type="list", formula1='"Low,High,Unclear"', allow_blank=True
    )
    words.add("H2:N1000")
    sheet.add_data_validation(words)
    notes = book.create_sheet("How to fill it in")
    notes.column_dimensions["A"].width = 100
    for line in _HELP:
        notes.append([line])
    book.save(buffer)
    return buffer.getvalue()
