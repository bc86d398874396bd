"""Check that a review's folder can be written, before any slow work is done.

A *recipe* is a review's input files with all its choices. A *project* is the file that keeps those
choices, and a review's folder has one, with a zip of the input files.
"""

from .._typing import FilePath
from ..extraction.authors_text import TEXT_FILE
from ..system.files import expanded
from ..system.folders import check_folder
from .project.archive import INPUT, PROJECT
from .project.recipe import Recipe

#: The files that every review writes, whatever its analyses.
_FIXED_NAMES = ["report.html", "report.docx", "supplement.html", "supplement.docx"]
_FIXED_NAMES += ["results.json", "data.json", "analysis.py", "tables/summary_of_findings.csv"]
#: The path of the form that the authors fill in with their GRADE judgements.
GRADE = "tables/grade.csv"


def holds_project(folder: FilePath, recipe: Recipe) -> bool:
    """Return whether ``recipe`` was read from the project file in ``folder``."""
    return recipe.path == expanded(folder).resolve() / PROJECT


def check_destination(folder: FilePath, recipe: Recipe) -> None:
    """Raise OSError if the review could not be written to ``folder``.

    The files that authors edit are no obstacle, since they will be left as they are. Nor is the
    project that is being run.
    """
    project_files = [PROJECT, INPUT] if holds_project(folder, recipe) else []
    check_folder(folder, [*_FIXED_NAMES, PROJECT], spared=[GRADE, TEXT_FILE, *project_files])
