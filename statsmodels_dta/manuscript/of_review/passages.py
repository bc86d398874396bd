"""Put the authors' own text in a manuscript, and tell them of anything in it to check.

A *gap* is a marked place for the authors' own text. The authors fill it with a *passage* of
Markdown in the file text.md, under a heading that is the gap's name. An ``Update`` says what has
changed since an earlier version of the review. A ``Paper`` holds the review's checked table, its
options and its results.
"""

import re
from difflib import get_close_matches
from typing import NamedTuple

from ...display import in_a_list, percent, plural, whole_percent
from ...documents.document import Document, Heading, Paragraph
from ...documents.markdown import Passage, runs_of
from ...extraction.authors_text import (
    EXACT,
    TEXT_FILE,
    Section,
    heading_key,
    passage_under,
    sections_of,
)
from ...results.review.changes import ADDED, Update
from .. import gaps
from ..gaps import Basis, Gap
from ..parts.abstract import MOST_WORDS, word_count
from ..parts.paper import Paper

#: Signs of a database's search syntax, in which an asterisk is a wildcard and not emphasis.
_SEARCH_SYNTAX = re.compile(r"\w\*\.\w\w\b|\bexp \*|\w\*\w|\b(OR|AND)\b")


class Filling(NamedTuple):
    """A manuscript's gaps in order, and the file that the authors wrote to fill them."""

    #: The gaps that the manuscript has, whether or not they are filled.
    gaps: list[Gap]
    #: The content of the authors' text.md.
    text: str

    def passage(self, gap: Gap) -> str:
        """Return what the authors wrote for ``gap``, or "" if they wrote nothing."""
        return passage_under(self.text, gap.name)

    @property
    def open_gaps(self) -> list[Gap]:
        """The gaps for which the authors have written nothing."""
        return [gap for gap in self.gaps if not self.passage(gap)]

    @property
    def prompts(self) -> dict[str, str]:
        """The prompt of each gap, by its heading."""
        return {gap.name: gap.prompt for gap in self.gaps}


def filling_of(document: Document, paper: Paper, text: str) -> Filling:
    """Return the gaps that ``document`` has so far, with ``text``, the content of text.md."""
    possible = [*gaps.EVERY_GAP, *map(gaps.UNIT.of, paper.tests)]
    for question in paper.questions:
        possible += [gap.of(question.plan.question) for gap in gaps.OF_EACH_QUESTION]
    by_mark = {gap.mark: gap for gap in possible}
    return Filling([by_mark[mark] for mark in document.gap_marks() if mark in by_mark], text)


def fill_gaps(document: Document, filling: Filling) -> None:
    """Give the document the passage for each gap that the authors have filled."""
    for gap in filling.gaps:
        if passage := filling.passage(gap):
            if gap == gaps.STUDY_REFERENCES:  # a new line is a new reference
                passage = passage.replace("\n", "  \n")
            document.passages[gap.mark] = Passage(gap.mark, passage, gap.is_phrase)


def _quoted(gap_list: list[Gap]) -> str:
    return in_a_list(f"“{gap.name}”" for gap in gap_list)


def gaps_remaining(count: int) -> str:
    """Return the sentence that says that ``count`` gaps are still to be filled."""
    return f"{plural(count, 'gap remains', 'gaps remain')}." if count else "No gap remains."


def _why_unprinted(section: Section, filling: Filling) -> str:
    """Return the reason why some of a section of text.md is not printed, or "" if it all is."""
    key = heading_key(section.line)
    where = f"The text under “{section.heading}” in {TEXT_FILE} is kept, but is not printed"
    for gap in filling.gaps:
        if heading_key(gap.name) == key:
            if set(section.comments) <= {gap.prompt}:
                return ""
            return (
                f"Under “{gap.name}” in {TEXT_FILE}, what is between <!-- and --> is not printed."
            )
    if not section.passage:
        return ""
    if not section.line:
        return f"The text above the first heading of {TEXT_FILE} is kept, but is not printed."
    if key.partition(": ")[0] in (heading_key(gap.name) for gap in gaps.EVERY_GAP):
        return f"{where}, since the manuscript no longer has that gap."
    text = f"{where}, since no gap has that name."
    for nearest in get_close_matches(section.heading, list(filling.prompts), n=1):
        return f"{text} The nearest is “{nearest}”."
    return f"{text} For a subheading within a passage, begin its line with ###."


def _misprints(gap: Gap, passage: str) -> list[str]:
    """Return a note on each way in which a passage will not print as its authors probably meant."""
    where, notes = f"Under “{gap.name}” in {TEXT_FILE}", []
    prose = EXACT.sub("", passage)
    if "<!--" in prose:
        notes.append(f"{where}, a <!-- has no --> to close it, so what follows it is printed.")
    searches = [line for line in prose.splitlines() if _SEARCH_SYNTAX.search(line)]
    for line in searches:
        printed = "".join(run.text for run in runs_of(gap.mark, {gap.mark: Passage("", line)}))
        if printed.count("*") < line.count("*"):
            notes.append(
                f"{where}, some asterisks are read as emphasis, and are not printed. If they are "
                "part of a search, put a line of three backticks (```) above it and below it."
            )
    return notes


def unprinted(filling: Filling) -> list[str]:
    """Return a sentence for each part of the authors' file that is not printed as they wrote it."""
    notes = [_why_unprinted(section, filling) for section in sections_of(filling.text)]
    for gap in filling.gaps:
        notes += _misprints(gap, filling.passage(gap))
    return list(dict.fromkeys(filter(None, notes)))


def flow_against_update(paper: Paper, update: Update | None) -> list[str]:
    """Return a note if the flow diagram and the earlier folder disagree on the previous studies.

    The list is otherwise empty.
    """
    flow = paper.plan.flow
    if update is None or flow is None or not flow.is_update:
        return []
    given, counted = flow.counts["previous_studies"], update.study_counts[0]
    if counted in (None, given):
        return []
    return [
        f"The flow diagram gives the previous version {plural(given, 'study', 'studies')}, but "
        f"“What's new” counts {counted:,} in its table. Correct the diagram, or explain this."
    ]


def _outdated(update: Update) -> list[str]:
    """Return the earlier version's labels and numbers that a passage should no longer quote."""
    texts = [study.earlier_label for study in update.studies if study.change != ADDED]
    if update.study_counts[0] not in (None, update.study_counts[1]):
        texts.append(f"{update.study_counts[0]} studies")
    for change in update.main_changes:
        if change.then is not None and change.measure != "threshold":
            now = change.now.limits.estimate if change.now else float("nan")
            then = change.then.limits.estimate
            texts += [show(then) for show in (percent, whole_percent) if show(then) != show(now)]
    return list(dict.fromkeys(texts))


def _to_reread(filling: Filling, paper: Paper, update: Update) -> list[str]:
    """Return notes on the passages and GRADE judgements that an update may have made wrong."""
    changed = set()
    if update.studies:
        changed.add(Basis.STUDIES)
    if update.main_changes or update.new_conclusions:
        changed.add(Basis.RESULTS)
    written = [gap for gap in filling.gaps if filling.passage(gap)]
    notes = []
    if stale := [gap for gap in written if changed & set(gap.rests_on)]:
        notes.append(f"The review has changed, so reread what you wrote under {_quoted(stale)}.")
    for gap in written:
        quotes = [
            f"“{text}”"
            for text in _outdated(update)
            if re.search(rf"(?<![\w.]){re.escape(text)}(?!\w)", filling.passage(gap))
        ]
        if quotes:
            notes.append(f"Reread “{gap.name}”: it has {in_a_list(quotes)}, which has changed.")
    if Basis.RESULTS in changed and paper.plan.grades and not update.is_regraded:
        notes.append("The results have changed, but your GRADE judgements have not. Check them.")
    return notes


def _abstract_words(document: Document) -> int:
    """Return the number of words in the abstract, the first section, with the authors' passages."""
    texts: list[str] = []
    for block in document.blocks:
        if isinstance(block, Heading) and block.level == 1 and texts:
            break
        if isinstance(block, Heading | Paragraph):
            texts.append("".join(run.text for run in runs_of(block.text, document.passages)))
    return word_count(texts)


def things_to_check(
    document: Document, filling: Filling, paper: Paper, update: Update | None
) -> list[str]:
    """Return the notes on what the authors have written, in a document whose gaps are filled."""
    notes = []
    if update is not None:
        notes += _to_reread(filling, paper, update)
        notes += flow_against_update(paper, update)
    if (words := _abstract_words(document)) > MOST_WORDS:
        notes.append(
            f"With your text, the abstract has {words} words. Many journals allow {MOST_WORDS}."
        )
    return notes + unprinted(filling)


def how_to_fill(filling: Filling) -> str:
    """Return the note that counts the gaps that remain, and says where to fill them."""
    count = gaps_remaining(len(filling.open_gaps))
    if not filling.open_gaps:
        return count
    return (
        f"{count} Write in {TEXT_FILE} or in the app, and not in this document, which each run "
        f"replaces. The headings are {_quoted(filling.open_gaps)}. If {TEXT_FILE} lacks one, add "
        "it on a line that begins with ##."
    )
