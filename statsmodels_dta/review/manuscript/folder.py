"""The files of a review's folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..._extras import require
from ..._typing import FilePath
from ...documents.document import Figure, Table
from ...documents.export import plain
from ...documents.tables import csv_bytes, csv_rows
from ...documents.web_page import as_html
from ...documents.word import as_docx
from ...files.writing.folder import check_folder, write_folder
from ..analyses.analyses import Analyses
from .sections import Origin, manuscript

#: Files that every review has.
FIXED_NAMES: tuple[str, ...] = (
    "report.html",
    "report.docx",
    "results.json",
    "data.json",
    "analysis.py",
)
FIXED_NAMES += ("tables/summary_of_findings.csv",)

_SCRIPT = '''"""Repeat this review from data.json, and print what results.json holds."""

import json
from pathlib import Path

import pandas as pd

import statsmodels_dta as dta

saved = json.loads(Path(__file__).with_name("data.json").read_text("utf-8"))
data = pd.DataFrame(saved["columns"])
for name, levels in saved["categories"].items():
    data[name] = pd.Categorical(data[name], levels)

review = dta.Review(
    data,
{options})
print(json.dumps(review.to_dict(), indent=1))
'''


def _json(content: object) -> bytes:
    return (json.dumps(plain(content), indent=1, allow_nan=False) + "\n").encode()


def _data(table: pd.DataFrame) -> bytes:
    columns = {name: column.tolist() for name, column in table.items()}
    factors = table.select_dtypes("category").items()
    return _json({"columns": columns, "categories": {k: [*v.cat.categories] for k, v in factors}})


def _csv(table: Table) -> bytes:
    lines: Sequence[Sequence[Any]] = table.content.lines
    if table.frame is not None:
        lines = [list(table.frame.columns), *table.frame.astype(object).to_numpy()]
    return csv_bytes(csv_rows([["" if pd.isna(c) else str(c) for c in line] for line in lines]))


def write(
    analyses: Analyses,
    folder: FilePath,
    title: str | None,
    origin: Origin,
) -> Path:
    for module in ("matplotlib", "jinja2", "docx"):
        require(module)
    check_folder(folder, FIXED_NAMES)
    plan = analyses.plan
    options = "".join(f"    {name}={value!a},\n" for name, value in plan.keywords.items())
    files = {
        "results.json": _json(analyses.to_dict()),
        "data.json": _data(plan.table),
        "analysis.py": _SCRIPT.format(options=options).encode(),
    }
    document = manuscript(analyses, title, origin).build(
        ["pdf", "svg", "png"], 600, analyses.progress
    )
    for figure in document.every(Figure):
        files |= {f"figures/{figure.name}.{form}": data for form, data in figure.forms.items()}
    files |= {f"tables/{table.name}.csv": _csv(table) for table in document.every(Table)}
    files |= {"report.html": as_html(document).encode(), "report.docx": as_docx(document)}
    return write_folder(folder, files)
