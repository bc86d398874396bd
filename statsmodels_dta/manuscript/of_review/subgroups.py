"""The subgroups and trends: in words, with their sizes first, and in tables."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...display import (
    CONFIDENCE,
    MEASURE_NAMES,
    in_a_list,
    in_words,
    p_equals,
    percent,
    pvalue,
    so_many,
)
from ...documents.document import Document
from ...documents.tables import TextTable
from ...errors import DataError, NotSupportedError, quietly
from ...extraction.measures import names_of
from ...fitting.estimates import estimates_of
from ...measures.accuracy import Measures
from ...measures.forest import shown_measures
from ...messages import for_report
from ...options import MARGIN_OF
from ...results.review.analyses import Adjusted, Effect, Subgroups, all_tested
from ...results.review.summary import Summary, wording_of
from ...results.several import regression_table
from ...summaries.regression_rows import ABOUT, ASSOCIATION, HETEROGENEITY
from ..parts.accuracy import studies_and_tables
from ..parts.finding import Limits
from ..parts.marks import add_marked
from ..parts.paper import in_a_sentence
from .draft import Draft, limits_of, marked

#: With more subgroups than this, the prose gives only the lowest and the highest.
_MOST_LISTED = 4


class _Level(NamedTuple):
    """A subgroup, or one end of a trend. ``interval`` is as in "95% CI"."""

    name: str
    accuracy: Mapping[str, Limits]
    interval: str
    summary: Summary | None = None


def _ends(draft: Draft, part: Subgroups) -> list[_Level]:
    """A trend's accuracy at the quartiles of its covariate."""
    fits, main = (
        list(map(estimates_of, part.effect.regressions)),
        draft.analyses.summaries[part.test],
    )
    if not fits or not draft.analyses.approach.has_point:
        return []
    values = np.unique(main.used[part.covariate].quantile([0.25, 0.75], interpolation="nearest"))
    where = {part.covariate: values}
    if main.threshold is not None:
        where[str(draft.plan.threshold)] = np.full(len(values), main.threshold)
    alpha, blank = draft.plan.alpha, dict.fromkeys(MARGIN_OF, Limits())
    try:
        with quietly():
            found = {
                m: Measures.of(f, where).estimate(m, alpha) for f in fits for m in shown_measures(f)
            }
    except (DataError, NotSupportedError):
        return []
    return [
        _Level(
            f"{value:.10g}",
            blank
            | {m: Limits(own.estimate[i], own.lower[i], own.upper[i]) for m, own in found.items()},
            fits[0].wording.limits(alpha),
        )
        for i, value in enumerate(values)
    ]


def _levels(draft: Draft, part: Subgroups) -> list[_Level]:
    alpha = draft.plan.alpha
    return [
        _Level(
            draft.plan.labels.level(part.covariate, name),
            limits_of(own, alpha),
            wording_of([own]).limits(alpha),
            own,
        )
        for name, own in part.levels.items()
    ] or _ends(draft, part)


def _estimates(levels: list[_Level], measure: str, covariate: str) -> str:
    """From the highest."""
    known = [level for level in levels if not np.isnan(level.accuracy[measure].estimate)]
    known.sort(key=lambda level: -level.accuracy[measure].estimate)
    shown = known if len(known) <= _MOST_LISTED else [known[0], known[-1]]
    said, last = list[str](), ""
    for level in shown:
        value = level.accuracy[measure].text(percent, level.interval * (level.interval != last))
        alone = " (one study)" if level.summary and level.summary.studies == 1 else ""
        said.append(f"{value} where {'it' if said else covariate} was {level.name}{alone}")
        last = level.interval
    if len(shown) < len(known):
        return f"highest at {said[0]}, and lowest at {said[1]}"
    return in_a_list(said)


def _pvalues(draft: Draft, part: Subgroups) -> dict[str, float]:
    found, plan = part.effect.named(draft.analyses.approach), draft.plan
    if plan.has_pair(part.test):
        return {name: found[name] for name in draft.analyses.approach.tested.values()}
    return {name: found.get(name, np.nan) for name in names_of(plan.margins[part.test])}


def _sizes(draft: Draft, part: Subgroups, names: list[str]) -> list[str]:
    """A sentence for each of some things that were tested."""
    levels, said = _levels(draft, part), []
    covariate = draft.plan.labels.in_a_sentence(part.covariate)
    test = in_a_sentence(draft.label(part.test))
    for name in names:
        p = _pvalues(draft, part)[name]
        evidence = (
            ""
            if np.isnan(p)
            else f" ({p_equals(p)} for {'a difference' if part.levels else 'a trend'})"
        )
        # A curve's accuracy shows in its sensitivity at one specificity.
        measure = "sensitivity" if name == "accuracy" else name
        if (
            measure in MARGIN_OF
            and len(levels) > 1
            and (sizes := _estimates(levels, measure, covariate))
        ):
            how = "" if measure == name else ", at one specificity on the curves,"
            said.append(f"The {in_words(measure)} of {test}{how} was {sizes}{evidence}.")
        elif p < draft.plan.alpha:
            said.append(f"The {in_words(name)} of {test} varied with {covariate}{evidence}.")
    return said


def _paragraph(draft: Draft, parts: list[Subgroups]) -> list[str]:
    said, alike, untested = [], [], []
    for part in parts:
        pvalues, test = _pvalues(draft, part), in_a_sentence(draft.label(part.test))
        clear = [name for name, p in pvalues.items() if p < draft.plan.alpha]
        said += _sizes(draft, part, list(pvalues) if len(parts) == 1 else clear)
        if np.isnan(list(pvalues.values())).all():
            untested.append(test)
        elif not clear:
            alike.append(test)
    covariate = draft.plan.labels.in_a_sentence(parts[0].covariate)
    if alike:
        whose = f" of {in_a_list(alike)}" if len(parts) > 1 else ""
        said.append(f"The accuracy{whose} did not clearly vary with {covariate}.")
    if untested:
        said.append(f"For {in_a_list(untested)}, the effect of {covariate} could not be tested.")
    return said


def say_subgroups(document: Document, draft: Draft) -> None:
    for covariate in draft.plan.subgroups:
        parts = [
            part
            for part in draft.analyses.subgroups
            if part.covariate == covariate and part.test in draft.main_tests
        ]
        said = _paragraph(draft, parts) if parts else []
        rows = draft.paper.rows
        if said and (blank := rows["study"][rows[covariate].isna()].nunique()):
            whose = so_many(blank, rows["study"].nunique())
            said.append(f"It was not known for {whose}, which this analysis leaves out.")
        see = [f"trend {covariate} {draft.label(part.test)}" for part in parts]
        document.say(" ".join(said), see=[f"subgroups {covariate}", *see])
    if draft.plan.subgroups:
        document.say(
            "Subgroups may differ in other ways too. These tests have little power, and are not "
            "adjusted for their number."
        )


def add_subgroups(document: Document, draft: Draft, covariate: str) -> None:
    analyses, labels = draft.analyses, draft.plan.labels
    frame = analyses.subgroup_table[analyses.subgroup_table["covariate"] == covariate]
    parts = [part for part in analyses.subgroups if part.covariate == covariate]
    rows, headings, notes = list[list[str]](), [], []
    names, measures = all_tested(draft.plan, analyses.approach), draft.plan.measures
    for part in parts:
        if len(parts) > 1:
            headings.append(len(rows))
            rows.append([draft.label(part.test), *[""] * (1 + len(measures) + len(names))])
        unknown = _Level("All", dict.fromkeys(measures, Limits()), "")
        pvalues = part.effect.named(analyses.approach)
        for i, (name, accuracy, _, own) in enumerate(_levels(draft, part) or [unknown]):
            count = studies_and_tables(part.studies, part.tables) * (not i)
            if own is not None:
                count = studies_and_tables(own.studies, own.tables)
            cells = [marked(accuracy[measure].text(percent), own) for measure in measures]
            evidence = ["" if i else pvalue(pvalues.get(n, np.nan)) or "–" for n in names]
            rows.append([name, count, *cells, *evidence])
        if part.effect.note:
            about = f"{draft.label(part.test)}: " if len(parts) > 1 else ""
            notes.append(about + labels.in_note(for_report(part.effect.note), covariate))
    limits = wording_of(s for part in parts for s in part.levels.values()).limits(draft.plan.alpha)
    printed = labels.column(covariate)
    header = [printed, "Studies", *(f"{MEASURE_NAMES[name]} ({limits})" for name in measures)]
    header += [f"p for {in_words(name)}" for name in names]
    title, note = f"Subgroups by {printed}", "The p-values test for any difference between them."
    if draft.plan.is_trend(covariate):
        title = f"Trends with {printed}"
        note = "Any estimates are those of the regression, at the quartiles of the covariate."
    table = TextTable(title, header, rows, headings)
    add_marked(document, table, f"subgroups {covariate}", frame, " ".join([note, *notes]))


def _term(draft: Draft, text: str) -> str:
    column, colon, levels = text.partition(": ")
    printed = (draft.plan.labels.level(column, level) for level in levels.split(" vs "))
    return draft.plan.labels.column(column) + colon + " vs ".join(printed)


def _coefficients(draft: Draft, table: TextTable) -> TextTable:
    """With each interval beside its estimate. The variances stay in the CSV file."""
    rows, headings, block = list[list[str]](), [], ""
    for i, (label, *cells) in enumerate(table.body):
        block = label if i in table.headings else block
        is_count = label in ("Studies", "Tables")
        if block in (HETEROGENEITY, ASSOCIATION) or (block == ABOUT and not is_count):
            continue
        if i in table.headings:
            headings.append(len(rows))
        if label:
            rows.append([_term(draft, label), *cells])
        else:
            rows[-1][1:] = [f"{a} {b}".strip() for a, b in zip(rows[-1][1:], cells, strict=True)]
    return TextTable(table.title, table.header, rows, headings)


def add_regressions(document: Document, draft: Draft) -> None:
    """For each test: each covariate alone, and all together."""
    analyses, labels = draft.analyses, draft.plan.labels
    for test in analyses.summaries:
        fits, header = {}, [""]
        together = analyses.adjusted.get(test, Adjusted(None, ""))
        columns: list[tuple[str, str, Effect | Adjusted]] = [
            (f"{part.covariate} alone", f"{labels.column(part.covariate)} alone", part.effect)
            for part in analyses.subgroups
            if part.test == test
        ]
        columns.append(("All together", "All together", together))
        for name, printed, own in columns:
            for results in filter(None, [own.regression, *own.further]):
                measure = shown_measures(estimates_of(results))[0]
                fits[f"{name}, {measure}" if own.further else name] = results
                header.append(printed)
        if not fits:
            continue
        title = "Meta-regression" + (f" for {draft.label(test)}" * (len(analyses.summaries) > 1))
        with quietly():
            table = regression_table(fits, below="ci", alpha=analyses.plan.alpha, title=title)
        shown = _coefficients(draft, table.as_table())
        note = f"Coefficients, with {CONFIDENCE.limits(draft.plan.alpha)} in brackets."
        document.table(
            TextTable(title, header, shown.body, shown.headings),
            f"meta regression {test}",
            f"{note} {labels.in_note(for_report(together.note))}",
            table.to_frame().reset_index(allow_duplicates=True),
        )
