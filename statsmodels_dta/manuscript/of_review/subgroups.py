"""Report the subgroups and trends, in words that lead with the estimates, and in tables.

A numeric covariate with many values is a *trend*, and any other divides the studies into subgroups.
A *regression* is the record of the p-values for one covariate in one test's studies. A ``Paper``
holds a review's *plan*, which is its checked table and options, and a *record* of each analysis.
The *main* tests are those that the prose gives in full. A function named ``say_...`` adds a
paragraph to the document and returns it, so that the caller can point it to tables and figures.
"""

from collections.abc import Sequence

import numpy as np

from ...display import (
    CONFIDENCE,
    MEASURE_NAMES,
    capitalised,
    in_a_list,
    in_words,
    lower_first,
    number,
    p_equals,
    pvalue,
    so_many,
)
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...fitting.estimates import Estimates, estimates_of
from ...measures.forest import shown_measures
from ...options import MARGIN_OF
from ...results.review.notes import Note
from ...results.review.record import Kind, Record
from ...results.review.summary import Summary
from ...results.review.tables import levels_of, subgroups
from ...results.several import regression_table
from ...summaries.regression_rows import entries
from ...summaries.terms import Term, term_label
from ..parts.marks import footnotes_of, marked
from ..parts.numbers import part_of, shown, studies_and_tables
from ..parts.paper import Paper

#: With more subgroups than this, the prose gives only the lowest and the highest.
_MOST_LISTED = 4


def _regressions(paper: Paper, covariate: str) -> list[Record]:
    return [
        regression
        for regression in paper.of_kind(Kind.REGRESSION)
        if regression.covariate == covariate
    ]


def _levels(paper: Paper, regression: Record) -> list[Summary]:
    """Return the summaries of a regression's subgroups, or of two points on its trend."""
    kind = Kind.TREND if paper.plan.is_trend(regression.covariate) else Kind.SUBGROUP
    return levels_of(paper.records, regression, kind)


def _level_name(paper: Paper, summary: Summary) -> str:
    """Return a subgroup's name for a sentence, or "" if it has only a code or free text."""
    if summary.kind is Kind.TREND:
        return summary.level
    return paper.labels.level_in_a_sentence(summary.covariate, summary.level)


def unnamed_covariates(paper: Paper) -> list[str]:
    """Return the columns whose subgroups the prose cannot name."""
    subgroups = paper.summaries(Kind.SUBGROUP)
    return list(dict.fromkeys(s.covariate for s in subgroups if not _level_name(paper, s)))


def _where(paper: Paper, summary: Summary, covariate: str) -> str:
    """Return words such as "where the setting was Hospital". ``covariate`` is already in words."""
    if name := _level_name(paper, summary):
        return f"where {covariate} was {name}"
    return f"in one of the subgroups by {covariate}"


def _estimates(paper: Paper, levels: list[Summary], measure: str) -> str:
    """Return words that list one measure in each of ``levels``, from the highest.

    Only the highest and the lowest are given if the subgroups are many, or cannot be named.
    """
    estimated = [summary for summary in levels if summary.limits(measure).is_known]
    estimated.sort(key=lambda summary: -summary.limits(measure).estimate)
    listed = estimated if len(estimated) <= _MOST_LISTED else [estimated[0], estimated[-1]]
    if len(estimated) > 1 and not all(_level_name(paper, summary) for summary in listed):
        covariate = paper.labels.in_a_sentence(estimated[0].covariate)
        highest, lowest = (
            shown(summary, measure, named=True) for summary in (estimated[0], estimated[-1])
        )
        return f"between {lowest} and {highest} in the subgroups by {covariate}"
    clauses = list[str]()
    for i, summary in enumerate(listed):
        value = shown(summary, measure, named=i == 0 or summary.wording != listed[i - 1].wording)
        covariate = "it" if clauses else paper.labels.in_a_sentence(summary.covariate)
        aside = " (one study)" if summary.studies == 1 else ""
        if summary.kind is Kind.SUBGROUP and (thresholds := paper.other_thresholds(summary)):
            aside += f" (at {thresholds})"
        clauses.append(f"{value} {_where(paper, summary, covariate)}{aside}")
    if len(listed) < len(estimated):
        return f"highest at {clauses[0]}, and lowest at {clauses[1]}"
    return in_a_list(clauses)


def _variation_sentence(paper: Paper, regression: Record, name: str) -> str:
    """Return a sentence on how the quantity ``name``, such as sensitivity, varied with a covariate.

    It gives the estimates if there are any. Otherwise it is "" unless the variation is clear.
    """
    levels, p = _levels(paper, regression), regression.numbers.get(name, np.nan)
    test = paper.in_a_sentence(regression.test)
    what = "a trend" if paper.plan.is_trend(regression.covariate) else "a difference"
    evidence = "" if np.isnan(p) else f" ({p_equals(p)} for {what})"
    # The "accuracy" of an HSROC curve is quoted as its sensitivity at one specificity.
    measure = "sensitivity" if name == "accuracy" else name
    if measure in MARGIN_OF and len(levels) > 1 and (sizes := _estimates(paper, levels, measure)):
        how = "" if measure == name else ", at one specificity on the curves,"
        return f"The {in_words(measure)} of {test}{how} was {sizes}{evidence}."
    if p < paper.alpha:
        return (
            f"The {in_words(name)} of {test} varied with "
            f"{paper.labels.in_a_sentence(regression.covariate)}{evidence}."
        )
    return ""


def _cautions(paper: Paper, regression: Record) -> list[str]:
    """Return sentences on subgroups that have too few people, or conflict with their priors."""
    covariate, sentences = regression.covariate, []
    for subgroup in _levels(paper, regression):
        which = _where(paper, subgroup, paper.labels.in_a_sentence(covariate))
        where = f"For {paper.in_a_sentence(regression.test)} {which}"
        sentences += [f"{where}, {lower_first(paper.worded([note]))}" for note in subgroup.cautions]
    return sentences


def say_covariate(document: Document, paper: Paper, column: str) -> Paragraph:
    """Say how the main tests' accuracy varied with the covariate ``column``.

    If there are several such tests, the estimates are given only where they clearly differ.
    """
    regressions = [r for r in _regressions(paper, column) if r.test in paper.main_tests]
    sentences, alike, untested = [], dict[str, list[str]](), dict[str, list[str]]()
    for regression in regressions:
        names = paper.plan.tested(regression.test)
        tested = [name for name in names if not np.isnan(regression.numbers.get(name, np.nan))]
        clear = [name for name in tested if regression.numbers[name] < paper.alpha]
        sentences += [
            _variation_sentence(paper, regression, name)
            for name in (names if len(regressions) == 1 else clear)
        ]
        sentences += _cautions(paper, regression)
        if tested and not clear:
            is_whole = tested == names and paper.plan.has_pair(regression.test)
            what = "accuracy" if is_whole else in_a_list(map(in_words, tested))
            alike.setdefault(what, []).append(regression.test)
        if tested != names:
            others = in_a_list(in_words(name) for name in names if name not in tested)
            untested.setdefault(f" on {others}" if tested else "", []).append(regression.test)
    covariate = paper.labels.in_a_sentence(column)
    for what, tests in alike.items():
        whose = f" of {paper.in_a_sentence(*tests)}" if len(paper.by_test) > 1 else ""
        sentences.append(f"The {what}{whose} did not clearly vary with {covariate}.")
    for what, tests in untested.items():
        sentences.append(
            f"For {paper.in_a_sentence(*tests)}, the effect of {covariate}{what} could not be "
            "tested."
        )
    rows = paper.analysed
    if regressions and rows[column].isna().any():
        unknown, reported = rows[rows[column].isna()], rows[rows[column].notna()]
        blank = so_many(unknown["study"].nunique(), rows["study"].nunique())
        if unknown["study"].isin(reported["study"]).any():
            blank = part_of(unknown, rows)
        sentences.append(
            f"{capitalised(covariate)} was not known for {blank}, which this analysis leaves out."
        )
    return document.say(" ".join(sentences))


def say_caveat(document: Document, paper: Paper) -> Paragraph:
    """Give the general caution about subgroup analyses, if any was done."""
    if not paper.done(Kind.REGRESSION):
        return document.say("")
    return document.say(
        document.once(
            "Subgroups may differ in other ways too. These tests have little power, and are not "
            "adjusted for their number."
        )
    )


def add_subgroups(document: Document, paper: Paper, covariate: str) -> None:
    """Add the table of every test's accuracy by ``covariate``, with the p-values."""
    regressions, is_trend = _regressions(paper, covariate), paper.plan.is_trend(covariate)
    rows, headings, notes, summaries = list[list[str]](), [], [], []
    names, measures = paper.plan.all_tested, paper.plan.measures
    for regression in regressions:
        if len(regressions) > 1:
            headings.append(len(rows))
            rows.append([paper.name(regression.test), *[""] * (1 + len(measures) + len(names))])
        evidence = [pvalue(regression.numbers.get(name, np.nan)) or "–" for name in names]
        levels = _levels(paper, regression)
        if not levels:
            rows.append(["All", studies_and_tables(regression), *["–"] * len(measures), *evidence])
        for i, summary in enumerate(levels):
            count = "" if is_trend and i > 0 else studies_and_tables(summary)
            cells = [marked(shown(summary, measure), summary) for measure in measures]
            rows.append([paper.labels.level(covariate, summary.level), count, *cells])
            rows[-1] += evidence if i == 0 else [""] * len(names)
        summaries += levels
        if regression.notes:
            about = f"{paper.name(regression.test)}: " if len(regressions) > 1 else ""
            notes.append(about + paper.worded(regression.notes, covariate))
        notes += _cautions(paper, regression)
    printed = paper.labels.column(covariate)
    header = [
        printed,
        "Studies",
        *(f"{MEASURE_NAMES[m]} ({paper.limits(summaries)})" for m in measures),
    ]
    header += [f"p for {in_words(name)}" for name in names]
    title, note = f"Subgroups by {printed}", "The p-values test for any difference between them."
    if is_trend:
        title = f"Trends with {printed}"
        note = "Any estimates are those of the regression, at the quartiles of the covariate."
    frame = subgroups(paper.plan, paper.records)
    note = " ".join([note, *notes, footnotes_of(summaries)])
    document.table(
        TextTable(title, header, rows, headings),
        f"subgroups {covariate}",
        note,
        frame[frame["covariate"] == covariate],
    )


def _coefficients(paper: Paper, fits: Sequence[Estimates]) -> tuple[list[list[str]], list[int]]:
    """Return a row for each term under a heading for each block, and the headings' positions."""
    blocks: dict[str, dict[Term, list[str]]] = {}
    for i, fit in enumerate(fits):
        for entry in entries(fit, paper.alpha, odds_ratios=False):
            if entry.term is not None:
                cells = blocks.setdefault(entry.block, {}).setdefault(entry.term, [""] * len(fits))
                cells[i] = number(entry.estimate)
                if entry.se > 0:
                    cells[i] += f" [{number(entry.lower)}, {number(entry.upper)}]"
    rows, headings = list[list[str]](), []
    for block, terms in blocks.items():
        headings.append(len(rows))
        rows.append([block, *[""] * len(fits)])
        rows += [[term_label(term, paper.labels), *cells] for term, cells in terms.items()]
    headings.append(len(rows))
    rows.append(["Fit", *[""] * len(fits)])
    rows.append(["Studies", *(f"{fit.n_studies:,}" for fit in fits)])
    rows.append(["Tables", *(f"{len(fit.problem.studies):,}" for fit in fits)])
    return rows, headings


def add_regressions(document: Document, paper: Paper) -> None:
    """Add each test's table of coefficients, for each covariate alone and for all together."""
    for test in paper.by_test:
        fits, notes = {}, list[Note]()
        for regression in paper.of_kind(Kind.REGRESSION, test):
            name = f"{paper.labels.column(regression.covariate)} alone"
            if not regression.covariate:
                name, notes = "All together", list(regression.notes)
            for results in regression.fits:
                measure = shown_measures(estimates_of(results))[0]
                fits[f"{name}, {measure}" if len(regression.fits) > 1 else name] = results
        if not fits:
            continue
        if len(paper.by_test) > 1:
            title = f"Meta-regression for {paper.name(test)}"
        else:
            title = "Meta-regression"
        rows, headings = _coefficients(paper, list(map(estimates_of, fits.values())))
        note = (
            f"Coefficients, with {CONFIDENCE.limits(paper.alpha)} in brackets. "
            f"{paper.worded(notes)}"
        )
        frame = regression_table(fits, below="ci", alpha=paper.alpha).to_frame()
        table = TextTable(title, ["", *fits], rows, headings)
        document.table(
            table, f"meta regression {test}", note, frame.reset_index(allow_duplicates=True)
        )
