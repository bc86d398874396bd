"""Whether a review's folder can be written, which is asked before any work is done."""

from .._typing import FilePath
from ..extraction.authors_text import TEXT_FILE
from ..system.files import expanded
from ..system.folders import check_folder
from .project.archive import INPUT, PROJECT
from .project.recipe import Recipe

#: Files that every review has.
_FIXED_NAMES = ["report.html", "report.docx", "supplement.html", "supplement.docx"]
_FIXED_NAMES += ["results.json", "data.json", "analysis.py", "tables/summary_of_findings.csv"]
#: The one that is there to be edited.
GRADE = "tables/grade.csv"


def holds_project(folder: FilePath, recipe: Recipe) -> bool:
    return recipe.path == expanded(folder).resolve() / PROJECT


def check_destination(folder: FilePath, recipe: Recipe) -> None:
    own = [PROJECT, INPUT] if holds_project(folder, recipe) else []
    check_folder(folder, [*_FIXED_NAMES, PROJECT], spared=[GRADE, TEXT_FILE, *own])
