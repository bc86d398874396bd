"""The software's own notes: those for the authors, and the diagnostics of the supplement."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from ...data.pooling import ignored_structure
from ...display import in_a_list, plural
from ...documents.document import Document
from ...documents.tables import TextTable
from ...extraction.check import TableCheck
from ...fitting.estimates import estimates_of
from ...messages import Message, OfParameters, Option
from ...results.review.analyses import Analyses
from ...results.review.sensitivity import IMPERFECT, REFERENCE_PRIORS
from ...summaries.model_tables import plain_names
from ..report import remarks
from .draft import Draft, label_of

_BOUNDARY = (
    "A variance or correlation is estimated on a boundary, at the end of its range. This is common "
    "with few studies, and the summaries are still valid."
)


class Origin(NamedTuple):
    """What was understood of the table, where it came from, and how its owner names options."""

    check: TableCheck
    source: Mapping[str, str]
    reword: Callable[[str], str] = str


def _once(analyses: Analyses, by_test: Mapping[str, list[str]]) -> list[str]:
    """A note that several tests share is given once."""
    shared: dict[str, list[str]] = {}
    for name, notes in by_test.items():
        for note in notes:
            shared.setdefault(note, []).append(name)
    if len(analyses.summaries) == 1:
        return list(shared)
    printed = partial(label_of, analyses.plan)
    return [f"{', '.join(map(printed, names))}: {note}" for note, names in shared.items()]


def on_main_fits(analyses: Analyses, of_data: bool = True, of_parameters: bool = True) -> list[str]:
    by_test = {}
    for name, results in analyses.reported.items():
        # The check of the table has said which rows were pooled, and the test's section why.
        told = ignored_structure(results.model.studies)
        notes = dict.fromkeys(n for fit in analyses.summaries[name].fits for n in fit.notes)
        own = [n for n in notes if n != told and not n.startswith(f"Test {name!r}: ")]
        own = [n for n in own if (of_parameters if isinstance(n, OfParameters) else of_data)]
        by_test[name] = remarks(own, plain_names(estimates_of(results)))
    return _once(analyses, by_test)


def on_imperfect_reference(analyses: Analyses) -> list[str]:
    by_test: dict[str, list[str]] = {}
    for analysis in (IMPERFECT, REFERENCE_PRIORS):
        for name, results in analyses.results_of(analysis).items():
            for note in remarks(results.notes, plain_names(estimates_of(results))):
                by_test.setdefault(name, []).append(f"{analysis}: {note}")
    return _once(analyses, by_test)


def diagnostics(analyses: Analyses) -> list[str]:
    bounded = {name: [_BOUNDARY] for name, own in analyses.reported.items() if own.at_boundary}
    notes = [*on_main_fits(analyses, of_parameters=False), *_once(analyses, bounded)]
    notes += on_imperfect_reference(analyses)
    return [*map(analyses.plan.labels.in_note, notes), *_pointers(analyses)]


def _pointers(analyses: Analyses) -> list[str]:
    """Where else the report has cautions, so that this list never says that there are none."""
    places = []
    if any(summary.is_fallback for summary in analyses.summaries.values()):
        places.append("the tests that have too few studies for the usual model")
    if analyses.comparisons.notes:
        places.append("the comparisons")
    if any(part.effect.note for part in analyses.subgroups):
        places.append("the subgroups")
    if any(s.cautions for own in analyses.robustness.values() for s in own.values()):
        places.append("the sensitivity analyses")
    return [f"See also the notes beside {in_a_list(places)}."] if places else []


def _choices(draft: Draft) -> list[str]:
    """What was chosen for the authors, and how to choose otherwise."""
    plan, comparator, said = draft.plan, draft.analyses.comparator, list[str]()
    if not plan.names.condition:
        said.append(Message("Name the target condition with ", Option("condition"), "."))
    if not plan.prevalence and draft.paper.prevalences:
        start = "The prevalence is the median of the studies. Give your own with "
        said.append(Message(start, Option("prevalence"), "."))
    if plan.flow is None:
        said.append(
            Message("For a PRISMA flow diagram, give its counts with ", Option("flow"), ".")
        )
    if any(finding.used.needs_unit for finding in draft.paper.findings):
        said.append(Message("Give the thresholds' unit with ", Option("unit"), "."))
    if (plan.subgroups or len(plan.characteristics.columns)) and not plan.labels:
        said.append(
            Message("To print other names for columns and levels, use ", Option("labels"), ".")
        )
    if columns := [repr(plan.labels.column(name)) for name in plan.characteristics.columns]:
        start = f"The table of included studies shows {in_a_list(columns)}. Name others with "
        said.append(Message(start, Option("characteristics"), "."))
    if comparator is not None and plan.comparator is None:
        name = draft.label(comparator)
        start = f"The comparator is {name}, which has most studies. Name another with "
        said.append(Message(start, Option("comparator"), "."))
    if draft.paper.others and not plan.compare:
        tests = in_a_list(map(draft.label, draft.main_tests))
        start = f"The text gives {tests} in full. Choose other tests with "
        said.append(Message(start, Option("compare"), "."))
    if not plan.grades:
        start = "To rate the certainty, fill in tables/grade.csv and pass it back with "
        said.append(Message(start, Option("grade"), "."))
    return said


def add_corrections(document: Document, origin: Origin) -> None:
    frame, rest = origin.check.corrections, document.supplement
    if frame.empty:
        return
    text = f"We corrected {plural(len(frame), 'cell')} of the extracted data before the analysis."
    document.say(text, see=["corrections"])
    lines = [
        [c.study, c.row, c.column, c.old or "Blank", c.new or "Blank", c.reason]
        for c in frame.itertuples()
    ]
    header = ["Study", "Row", "Column", "Extracted", "Corrected", "Reason"]
    rest.table(TextTable("Corrections to the data", header, lines), "corrections", frame=frame)


def add_notes_for_authors(document: Document, draft: Draft, origin: Origin) -> None:
    document.heading("Notes for the authors, to delete before submission")
    first = "Each highlighted gap is yours to write. Read the supplement's warnings and notes too."
    document.items([first, *map(origin.reword, [*origin.check.notes, *_choices(draft)])])
