"""The files of a folder that its authors edit, and that a later run must therefore keep."""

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
    """The recipe with the text to use, and what becomes of the text.md that the folder has."""

    recipe: Recipe
    is_kept: bool
    is_other_text: bool = False


def _warn_of_unused(name: str, keyword: str, folder: FilePath) -> None:
    text = f"Your {name} was kept, but not used. To use it, give it as "
    warn(Message(text, Option(keyword, str(expanded(folder) / name)), "."), DTAWarning)


def keeps_grade(folder: FilePath, plan: Plan) -> bool:
    """Whether grade.csv stays. Only an unedited file is replaced, and only by other judgements."""
    path = expanded(folder) / GRADE
    if not is_edited(folder, GRADE) and (
        plan.grades or not path.exists() or not is_filled_in(path)
    ):
        return False
    if not plan.grades:
        _warn_of_unused(GRADE, "grade", folder)
    return True


def _is_revised_in(earlier: str, text: str) -> bool:
    """Whether ``text`` has something under each heading that has anything in ``earlier``."""
    written = [section for section in sections_of(earlier) if section.passage]
    return all(passage_under(text, section.line) for section in written)


def choose_text(folder: FilePath, recipe: Recipe) -> TextOfFolder:
    """Use the text that was given, or else the folder's own, or else the earlier version's.

    The folder's text.md is replaced only if it is a blank form, or our own untouched copy of a
    file that has since been revised.
    """
    path = expanded(folder) / TEXT_FILE
    held = decoded_text(path.read_bytes(), str(path)) if path.is_file() else ""
    is_own = has_writing(held) and not has_writing(recipe.authors_text)
    if is_own:
        recipe = replace(recipe, authors_text=held)
    recipe = recipe.with_earlier_text()
    if (
        has_writing(held)
        and held == recipe.authors_text
        and (is_own or is_edited(folder, TEXT_FILE))
    ):
        return TextOfFolder(recipe, is_kept=True)
    if not is_edited(folder, TEXT_FILE) and _is_revised_in(held, recipe.authors_text):
        return TextOfFolder(recipe, is_kept=False)
    if has_writing(held):
        _warn_of_unused(TEXT_FILE, "text", folder)
    return TextOfFolder(recipe, is_kept=True, is_other_text=True)
