"""Check a review of several questions against separate reviews of each question's rows."""

import re

import audit
import pandas as pd

import statsmodels_dta as dta
from statsmodels_dta.documents.document import Heading, Paragraph

TABLES = ["summary_of_findings", "threshold_summaries", "comparisons", "subgroup_analyses"]
TABLES += ["sensitivity_analyses", "net_benefit", "reported_areas"]
SECTIONS = ["Accuracy", "Heterogeneity", "Comparisons of tests", "Small-study effects"]
#: The most words in the results of an abstract.
LONGEST = 450


def alone(audited, question):
    """Write the review of one question's rows, with those of the options that it can take."""
    rows = audited.data[audited.data.Stage == question].drop(columns="Stage")
    rows = rows.assign(test=rows.marker + " (serum)").drop(columns=["marker", "specimen"])
    options = audited.options | {"by": (), "test": "test"}
    if isinstance(options.get("prevalence"), dict):
        options["prevalence"] = options["prevalence"].get(question, ())
    try:
        return audit.written(rows, options)
    except dta.DataError:  # an option names a test or a study that this question lacks
        return None


def numbers_under(document, section, question=None):
    """Return the numbers in a section's paragraphs, without those of tables and figures."""
    numbers, headings, wanted = [], {}, list(filter(None, ["Results", question, section]))
    for block in document.blocks:
        if isinstance(block, Heading):
            headings = {k: v for k, v in headings.items() if k < block.level}
            headings[block.level] = block.text
        elif isinstance(block, Paragraph) and list(headings.values()) == wanted:
            text = re.sub(r"(Table|Figure)s? S?\d+((,| and| to) S?\d+)*", "", block.text)
            numbers += re.findall(r"\d+(?:[.,]\d+)*", text)
    return numbers


def each_question_is_its_own_review(audited):
    for question in audited.data.Stage.unique():
        if (separate := alone(audited, question)) is None:
            continue
        for name in TABLES:
            whole, expected = getattr(audited.review, name)(), getattr(separate.review, name)()
            table = whole[whole.question == question].reset_index(drop=True)
            if table.empty and expected.empty:
                continue
            try:
                pd.testing.assert_frame_equal(table[list(expected)], expected, check_dtype=False)
            except (AssertionError, KeyError) as error:
                yield f"The {name} of {question!r} are not those of its rows alone: {error}"
        for section in SECTIONS:
            expected = numbers_under(separate.document, section)
            if numbers_under(audited.document, section, question) != expected:
                yield f"The numbers under {section!r} for {question!r} are not those of its rows."


def no_record_crosses_questions(audited):
    if not audited.records.index.is_unique:
        yield "Two records have one id."
    for record in audited.records.itertuples():
        if (audited.rows(record).Stage != record.question).any():
            yield f"{record.id} has rows of another question."
        if record.baseline and audited.records.question[record.baseline] != record.question:
            yield f"{record.id} is set beside another question."


def everyone_counts_once(audited):
    data, abstract = audited.data, audited.abstract()
    people = data[["tp", "fp", "fn", "tn"]].sum(axis=1).groupby(data.study).max().sum()
    if audited.options.get("measures"):  # one measure counts only some of the people
        if "participants" in abstract.partition(".")[0]:
            yield f"The abstract counts one measure's people as all: {abstract[:200]}"
    elif not re.search(
        rf"included {data.study.nunique()} stud\w+ with (at least )?{people:,.0f} ", abstract
    ):
        yield f"The abstract does not count {people} people: {abstract[:200]}"
    if len(abstract.split()) > LONGEST:
        yield f"The abstract's results have {len(abstract.split())} words."


CHECKS = [
    each_question_is_its_own_review,
    no_record_crosses_questions,
    everyone_counts_once,
    audit.the_methods_are_what_was_done,
    audit.nothing_is_garbled,
    audit.the_unit_is_named,
]


def faults(audited):
    return [fault for check in CHECKS for fault in check(audited)]
