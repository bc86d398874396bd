"""Run ``check`` and ``review``, the commands that take a whole review.

A *project* holds a review's files and its *choices*, which are the keywords of ``Review``. A
*recipe* is a project with its files read. A review's *questions* are parts of it that are analysed
separately. A *gap* is a place in the manuscript that the authors must write.
"""

from argparse import Namespace
from pathlib import Path

from .. import datasets
from .._typing import Json
from ..errors import ArgumentError, DTAWarning, quietly, warn
from ..extraction.authors_text import TEXT_FILE
from ..flags import by_question, one_or_list
from ..messages import flag
from ..review.destination import check_destination
from ..review.project.archive import is_project
from ..review.project.keys import checked
from ..review.project.project import Project, recipe_now
from ..system.forks import one_thread
from . import options
from .loading import Run, given_flags, priors_of
from .printing import show


def _choices(arguments: Namespace, is_divided: bool = False) -> Json:
    """Return the choices that were typed, after checking them.

    ``is_divided`` says that the project is already divided into questions.
    """
    given = given_flags(
        arguments, options.READING | options.ROLES | options.ANALYSES | options.MANUSCRIPT
    )
    if given.get("reference") == []:
        given["reference"] = True
    if "test" in given:
        given["test"] = one_or_list(given["test"])
    if given.pop("one_test", False):
        if "test" in given:
            raise ArgumentError("--one-test says that no column names tests, so leave out --test.")
        given["test"] = False
    for name in ("where", "exclude", "alpha", "title"):
        given[name] = getattr(arguments, name)
    comparator = given.get("comparator")
    if isinstance(comparator, list) or (comparator and (is_divided or "by" in given)):
        given["comparator"] = by_question("comparator", comparator)
    return checked(given | {"priors": priors_of(arguments)})


def _project(arguments: Namespace) -> Project:
    """Return the project that the command describes.

    If the command names a project file, any typed flags replace that project's choices.
    """
    files = arguments.file
    if not any(map(is_project, files)):
        return Project(files, example=arguments.example, **_choices(arguments))
    if len(files) > 1:
        raise ArgumentError("A project names its own data, so give it alone.")
    project = Project.load(files[0])
    given = _choices(arguments, "by" in project.choices)
    for key, value in given.items():
        if (held := project.choices.get(key, value)) != value and isinstance(held, list | dict):
            warn(f"{flag(key)} replaces the project's {held!r:.200}, and does not add.", DTAWarning)
    project.choices |= given
    return project


def _text_to_edit(project: Project, folder: Path) -> Path:
    """Return the file in which the authors should fill the gaps.

    It is their own file of text, or the file in ``folder`` if theirs is in a zip or they have none.
    """
    given = Path(project.choices.get("text", ""))
    return given if given.is_file() else folder / TEXT_FILE


def review(run: Run) -> bool:
    """Run ``check`` or ``review``: say how the table was read, and for ``review`` write the folder.

    Return False if ``review`` could fit no test, and otherwise True.
    """
    arguments, project = run.arguments, _project(run.arguments)
    recipe, n_flag_warnings = recipe_now(project), len(run.notices)
    if arguments.command == "review":
        check_destination(arguments.output, recipe)
    plan, check = recipe.understand()
    show(check.summary(run.reader.read))
    if arguments.command == "check":
        del run.notices[n_flag_warnings:]  # the summary has them all
    if arguments.save:
        project.save(arguments.save)
        show(f"\nSaved the choices in {arguments.save}.")
        is_accepted, recipe = bool(recipe.changes()), recipe_now(project)
        if is_accepted:
            with quietly():
                plan, check = recipe.understand()
    if arguments.command == "check":
        return True
    # Only now, with something on the screen, are the models loaded.
    from ..manuscript.of_review.notes import ReviewSource
    from ..manuscript.of_review.passages import gaps_remaining
    from ..review.review import review_of_plan

    source = {"Command": run.typed, **recipe.source.record(datasets.citation)}
    with one_thread():
        analysed = review_of_plan(plan, ReviewSource(check, source, run.reader.read), recipe)
        folder = analysed.write(arguments.output, arguments.figure_formats)
    show(f"\nWrote {arguments.output}. Open {folder / 'report.html'} or report.docx.")
    remaining = gaps_remaining(len(analysed.gaps or ()))
    if analysed.gaps:
        remaining += (
            f" Write in {_text_to_edit(project, Path(arguments.output))}, and run this again."
        )
    show(remaining)
    return bool(analysed.fits)
