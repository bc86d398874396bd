"""Give the comparisons of tests in tables and figures.

A ``Pair`` is two tests that were compared. It has a ``Line`` for each measure, which holds the
``overall`` comparison, from all the studies, and the ``direct`` one, from the *head-to-head*
studies that assessed both tests. The *comparator* is a test that the others are set against, and a
*network* is the record of the joint model of the tests. A ``Paper`` holds a review's *plan*, which
is its checked table and options, and a *record* of each analysis.
"""

from functools import partial

import numpy as np
import pandas as pd

from ...display import (
    CONFIDENCE,
    MEASURE_NAMES,
    MEASURES,
    among_100,
    in_words,
    level,
    percent,
    pvalue,
)
from ...documents.document import Document
from ...documents.tables import TextTable
from ...fitting.estimates import estimates_of
from ...graphics.canvas import in_styles
from ...graphics.linked import Linked, draw_linked
from ...graphics.network import draw_comparisons
from ...measures.network import networks
from ...messages import OfParameters, for_journal
from ...results.review.comparison import (
    CONTRASTS,
    FROM_SUMMARIES,
    MARGIN,
    WITHIN,
    Comparison,
    Contrast,
    compared_rows,
)
from ...results.review.notes import Note, Remark
from ...results.review.record import BAYES, Kind, Limits
from ...results.review.rows import by_test, largest_tables
from ...results.review.summary import ESTIMATES
from ...results.review.tables import comparisons
from ..parts import marks, shared_blocks
from ..parts.numbers import studies, with_interval
from ..parts.paper import Paper
from .pairs import Line, Pair, errors_per_1000, main_pairs, pairs_of

#: The remarks that a footnote, the methods or the list of failed analyses gives instead.
_GIVEN_ELSEWHERE = (
    Remark.FEW_ERRORS,
    Remark.MODEL_TOO_VAGUE,
    Remark.MARGIN_ALONE,
    Remark.NO_MODEL_OF_BOTH,
    Remark.ADJUSTED_AWAY,
)


def comparison_notes(paper: Paper) -> list[str]:
    """Return the notes on the joint model and on each comparison, as sentences, each once."""
    notes, of_fits, beyond = list[Note](), list[str](), []
    for network in paper.of_kind(Kind.NETWORK):
        notes += network.notes
        for fit in map(estimates_of, network.fits):
            of_fits += [
                text for text in (*fit.notes, *fit.cautions) if not isinstance(text, OfParameters)
            ]
    for pair in pairs_of(paper, None):
        for line in pair.lines:
            notes += line.overall.notes if line.overall.done else []
            notes += [line.direct.caution] if line.direct.caution else []
            if any(comparison.noted(Remark.ADJUSTED_AWAY) for comparison in line):
                beyond.append(f"{pair.label(paper)} in {in_words(line.measure)}")
    texts = [*(note.message for note in notes if note.remark not in _GIVEN_ELSEWHERE), *of_fits]
    if beyond:
        texts.append(
            "The joint model allows for which studies assessed which test, so these intervals "
            f"reach more than {100 * MARGIN:g} points beyond what the two summaries allow: "
            f"{'; '.join(beyond)}."
        )
    printed = paper.labels.within(paper.plan.test)
    return list(dict.fromkeys(for_journal(text, printed=printed) for text in texts))


def _mark(comparison: Comparison) -> marks.Mark | None:
    """Return the sign that warns of how a comparison was found, or None if it needs none."""
    if comparison.model == FROM_SUMMARIES:
        return marks.FROM_SUMMARIES
    if comparison.model == WITHIN:
        return marks.WITHIN
    if comparison.done and (comparison.caution or comparison.noted(Remark.ADJUSTED_AWAY)):
        return marks.NOTED
    return None


def _cell(line: Line, comparison: Comparison) -> str:
    """Return one of a line's comparisons with its interval and any sign, or a dash if unknown."""
    text, mark = with_interval(comparison.quoted.limits, line.display.show), _mark(comparison)
    return text + mark.sign if text and mark else text or "–"


def _add_table(document: Document, paper: Paper, comparator: str | None, name: str) -> None:
    """Add the table of each test against ``comparator``, or of every pair if that is None.

    ``name`` is the table's key. Only the table called "comparisons" gets the file of all the
    numbers.
    """
    pairs, rows = pairs_of(paper, comparator), []
    for pair in pairs:
        for i, line in enumerate(pair.lines):
            label, shared = ("", "") if i else (pair.label(paper), f"{pair.shared:,}")
            cells = [
                _cell(line, line.overall),
                pvalue(line.overall.quoted.pvalue) or "–",
                _cell(line, line.direct),
            ]
            rows.append([label, MEASURE_NAMES[line.measure], *cells, shared])
    header = ["Comparison", "Measure", "All studies (direct and indirect)", "p"]
    header += ["Head to head (direct)", "Head-to-head studies"]
    if comparator is None:
        what = "Comparisons of tests"
    else:
        what = f"Each test against {paper.name(comparator)}"
    how = "differences in percentage points"
    notes = ["A difference above 0 favours the test named first."]
    if paper.plan.has_curves:
        how = "ratios of odds ratios, and differences in area"
        notes = ["A difference above 0, or a ratio above 1, favours the test named first."]
    lines = [line for pair in pairs for line in pair.lines]
    used = {
        line.overall.studies
        for line in lines
        if line.overall.done and line.overall.model != FROM_SUMMARIES
    }
    if len(used) == 1:
        notes.append(f"The joint model used {studies(used.pop())}.")
    if len(pairs) > 1:
        notes.append("The p-values are not adjusted for the number of comparisons.")
    notes.append(marks.footnotes(_mark(comparison) for line in lines for comparison in line))
    table = TextTable(f"{what}: {how} ({level(paper.alpha)} CI)", header, rows)
    frame = comparisons(paper.records) if name == "comparisons" else None
    document.table(table, name, " ".join(notes), frame)


def add_comparisons(document: Document, paper: Paper) -> None:
    """Add the table of comparisons to the main text.

    If it has only the pairs with the comparator, the supplement gets a table of every pair.
    """
    if len(pairs_of(paper, paper.comparator)) == len(pairs_of(paper, None)):
        _add_table(document, paper, paper.comparator, "comparisons")
    else:
        _add_table(document, paper, paper.comparator, "main comparisons")
        _add_table(document.supplement, paper, None, "comparisons")


def _in_shared_studies(pair: Pair, test: str) -> dict[str, Limits]:
    """Return a test's sensitivity and specificity in the studies that assessed both of a pair."""
    by_measure = {line.measure: line.direct.accuracy.get(test, Limits()) for line in pair.lines}
    return {name: by_measure.get(name, Limits()) for name in MEASURES}


def _shared_rows(paper: Paper, pair: Pair, test: str) -> pd.DataFrame:
    """Return the two-by-two tables of ``test`` from the studies that assessed both of a pair."""
    rows = max((line.direct.rows for line in pair.lines), key=len)
    return by_test(rows, paper.plan.test)[test]


def add_head_to_head(document: Document, paper: Paper) -> None:
    """Add the table of each test's own accuracy in the head-to-head studies of each pair."""
    rows, lines = [], []
    measures = [name for name in MEASURES if name in paper.plan.measures]
    for pair in pairs_of(paper, paper.comparator):
        if not any(line.direct.accuracy for line in pair.lines):
            continue
        for i, test in enumerate((pair.test, pair.versus)):
            accuracy, tables = _in_shared_studies(pair, test), len(_shared_rows(paper, pair, test))
            if tables == pair.shared:
                count = f"{pair.shared:,}"
            else:
                count = f"{pair.shared:,} ({tables:,} tables)"
            cells = [with_interval(accuracy[name], percent) or "–" for name in measures]
            rows.append(["" if i else pair.label(paper), paper.name(test), count, *cells])
            values = [value for limits in accuracy.values() for value in limits]
            lines.append([pair.test, pair.versus, test, pair.shared, tables, *values])
    header = ["Comparison", "Test", "Studies", *(MEASURE_NAMES[name] for name in measures)]
    title = f"Each test's accuracy in the head-to-head studies ({level(paper.alpha)} CI)"
    frame = pd.DataFrame(lines, columns=["test", "versus", "of", "studies", "tables", *ESTIMATES])
    directs = [line.direct for pair in pairs_of(paper, paper.comparator) for line in pair.lines]
    notes = []
    if any(direct.model == WITHIN for direct in directs):
        notes.append(
            "An estimate with no interval is the mean of studies that are too few, or too extreme."
        )
    if any(direct.estimation == BAYES for direct in directs):
        notes.append("Where a measure has few errors, the interval may be a credible one.")
    document.table(TextTable(title, header, rows), "head to head", " ".join(notes), frame)


def add_differences(document: Document, paper: Paper) -> None:
    """Add the table of the differences in missed cases and false positives per 1,000 people."""
    pairs = [
        p
        for p in pairs_of(paper, paper.comparator)
        if [line.measure for line in p.lines] == list(MEASURES)
    ]
    rows, headings = list[list[str]](), []
    for share in paper.plan.prevalences if pairs else ():
        headings.append(len(rows))
        rows.append([f"At a prevalence of {among_100(share)}", *[""] * 4])
        for pair in pairs:
            cells = [errors_per_1000(line.overall, share) for line in pair.lines]
            cells += [errors_per_1000(line.direct, share) for line in pair.lines]
            rows.append([pair.label(paper), *(cell or "–" for cell in cells)])
    header = [
        f"{what}: {which}"
        for which in ("all studies", "head to head")
        for what in ("Missed cases", "False positives")
    ]
    title = f"Differences per 1,000 {paper.people} tested ({level(paper.alpha)} CI)"
    table = TextTable(title, ["Comparison", *header], rows, headings)
    note = "Below 0 favours the test named first."
    if len(pairs) < len(pairs_of(paper, paper.comparator)):
        note += " Pairs that were compared on only one measure are not listed."
    document.table(table, "differences per 1000", note)


def add_linked(document: Document, paper: Paper) -> None:
    """Add the ROC plot of the main pairs, in which a line joins each study's two tests."""
    linked, in_order = [], list[str]()
    for pair in main_pairs(paper):
        tests = pair.test, pair.versus
        if paper.plan.has_curves or not pair.shared or not all(map(paper.plan.has_pair, tests)):
            continue
        tables = [
            largest_tables(_shared_rows(paper, pair, test)).sort_values("study") for test in tests
        ]
        # The axes are the test, the study and the measure.
        points = np.array(
            [[t["tp"] / (t["tp"] + t["fn"]), t["tn"] / (t["tn"] + t["fp"])] for t in tables]
        ).swapaxes(1, 2)
        summaries = np.array(
            [
                [limits.estimate for limits in _in_shared_studies(pair, test).values()]
                for test in tests
            ]
        )
        linked.append(Linked((paper.name(pair.test), paper.name(pair.versus)), points, summaries))
        in_order += [test for test in (pair.test, pair.versus) if test not in in_order]
    if linked:
        caption = (
            "The head-to-head studies in the ROC plane. A line joins each study's two tests. Where "
            "several of a test's tables were compared, one is shown."
        )
        document.figure(paper.styled(in_order, partial(draw_linked, linked)), caption, "linked roc")


def add_figures(document: Document, paper: Paper) -> None:
    """Add the figure of the tests' network, and a forest plot of each test against one other.

    That other is the comparator, or else the test with the most tables.
    """
    rows = compared_rows(paper.plan, paper.by_test)
    if paper.plan.has_curves or len(rows) < 2:
        return
    for network in paper.done(Kind.NETWORK):
        fit, names = estimates_of(network.fits[0]), {test: paper.name(test) for test in rows}
        if networks(fit.problem) and len(rows) > 2:
            shared_blocks.add_network(
                document, fit, str(paper.plan.test), "tests", names, paper.other_style_places(1)
            )
    reference = paper.comparator or max(rows, key=lambda test: len(rows[test]))
    if len(every := pairs_of(paper, paper.comparator)) == 1:  # then it agrees with the table
        reference = every[0].versus
    pairs = pairs_of(paper, reference)
    contrasts = {}
    for measure in MEASURES:
        of_pairs = [
            {line.measure: line.overall for line in pair.lines}.get(measure) for pair in pairs
        ]
        if any(comparison is not None and comparison.done for comparison in of_pairs):
            differences, ratios = (
                np.array(
                    [
                        (c.contrasts.get(name, Contrast()) if c else Contrast()).limits
                        for c in of_pairs
                    ]
                )
                for name in CONTRASTS[measure]
            )
            contrasts[measure] = differences, ratios
    if contrasts:
        labels = [pair.label(paper) for pair in pairs]
        draw = partial(draw_comparisons, contrasts, labels, CONFIDENCE.limits(paper.alpha))
        document.figure(
            partial(in_styles, paper.other_style_places(1), draw),
            f"Each test against {paper.name(reference)}, from all the studies.",
            "comparisons",
        )
