"""The subgroups and trends: in words, with their sizes first, and in tables."""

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
    """Return the subgroups, or the two points at which a trend is read."""
    kind = Kind.TREND if paper.plan.is_trend(regression.covariate) else Kind.SUBGROUP
    return levels_of(paper.records, regression, kind)


def _level_name(paper: Paper, summary: Summary) -> str:
    """Return a subgroup's name within a sentence, or a blank if it has only a code or free text."""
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
    """List the estimates from the highest."""
    known = [summary for summary in levels if summary.limits(measure).is_known]
    known.sort(key=lambda summary: -summary.limits(measure).estimate)
    listed = known if len(known) <= _MOST_LISTED else [known[0], known[-1]]
    if len(known) > 1 and not all(_level_name(paper, summary) for summary in listed):
        covariate = paper.labels.in_a_sentence(known[0].covariate)
        highest, lowest = (shown(summary, measure, named=True) for summary in (known[0], known[-1]))
        return f"between {lowest} and {highest} in the subgroups by {covariate}"
    said = list[str]()
    for i, summary in enumerate(listed):
        value = shown(summary, measure, named=i == 0 or summary.wording != listed[i - 1].wording)
        covariate = "it" if said else paper.labels.in_a_sentence(summary.covariate)
        alone = " (one study)" if summary.studies == 1 else ""
        if summary.kind is Kind.SUBGROUP and (thresholds := paper.other_thresholds(summary)):
            alone += f" (at {thresholds})"
        said.append(f"{value} {_where(paper, summary, covariate)}{alone}")
    if len(listed) < len(known):
        return f"highest at {said[0]}, and lowest at {said[1]}"
    return in_a_list(said)


def _sizes(paper: Paper, regression: Record, name: str) -> str:
    """Give a sentence on one thing that was tested, such as sensitivity."""
    levels, p = _levels(paper, regression), regression.numbers.get(name, np.nan)
    test = paper.in_a_sentence(regression.test)
    what = "a trend" if paper.plan.is_trend(regression.covariate) else "a difference"
    evidence = "" if np.isnan(p) else f" ({p_equals(p)} for {what})"
    # A curve's accuracy shows in its sensitivity at one specificity.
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
    """Say which subgroups have too few people for a measure, or conflict with their priors."""
    covariate, said = regression.covariate, []
    for subgroup in _levels(paper, regression):
        which = _where(paper, subgroup, paper.labels.in_a_sentence(covariate))
        where = f"For {paper.in_a_sentence(regression.test)} {which}"
        said += [f"{where}, {lower_first(paper.worded([note]))}" for note in subgroup.cautions]
    return said


def say_covariate(document: Document, paper: Paper, column: str) -> Paragraph:
    regressions = [r for r in _regressions(paper, column) if r.test in paper.main_tests]
    said, alike, untested = [], dict[str, list[str]](), dict[str, list[str]]()
    for regression in regressions:
        names = paper.plan.tested(regression.test)
        known = [name for name in names if not np.isnan(regression.numbers.get(name, np.nan))]
        clear = [name for name in known if regression.numbers[name] < paper.alpha]
        said += [
            _sizes(paper, regression, name) for name in (names if len(regressions) == 1 else clear)
        ]
        said += _cautions(paper, regression)
        if known and not clear:
            is_whole = known == names and paper.plan.has_pair(regression.test)
            what = "accuracy" if is_whole else in_a_list(map(in_words, known))
            alike.setdefault(what, []).append(regression.test)
        if known != names:
            others = in_a_list(in_words(name) for name in names if name not in known)
            untested.setdefault(f" on {others}" if known else "", []).append(regression.test)
    covariate = paper.labels.in_a_sentence(column)
    for what, tests in alike.items():
        whose = f" of {paper.in_a_sentence(*tests)}" if len(paper.by_test) > 1 else ""
        said.append(f"The {what}{whose} did not clearly vary with {covariate}.")
    for what, tests in untested.items():
        said.append(
            f"For {paper.in_a_sentence(*tests)}, the effect of {covariate}{what} could not be "
            "tested."
        )
    rows = paper.analysed
    if regressions and rows[column].isna().any():
        unknown, reported = rows[rows[column].isna()], rows[rows[column].notna()]
        blank = so_many(unknown["study"].nunique(), rows["study"].nunique())
        if unknown["study"].isin(reported["study"]).any():
            blank = part_of(unknown, rows)
        said.append(
            f"{capitalised(covariate)} was not known for {blank}, which this analysis leaves out."
        )
    return document.say(" ".join(said))


def say_caveat(document: Document, paper: Paper) -> Paragraph:
    if not paper.done(Kind.REGRESSION):
        return document.say("")
    return document.say(
        document.once(
            "Subgroups may differ in other ways too. These tests have little power, and are not "
            "adjusted for their number."
        )
    )


def add_subgroups(document: Document, paper: Paper, covariate: str) -> None:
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
    """Add a table for each test, with each covariate alone and then all together."""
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
