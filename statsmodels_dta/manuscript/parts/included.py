"""Describe the included studies: their number, their characteristics, and any that go unused.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. The plan's ``rows`` are the included two-by-two tables, and its ``characteristics`` are
the columns that describe the studies. A *question* is a part of a review that is analysed
separately. A *gap* is a marked place for the authors' own text. A function named ``say_...`` adds a
paragraph to the document and returns it, so that the caller can point it to tables and figures.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...cells.headers import CELLS, find_column
from ...cells.judgements import holds_answers
from ...cells.numbers import as_text
from ...display import AMONG, capitalised, in_a_list, percent
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...extraction.characteristics import by_study, topic_of
from ...extraction.patients import group_sizes
from ...extraction.people import at_least, patients_by_study, study_sizes
from ...extraction.references import references_by_study
from ...messages import for_report
from ...results.review.record import Kind
from ...results.review.rows import labels_of, whole_tables
from ...results.review.summary import people_of
from .. import gaps
from .numbers import part_of, studies
from .paper import Paper

#: The key by which paragraphs refer to the table of rows that were left out.
LEFT_OUT = "left out"
#: The most characteristics that the prose describes, and the most values of one.
_MOST_DESCRIBED, _MOST_LEVELS = 3, 4
#: A study's total is called approximate if it exceeds its largest table by less than this factor,
#: since so small an excess is unlikely to be a separate group of people.
_ABOUT = 1.1
#: The most studies that a sentence names.
_MOST_NAMED = 5


def _characteristics(paper: Paper) -> pd.DataFrame:
    """Return each study's characteristics as text, with its tests if the review has several."""
    plan = paper.plan
    columns = plan.characteristics.loc[plan.table.index.isin(plan.rows.index)].copy()
    if plan.threshold in columns:  # a study may give one for only some of its tables
        given = columns[plan.threshold].astype(object)
        is_partly_given = given.notna().groupby(plan.rows["study"]).transform("any")
        columns[plan.threshold] = given.mask(given.isna() & is_partly_given, "not reported")
    if plan.test is not None and len(paper.tests) > 1 and plan.test not in columns:
        tests = [paper.name(as_text(test)) for test in plan.rows[plan.test].tolist()]
        columns["Tests" if "Tests" not in columns else plan.test] = tests
    return by_study(columns, plan.rows["study"], paper.labels)


def _years(paper: Paper) -> str:
    """Return the range of the studies' years, or "" unless every study has a year.

    The years come from a column if there is one, and otherwise from the studies' labels.
    """
    column = find_column(paper.plan.characteristics.columns, "year")
    texts = paper.plan.rows["study"].unique() if column is None else _characteristics(paper)[column]
    years = [re.findall(r"(?<![\d/.-])(?:19[4-9]|20[0-4])\d(?!\d)", str(text)) for text in texts]
    if not all(years):
        return ""
    first, last = min(each[-1] for each in years), max(each[-1] for each in years)
    return first if first == last else f"{first} to {last}"


def _sizes(paper: Paper) -> pd.DataFrame:
    """Return each study's numbers of diseased, healthy and all participants, and its prevalence.

    The prevalence is NaN for a study that lacks either group.
    """
    rows, used = paper.plan.rows, paper.analysed
    # A row that was left out may have been left out because its counts are wrong.
    counted = rows[rows.index.isin(used.index) | ~rows["study"].isin(used["study"])]
    sizes = study_sizes(counted, paper.plan.by)
    totals = sizes.sum(axis=1)
    shares = (sizes["diseased"] / totals).where((sizes > 0).all(axis=1))
    return sizes.assign(participants=totals, prevalence=shares)


def _has_one_condition(paper: Paper) -> bool:
    """Return whether people can be counted as with or without one target condition.

    They cannot if the review has several questions, since each may have its own condition.
    """
    return paper.has_both_groups and not paper.is_divided


def _counted(paper: Paper) -> dict[str, pd.Series]:
    """Return the denominator of each measure by study, under the header of its column.

    This is for a review whose studies do not give whole two-by-two tables.
    """
    return {capitalised(AMONG[name]): people_of(paper.plan.rows, name) for name in paper.measured}


def studies_sentence(paper: Paper) -> str:
    """Return the text that counts the included studies and their participants."""
    rows, sizes = paper.plan.rows, _sizes(paper)
    opening = "This question had" if paper.plan.question else "We included"
    everyone = f"{paper.plan.at_least}{sizes['participants'].sum():,} {paper.participants}"
    diseased, patients = (
        f"{paper.plan.at_least}{sizes['diseased'].sum():,}",
        paper.in_patients(rows),
    )
    if paper.is_divided and not paper.has_both_groups:  # each question says whom its measure counts
        text = f"{opening} {studies(len(sizes))}{patients}."
    elif paper.is_divided:
        text = f"{opening} {studies(len(sizes))} with {everyone}{patients}."
    elif paper.has_both_groups and patients:
        text = (
            f"{opening} {studies(len(sizes))} with {everyone}{patients}. Of the "
            f"{paper.participants}, {diseased} had {paper.condition}."
        )
    elif paper.has_both_groups:
        text = (
            f"{opening} {studies(len(sizes))} with {everyone}, of {paper.whom} {diseased} had "
            f"{paper.condition}."
        )
    else:
        among = AMONG | {
            "sensitivity": f"with {paper.condition}",
            "specificity": f"without {paper.condition}",
        }
        counts = [[f"{people_of(rows, name).sum():,}", among[name]] for name in paper.measured]
        counts[0].insert(1, paper.plan.options.unit_of_analysis or gaps.COUNTED.mark)
        counted = in_a_list(map(" ".join, counts))
        text = f"{opening} {studies(len(sizes))}, of {counted}{',' if patients else ''}{patients}."
    if (analysed := paper.analysed["study"].nunique()) < len(sizes):
        text += f" The summaries of accuracy use {analysed:,} of those studies."
    return text


def _subject(paper: Paper, header: Hashable) -> str:
    """Return a characteristic's name for the start of a sentence, or "" if it has no safe name.

    The name is the authors' label, or ours for a known topic. The header itself may be a code.
    """
    if str(header) in paper.labels:
        return capitalised(paper.labels.in_a_sentence(header))
    topic = topic_of(header)
    return f"The {topic}" if topic not in ("", "population") else ""


def _described(paper: Paper) -> list[str]:
    """Return sentences on the characteristics that have a few categories, and one per study."""
    plan, texts = paper.plan, _characteristics(paper)
    given = plan.characteristics.loc[plan.table.index.isin(plan.rows.index)]
    most_in_a_study = given.groupby(plan.rows["study"].to_numpy()).nunique().max()
    by_subject: dict[str, str] = {}
    for name, most in most_in_a_study.items():
        column, subject = texts[str(name)], _subject(paper, name)
        counts = (
            column[column != ""]
            .value_counts(sort=False)
            .sort_values(ascending=False, kind="stable")
        )
        is_simple = most == 1 and 0 < len(counts) <= min(_MOST_LEVELS, len(column) - 1)
        if not subject or not is_simple or name == plan.by or holds_answers(column):
            continue
        levels = map(as_text, given[str(name)].dropna().unique())
        if not all(paper.labels.level_in_a_sentence(name, level) for level in levels):
            continue
        parts = [f"{level} in {count:,}" for level, count in counts.items()]
        parts[0] += " studies" if counts.iloc[0] > 1 else " study"
        if blank := (column == "").sum():
            parts.append(f"not reported in {blank:,}")
        by_subject.setdefault(subject, f"{subject} was {in_a_list(parts)}.")
    return list(by_subject.values())[:_MOST_DESCRIBED]


def _participants(sizes: pd.DataFrame) -> tuple[str, str]:
    """Return the range of the studies' sizes and their median, as text."""
    totals = sizes["participants"]
    extent = " to ".join(dict.fromkeys([f"{totals.min():,}", f"{totals.max():,}"]))
    return extent, f"{totals.median():,.10g}"


def _shares(sizes: pd.DataFrame) -> tuple[str, str]:
    """Return the range of the studies' shares with the condition and their median, as text."""
    shares = sizes["prevalence"].dropna()
    if shares.empty:
        return "–", "–"
    extent = " to ".join(dict.fromkeys([percent(shares.min()), percent(shares.max())]))
    return extent, percent(shares.median())


def share_sentence(paper: Paper) -> str:
    """Return a sentence on the range of the studies' shares with the condition.

    It is "" if there is only one study, or if no study has such a share.
    """
    sizes = _sizes(paper)
    if not _has_one_condition(paper) or len(sizes) < 2 or sizes["prevalence"].isna().all():
        return ""
    extent, median = _shares(sizes)
    share = f"The share with {paper.condition}"
    if sizes["prevalence"].isna().any():
        share = f"Where a study had both groups, the share with {paper.condition}"
    if sizes["prevalence"].nunique() == 1:
        return f"{share} was {median}."
    return f"{share} ranged from {extent} (median {median})."


def say_studies(document: Document, paper: Paper) -> Paragraph:
    """Describe the included studies: their number, tables, years, sizes and characteristics."""
    rows, sizes, years = paper.plan.rows, _sizes(paper), _years(paper)
    parts = [studies_sentence(paper)]
    if paper.has_both_groups and len(rows) > len(sizes):
        tables = f"{len(rows):,} two-by-two tables"
        if partial_tables := len(rows) - len(whole_tables(rows)):
            tables = f"{len(rows):,} tables, {partial_tables:,} of them for one measure only"
        once = "each participant once"
        if paper.plan.options.unit_of_analysis:
            once = f"none of the {paper.participants} twice"
        parts.append(f"The included studies gave {tables}, and we counted {once}.")
    if years and len(sizes) > 1:
        parts.append(f"The studies date from {years}.")
    if paper.has_both_groups and len(sizes) > 1:
        extent, median = _participants(sizes)
        about = "about " if paper.plan.at_least else ""
        each = f"{extent} {paper.participants} each (median {median})"
        if sizes["participants"].nunique() == 1:
            each = f"{median} {paper.participants} each"
        parts.append(f"{'They' if years else 'The studies'} had {about}{each}.")
        parts.append(share_sentence(paper))
    return document.say(" ".join([*parts, *_described(paper)]))


def say_losses(document: Document, paper: Paper) -> Paragraph:
    """Say which of the included rows the summaries leave out, and why."""
    by_test, included = dict[str, list[str]](), paper.plan.by_test()
    for test, finding in paper.by_test.items():
        by_test[paper.in_a_sentence(test)] = [
            f"The summary leaves out {part_of(rows, included[test])}, since {paper.worded([why])}."
            for rows, why in finding.losses
        ]
    parts = paper.once_for_all(by_test)
    if lost := [
        label for label in labels_of(paper.plan.rows) if label not in set(paper.analysed["study"])
    ]:
        named = f" ({'; '.join(lost)})" if len(lost) <= _MOST_NAMED else ""
        gave_area = any(area.rows["study"].isin(lost).any() for area in paper.done(Kind.AREA))
        what = " of two-by-two tables" if gave_area else ""
        if paper.plan.question:
            what += " for this question"
        parts.append(f"That leaves {studies(len(lost))}{named} in no analysis{what}.")
    return document.say(" ".join(parts))


def add_rows_left_out(document: Document, paper: Paper) -> None:
    """Add a table of the rows of the authors' file that no summary uses, with the reasons."""
    account = paper.account
    left_out = account[~account["used"].astype(bool)].drop(columns="used")
    header = ["Study", "Test", "Reason", "Rows of the file"]
    if paper.is_divided:
        header.insert(1, "Question")
    numbers: dict[tuple[str, ...], list[str]] = {}
    for row in left_out.to_dict("records"):
        line = [row["study"] or "–", paper.name(row["test"]) or "–"]
        if paper.is_divided:
            line.insert(1, paper.question_name(row["question"]) if row["question"] else "–")
        reason = capitalised(for_report(row["reason"]))
        numbers.setdefault((*line, reason), []).append(str(row["row"]))
    lines = [[*line, ", ".join(rows)] for line, rows in numbers.items()]
    table = TextTable("Rows of the extracted data that were left out", header, lines)
    document.table(table, LEFT_OUT, frame=left_out)


def add_study_references(document: Document, paper: Paper) -> None:
    """List each included study's references, with a gap if any study has none."""
    plan, references = paper.plan, dict[str, list[str]]()
    if plan.citations is not None:
        references = references_by_study(plan.citations[plan.rows.index], plan.rows["study"])
    document.heading("References of the included studies")
    labels = labels_of(plan.rows)
    if lines := [f"{label}: {text}" for label in labels for text in references.get(label, ())]:
        document.items(lines)
    if not all(references.get(label) for label in labels):
        document.say(gaps.STUDY_REFERENCES.mark)


def add_overview(document: Document, paper: Paper) -> None:
    """Add the table that gives the included studies in numbers, if they count both groups."""
    if not paper.has_both_groups:
        return
    rows, sizes, unit = paper.plan.rows, _sizes(paper), capitalised(paper.participants)
    lines = [
        ("Studies", f"{len(sizes):,}"),
        ("Tests or groups", f"{len(paper.tests):,}"),
        (
            "Two-by-two tables" if len(whole_tables(rows)) == len(rows) else "Tables",
            f"{len(rows):,}",
        ),
        (unit, f"{paper.plan.at_least}{sizes['participants'].sum():,}"),
    ]
    if paper.is_divided:
        lines.insert(1, ("Questions", f"{len(paper.questions):,}"))
    else:
        lines.append(("With the condition", f"{paper.plan.at_least}{sizes['diseased'].sum():,}"))
        lines.append(("Without it", f"{paper.plan.at_least}{sizes['healthy'].sum():,}"))
    lines += zip((f"{unit} in a study", "Their median"), _participants(sizes), strict=True)
    if not paper.is_divided:
        lines += zip(("Share with the condition", "Its median"), _shares(sizes), strict=True)
    if patients := paper.patients(rows):
        lines.append(("Patients", patients))
    if years := _years(paper):
        lines.append(("Years", years))
    document.table(TextTable("The included studies in numbers", ["", "Number"], lines), "overview")


def _total(rows: pd.DataFrame, total: int) -> str:
    """Return ``total``, the size of one study, with "at least" or "about" if need be."""
    totals = np.sum([rows[cell].to_numpy(float) for cell in CELLS], axis=0)
    is_whole = ~np.isnan(totals)
    if not is_whole.any() or (is_whole.sum() > 1 and at_least(rows[is_whole])):
        return f"at least {total:,}"
    largest = totals[is_whole].max()
    if largest < total < _ABOUT * largest:  # its largest groups are in different tables
        return f"about {total:,}"
    return f"{total:,}"


def add_characteristics(document: Document, paper: Paper) -> None:
    """Add the table with a row for each included study: its characteristics and its size."""
    rows, sizes = paper.plan.rows, _sizes(paper)
    described, groups = _characteristics(paper).reindex(sizes.index), ["diseased", "healthy"]
    reported = pd.DataFrame(group_sizes(rows[list(CELLS)].to_numpy(float)), columns=groups)
    is_known = reported.notna().groupby(rows["study"].to_numpy()).any()
    parts: dict[Hashable, pd.DataFrame] = dict(list(rows.groupby("study")))
    counts = {
        capitalised(paper.participants): [
            _total(parts[study], total) for study, total in sizes["participants"].items()
        ],
        "With the condition": [
            f"{sizes['diseased'][study]:,}" if is_known["diseased"][study] else "not reported"
            for study in sizes.index
        ],
        "Share with it": [percent(share) or "–" for share in sizes["prevalence"]],
    }
    if paper.is_divided:
        del counts["With the condition"], counts["Share with it"]
    elif not paper.has_both_groups:
        counts = {
            header: [
                f"{people[study]:,}" if study in people else "not reported" for study in sizes.index
            ]
            for header, people in _counted(paper).items()
        }
    if paper.plan.patients is not None:
        sizes["patients"] = patients_by_study(rows, paper.plan.patients).astype("Int64")
        patients = ["not reported" if pd.isna(n) else f"{n:,}" for n in sizes["patients"]]
        counts = {"Patients": patients, **counts}
    lines = [
        [study, *(text or "not reported" for text in described.loc[study]), *numbers]
        for study, *numbers in zip(sizes.index, *counts.values(), strict=True)
    ]
    header = ["Study", *map(paper.labels.column, described.columns), *counts]
    sizes[groups] = sizes[groups].astype("Int64").where(is_known)
    if paper.is_divided:
        sizes = sizes.drop(columns=[*groups, "prevalence"])
    frame = sizes.rename_axis("study").reset_index()
    for name, column in described.items():
        frame[f"{name} (as given)" if name in frame else name] = column.to_numpy()
    table = TextTable("Characteristics of the included studies", header, lines)
    document.table(table, "characteristics", frame=frame)
