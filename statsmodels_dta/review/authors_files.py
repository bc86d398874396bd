"""Decide what becomes of the two files in a review's folder that its authors edit.

text.md holds the authors' own passages for the manuscript, each under a heading, and
tables/grade.csv holds their GRADE judgements. A later run into the same folder must not lose that
work. A file is *edited* if it is no longer as an earlier run wrote it. A *recipe* is a review's
input files with all its choices, and the *plan* is its checked table and options.
"""

from dataclasses import replace
from typing import NamedTuple

from .._typing import FilePath
from ..errors import DTAWarning, warn
from ..extraction.authors_text import (
    TEXT_FILE,
    decoded_text,
    has_writing,
    passage_under,
    sections_of,
)
from ..extraction.grades import is_filled_in
from ..messages import Message, Option
from ..results.review.plan import Plan
from ..system.files import expanded
from ..system.folders import is_edited
from .destination import GRADE
from .project.recipe import Recipe


class TextOfFolder(NamedTuple):
    """The authors' text that a run uses, and what becomes of the text.md already in the folder."""

    #: The recipe, holding the text that is to be used.
    recipe: Recipe
    #: Whether the folder's text.md is left as it is.
    is_kept: bool
    #: Whether the text.md that is left differs from the text that is used.
    is_other_text: bool = False


def _warn_of_unused(name: str, keyword: str, folder: FilePath) -> None:
    """Warn that the file ``name`` was kept but not used, and that ``keyword`` would use it."""
    text = f"Your {name} was kept, but not used. To use it, give it as "
    warn(Message(text, Option(keyword, str(expanded(folder) / name)), "."), DTAWarning)


def keeps_grade(folder: FilePath, plan: Plan) -> bool:
    """Return whether the folder's grade.csv must be left as it is, and warn if it goes unused.

    An edited file is always kept. An unedited file that holds judgements is kept too, unless the
    plan has judgements to put in its place.
    """
    path = expanded(folder) / GRADE
    if not is_edited(folder, GRADE) and (
        plan.grades or not path.exists() or not is_filled_in(path)
    ):
        return False
    if not plan.grades:
        _warn_of_unused(GRADE, "grade", folder)
    return True


def _is_revised_in(earlier: str, text: str) -> bool:
    """Return whether ``text`` has a passage under every heading that has one in ``earlier``."""
    written = [section for section in sections_of(earlier) if section.passage]
    return all(passage_under(text, section.line) for section in written)


def choose_text(folder: FilePath, recipe: Recipe) -> TextOfFolder:
    """Return the authors' text to use, and whether the folder's text.md is kept.

    The text in ``recipe`` is preferred, then the folder's text.md, and then the text of the earlier
    version of the review. The folder's text.md is replaced only if it is unedited and no passage
    would be lost. It is then a blank form, or our copy of a file that the authors have since
    revised.
    """
    path = expanded(folder) / TEXT_FILE
    folder_text = decoded_text(path.read_bytes(), str(path)) if path.is_file() else ""
    uses_folder_text = has_writing(folder_text) and not has_writing(recipe.authors_text)
    if uses_folder_text:
        recipe = replace(recipe, authors_text=folder_text)
    recipe = recipe.with_earlier_text()
    if (
        has_writing(folder_text)
        and folder_text == recipe.authors_text
        and (uses_folder_text or is_edited(folder, TEXT_FILE))
    ):
        return TextOfFolder(recipe, is_kept=True)
    if not is_edited(folder, TEXT_FILE) and _is_revised_in(folder_text, recipe.authors_text):
        return TextOfFolder(recipe, is_kept=False)
    if has_writing(folder_text):
        _warn_of_unused(TEXT_FILE, "text", folder)
    return TextOfFolder(recipe, is_kept=True, is_other_text=True)
