"""Give the studies' QUADAS judgements in words, in a figure and in a table.

Each *domain* judges one of two *aspects*: "rob" is the risk of bias, and "ac" is concern about
applicability. A study's overall judgement is high if any domain is high, and low if all are low. A
``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis.
"""

from functools import partial

import pandas as pd

from ... import graphics
from ...cells.quadas import TOOL, Tool
from ...data.judgements import overall_risk
from ...display import in_a_list, so_many
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from .. import gaps
from .methods import aspects
from .numbers import studies
from .paper import Paper

_ASPECTS = {"rob": "Risk of bias", "ac": "Applicability"}
#: The possible judgements of a domain. A blank means that it was not judged.
_JUDGEMENTS = ("low", "high", "unclear", "")


def _of_aspect(paper: Paper, aspect: str) -> pd.DataFrame:
    """Return the judgements of the risk of bias ("rob"), or those of applicability ("ac")."""
    return paper.judgements.filter(regex=f"^{aspect}_")


def judged_as(paper: Paper, aspect: str, word: str) -> int:
    """Return the number of studies whose overall judgement of ``aspect`` is ``word``."""
    judged = _of_aspect(paper, aspect)
    if judged.columns.empty:
        return 0
    return int((overall_risk(judged.add_prefix("rob_")) == word).sum())


def has_risk_of_bias(paper: Paper) -> bool:
    """Return whether the table judges any domain of the risk of bias."""
    return not _of_aspect(paper, "rob").columns.empty


def quality_heading(paper: Paper) -> str:
    """Return the section's heading, which names the aspects that were judged, or else both."""
    return aspects(paper.plan.judged or _ASPECTS)


def _rated(judgement: str, tool: Tool) -> str:
    """Return a judgement as it follows "the risk was"."""
    word = tool.word(judgement)
    return word if word == judgement else f"rated “{word}”"


def _overall_risk(paper: Paper) -> str:
    """Return the sentence that counts the studies at high and at low overall risk of bias."""
    total = len(paper.judgements)
    if total == 1:
        return (
            "Its overall risk of bias was "
            f"{_rated(overall_risk(paper.judgements)[0], paper.plan.tool)}."
        )
    low, high = (judged_as(paper, "rob", word) for word in ("low", "high"))
    if low == total:
        return f"The risk of bias was low in {so_many(low, total)}, wherever it was assessed."
    text = f"The risk of bias was high in at least one domain for {so_many(high, total)}"
    return f"{text}." if high == total else f"{text}, and low in every domain for {low or 'none'}."


def risk_sentence(paper: Paper) -> str:
    """Return the text on the overall risk of bias, or "" if that was not judged.

    It also says if only some of the tool's domains were judged.
    """
    domains = {
        name: words.lower()
        for name, words in paper.plan.tool.domains.items()
        if name.startswith("rob")
    }
    judged = [words for name, words in domains.items() if name in paper.plan.judged]
    if not judged:
        return ""
    if len(judged) == len(domains):
        return _overall_risk(paper)
    verb = "was" if len(judged) == 1 else "were"
    return f"Of the domains of bias, only {in_a_list(judged)} {verb} judged. {_overall_risk(paper)}"


def _by_domain(paper: Paper, aspect: str, subject: str) -> list[str]:
    """Return sentences that count the high and the unclear judgements in each domain of ``aspect``.

    The first sentence begins with ``subject``.
    """
    tool, sentences = paper.plan.tool, list[str]()
    for judgement in ("high", "unclear"):
        counts = (_of_aspect(paper, aspect) == judgement).sum()
        counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
        where = [
            f"{tool.domains[str(domain)].lower()} ({f'{count:,}' if i else studies(count)})"
            for i, (domain, count) in enumerate(counts.items())
        ]
        if where:
            sentences.append(
                f"{'It' if sentences else subject} was {_rated(judgement, tool)} for "
                f"{in_a_list(where)}."
            )
    return sentences


def say_quality(document: Document, paper: Paper) -> Paragraph:
    """Add and return the paragraph on the judgements, or a gap for the authors if none was made."""
    if not paper.plan.judged:
        return document.say(gaps.QUALITY.mark)
    parts = [risk_sentence(paper), *_by_domain(paper, "rob", "By domain, it")]
    if not _of_aspect(paper, "ac").columns.empty:
        concern = "Concern about applicability"
        parts += _by_domain(paper, "ac", concern) or [f"{concern} was low wherever it was judged."]
    if missing := int((paper.judgements == "").any(axis=1).sum()):
        parts.append(f"A judgement is missing for {so_many(missing, len(paper.judgements))}.")
    return document.say(" ".join(parts))


def _counts(paper: Paper) -> pd.DataFrame:
    """Return the numbers of studies, with a row for each domain and a column for each judgement."""
    columns = {
        f"{heading}: {paper.plan.tool.domains[str(domain)].lower()}": judged
        for aspect, heading in _ASPECTS.items()
        for domain, judged in _of_aspect(paper, aspect).items()
    }
    if has_risk_of_bias(paper):
        columns["Risk of bias: overall"] = pd.Series(overall_risk(paper.judgements))
    rows = [[(judged == word).sum() for word in _JUDGEMENTS] for judged in columns.values()]
    return pd.DataFrame(rows, list(columns), list(_JUDGEMENTS))


def add_quality(document: Document, paper: Paper) -> None:
    """Add the figure that summarises the judgements, and its numbers in any supplement."""
    if not paper.plan.judged:
        return
    tool, counts, note = paper.plan.tool, _counts(paper), ""
    if len(paper.plan.rows) > len(paper.judgements):
        note = "A study whose tables were judged differently counts once, at its least favourable."
    judged = paper.judgements.rename_axis("study").reset_index().assign(**{TOOL: tool.name})
    caption = f"{quality_heading(paper)} by {tool.name}, as shares of the studies. {note}"
    document.figure(partial(graphics.plot_quadas_summary, judged), caption, "quadas summary")
    counts = counts.loc[:, counts.any() | (counts.columns != "")]
    rows = [[name, *(f"{n:,}" for n in row)] for name, *row in counts.itertuples()]
    header = ["Domain", *(tool.word(word).capitalize() or "Not judged" for word in counts.columns)]
    note = (
        "The overall risk is high if that of any domain is, low if that of all is, and otherwise "
        f"{_rated('unclear', tool)}. {note}"
    )
    table = TextTable(f"The number of studies with each {tool.name} judgement", header, rows)
    document.supplement.table(table, "quadas counts", note)
