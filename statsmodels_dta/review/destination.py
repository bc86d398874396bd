"""Whether a review's folder can be written, which is asked before any work is done."""

from .._typing import FilePath
from ..system.folders import check_folder

#: Files that every review has.
_FIXED_NAMES = ["report.html", "report.docx", "supplement.html", "supplement.docx"]
_FIXED_NAMES += ["results.json", "data.json", "analysis.py", "tables/summary_of_findings.csv"]
#: The one that is there to be edited.
GRADE = "tables/grade.csv"


def check_destination(folder: FilePath) -> None:
    check_folder(folder, _FIXED_NAMES, spared=[GRADE])
