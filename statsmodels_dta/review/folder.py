"""Make the files of a review's folder, and write them.

The *plan* is the review's checked table and options, and a *record* holds one of its analyses. A
``Paper`` is a plan with its records. A *recipe* is the review's input files with all its choices.
``origin`` says where the table came from and how it was read, and an ``Update`` says what has
changed since an earlier folder. A *gap* is a marked place in the manuscript for the authors' own
text.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._extras import require
from .._typing import FilePath
from ..declarations import Job
from ..documents.document import Document, Figure, slug
from ..documents.pictures import WORD_DPI, Renderer
from ..documents.tables import TextTable, csv_bytes, csv_rows
from ..documents.web_page import as_html
from ..documents.word import as_docx
from ..errors import DTAWarning, check_choice, quietly, warn
from ..extraction.authors_text import TEXT_FILE, with_headings
from ..extraction.source import Source, Upload
from ..manuscript.of_review.notes import ReviewSource
from ..manuscript.of_review.passages import filling_of, flow_against_update, unprinted
from ..manuscript.of_review.sections import manuscript
from ..manuscript.parts.grade import grade_frame
from ..manuscript.parts.paper import Paper
from ..options import FIGURE_FORMATS
from ..results.review.changes import Update, table_of_changes
from ..results.review.plan import Plan
from ..results.review.questions import of_every_question
from ..results.review.record import table_of_records
from ..results.review.tables import at_prevalence, findings
from ..summaries.export import plain
from ..system.files import expanded
from ..system.folders import is_edited, write_folder
from ..system.forks import map_on_cores
from .analyses.analyses import Analyses
from .authors_files import choose_text, keeps_grade
from .destination import GRADE, check_destination, holds_project
from .export import as_dict, saved_data
from .project.archive import INPUT, PROJECT, for_folder
from .project.earlier import DATA, EARLIER, RECORDS, RESULTS, files_in
from .project.keys import checked
from .project.recipe import Recipe
from .update.comparing import is_rerun, update_since
from .update.results import as_json, results_of

#: The resolution of the PNG files in figures/, in dots per inch.
DPI = 600

#: The text of analysis.py. The review's keywords take the place of ``{options}``.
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


class Folder(NamedTuple):
    """The content of a review's folder, before it is written."""

    #: The bytes of each file, by its path within the folder.
    files: dict[str, bytes]
    #: The names of the gaps that the authors have not yet filled.
    open_gaps: list[str]


def recipe_of_plan(plan: Plan) -> Recipe:
    """Return a recipe for a review that was not made from a project, and so has no input files.

    The recipe's only file is a data.json of the columns that the review used.
    """
    return Recipe(Source((Upload("data.json", _json(saved_data(plan))),)), checked(plan.keywords))


def as_csv(table: pd.DataFrame | TextTable) -> bytes:
    """Return a table as the bytes of a CSV file, with a header line and with blanks for NaN."""
    lines: Sequence[Sequence[Any]]
    if isinstance(table, pd.DataFrame):
        lines = [list(table.columns), *table.astype(object).to_numpy()]
    else:
        lines = table.lines
    return csv_bytes(csv_rows([["" if pd.isna(c) else str(c) for c in line] for line in lines]))


def tables_of(
    paper: Paper, origin: ReviewSource, text: str = "", update: Update | None = None
) -> dict[str, pd.DataFrame | TextTable]:
    """Return the tables for the folder tables/, by their file names without the suffix.

    They name columns and levels as the data do, and ignore the authors' labels for print. ``text``
    is the content of the authors' text.md.
    """
    plan, paper = paper.plan, replace(paper, in_own_names=True)
    with quietly():  # any warnings were given when the manuscript was composed for print
        tables = manuscript(paper, None, origin, text, update).unprinted().files
    if update is not None:
        tables["changes"] = table_of_changes(update)
    records = table_of_records(paper.records, plan.account["row"])
    tables["analyses"] = records.assign(rows=[" ".join(map(str, rows)) for rows in records["rows"]])
    tables |= {
        "rows": paper.account,
        "columns": origin.check.columns,
    }
    tables["grade"] = of_every_question(
        lambda part, records: grade_frame(Paper(part, records, True)), plan, paper.records
    )
    every_finding = of_every_question(findings, plan, paper.records)
    for prevalence in dict.fromkeys(p for part in plan.parts for p in part.options.prevalences()):
        name = slug(f"per 1000 at {100 * prevalence:g} percent")
        table = at_prevalence(every_finding, prevalence)
        if plan.questions:
            asking = [
                part.question for part in plan.parts if prevalence in part.options.prevalences()
            ]
            table = table[table["question"].isin(asking)]
        tables[name] = table
    return tables


def _table_files(
    paper: Paper, origin: ReviewSource, text: str, update: Update | None
) -> dict[str, bytes]:
    tables = tables_of(paper, origin, text, update)
    return {f"tables/{name}.csv": as_csv(table) for name, table in tables.items()}


def _results_file(paper: Paper) -> dict[str, bytes]:
    return {RESULTS: _json(as_dict(paper.plan, paper.records))}


def _pages(name: str, document: Document) -> dict[str, bytes]:
    """Return the HTML file and the Word file of one document, by their file names."""
    return {f"{name}.html": as_html(document).encode(), f"{name}.docx": as_docx(document)}


def files_of(
    analyses: Analyses,
    recipe: Recipe,
    origin: ReviewSource,
    formats: Sequence[str] = FIGURE_FORMATS,
) -> Folder:
    """Run every analysis, and return all of the review's files, with figures in ``formats``."""
    for module in ("matplotlib", "jinja2", "docx", "tomlkit", "markdown_it"):
        require(module)
    # Whatever the formats, the page needs each figure as SVG, and Word needs its pixels.
    drawn_formats = [form for form in FIGURE_FORMATS if form != "pdf" or form in formats]
    renderer = Renderer(drawn_formats, DPI if "png" in formats else WORD_DPI)
    plan, paper = analyses.plan, Paper(analyses.plan, analyses.records(*Job))
    results, text, update = results_of(paper.records, plan.alpha), recipe.authors_text, None
    if recipe.earlier is not None:
        update = update_since(files_in(recipe.earlier), analyses, results)
    document = manuscript(paper, recipe.choices.get("title"), origin, text, update).build(renderer)
    filling = filling_of(document, paper, text)
    for note in [*unprinted(filling), *flow_against_update(paper, update)]:
        warn(note, DTAWarning)
    options = "".join(f"    {name}={value!a},\n" for name, value in plan.keywords.items())
    files = {DATA: _json(saved_data(plan)), "analysis.py": _SCRIPT.format(options=options).encode()}
    files |= for_folder(recipe) | {RECORDS: _json(as_json(results))}
    files[TEXT_FILE] = with_headings(text, filling.prompts).encode()
    slow_tasks = [partial(_table_files, paper, origin, text, update), partial(_results_file, paper)]
    for name, part in zip(("report", "supplement"), document.parts, strict=True):
        slow_tasks.append(partial(_pages, name, part))
        for figure in part.every(Figure):
            files |= {
                f"figures/{figure.stem}.{form}": figure.picture.forms[form] for form in formats
            }
    for further_files in map_on_cores(lambda task: task(), slow_tasks, "Files"):
        files |= further_files
    return Folder(files, [gap.name for gap in filling.open_gaps])


def _keeps_project(folder: FilePath, recipe: Recipe, files: dict[str, bytes]) -> bool:
    """Return whether the folder's project file and its zip of inputs must be left as they are.

    The project that is being run is never changed, even if it lies in the folder that is written.
    It is written again only if it is unedited and the new text, in ``files``, is the same.
    """
    if not holds_project(folder, recipe):
        return False
    is_unedited = not any(is_edited(folder, name) for name in (PROJECT, INPUT))
    return not is_unedited or files[PROJECT] != recipe.text.encode()


def _with_first_version(folder: FilePath, recipe: Recipe, plan: Plan) -> Recipe:
    """Return the recipe, with the right earlier version for an update that is being repeated.

    If an update is run again with its own folder as the earlier version, and with the same data and
    options, it would find nothing new. The earlier version that the folder keeps is then used
    instead.
    """
    results, kept = expanded(folder) / RESULTS, expanded(folder) / EARLIER
    if recipe.earlier is None or not (results.is_file() and kept.is_file()):
        return recipe
    files = files_in(recipe.earlier)
    if files[RESULTS] != results.read_bytes() or not is_rerun(files, plan):
        return recipe
    return replace(recipe, earlier=Upload(EARLIER, kept.read_bytes()))


def write(
    analyses: Analyses,
    folder: FilePath,
    recipe: Recipe,
    origin: ReviewSource,
    formats: Sequence[str] = FIGURE_FORMATS,
) -> tuple[Path, list[str]]:
    """Write a review's folder, and return its path and the names of the gaps that remain.

    Files that the authors have edited are left as they are.
    """
    for form in formats:
        check_choice("figure_formats", form, FIGURE_FORMATS)
    check_destination(folder, recipe)
    text = choose_text(folder, recipe)
    recipe = _with_first_version(folder, text.recipe, analyses.plan)
    with analyses.progress.stage("Writing"):
        files, open_gaps = files_of(analyses, recipe, origin, formats)
    if text.is_other_text:
        files |= for_folder(recipe, has_other_text=True)
    spared = [TEXT_FILE] if text.is_kept else []
    if keeps_grade(folder, analyses.plan):
        spared.append(GRADE)
    if _keeps_project(folder, recipe, files):
        spared += [PROJECT, INPUT]
    files = {name: content for name, content in files.items() if name not in spared}
    return write_folder(folder, files, spared), open_gaps
