"""The included studies: their number, characteristics and quality."""

import pandas as pd

from ... import graphics
from ...cells.headers import CELLS
from ...cells.quadas import TOOL, Tool
from ...data.judgements import overall_risk
from ...display import in_a_list, percent, plural
from ...documents.document import Document, gap
from ...documents.tables import TextTable
from ...extraction.patients import group_sizes
from ...extraction.people import at_least, study_sizes
from .methods import aspects
from .paper import Paper

_ASPECTS = {"rob": "Risk of bias", "ac": "Applicability"}
_JUDGEMENTS = ("low", "high", "unclear", "")
_OVERALL = "Risk of bias: overall"


def _overview(paper: Paper) -> dict[str, str]:
    sizes = study_sizes(paper.rows)
    totals = sizes.sum(axis=1)
    shares = (sizes["diseased"] / totals)[(sizes > 0).all(axis=1)]
    return {
        "Studies": f"{len(sizes):,}",
        "Tests or groups": f"{len(paper.tests):,}",
        "Two-by-two tables": f"{len(paper.rows):,}",
        "Participants": f"{at_least(paper.rows)}{totals.sum():,}",
        "With the condition": f"{sizes['diseased'].sum():,}",
        "Without it": f"{sizes['healthy'].sum():,}",
        "Participants in a study": f"{totals.min():,} to {totals.max():,}",
        "Their median": f"{totals.median():,.10g}",
        "Share with the condition": f"{percent(shares.min())} to {percent(shares.max())}"
        if len(shares)
        else "–",
        "Its median": percent(shares.median()) or "–",
    }


def studies_sentence(paper: Paper) -> str:
    shown, count = _overview(paper), paper.rows["study"].nunique()
    return (
        f"We included {plural(count, 'study', 'studies')} with {shown['Participants']} "
        f"participants, of whom {shown['With the condition']} had {paper.condition}."
    )


def say_studies(document: Document, paper: Paper) -> None:
    shown, parts = _overview(paper), [studies_sentence(paper)]
    if shown["Two-by-two tables"] != shown["Studies"]:
        parts.append(
            f"The studies gave {shown['Two-by-two tables']} two-by-two tables; no participant is "
            "counted twice."
        )
    if paper.rows["study"].nunique() > 1:
        parts.append(
            f"A study had from {shown['Participants in a study']} participants (median "
            f"{shown['Their median']})."
        )
        if shown["Its median"] != "–":
            parts.append(
                f"The share with {paper.condition} ranged from "
                f"{shown['Share with the condition']}, "
                f"with a median of {shown['Its median']}."
            )
    document.say(" ".join(parts), see=["characteristics", "overview"])


def add_overview(document: Document, paper: Paper) -> None:
    rows = list(_overview(paper).items())
    document.table(TextTable("The included studies in numbers", ["", "Number"], rows), "overview")


def add_characteristics(document: Document, paper: Paper) -> None:
    sizes = study_sizes(paper.rows)
    totals = sizes.sum(axis=1)
    shares = (sizes["diseased"] / totals).where((sizes > 0).all(axis=1))
    described = paper.characteristics.reindex(sizes.index)
    reported = pd.DataFrame(
        group_sizes(paper.rows[list(CELLS)].to_numpy(float)), columns=sizes.columns
    )
    is_known = reported.notna().groupby(paper.rows["study"].to_numpy()).any()
    rows = [
        [
            study,
            *(text or "not reported" for text in described.loc[study]),
            f"{at_least(paper.rows[paper.rows['study'] == study])}{totals[study]:,}",
            f"{sizes['diseased'][study]:,}" if is_known["diseased"][study] else "not reported",
            percent(shares[study]) or "–",
        ]
        for study in sizes.index
    ]
    header = ["Study", *described.columns, "Participants", "With the condition", "Share with it"]
    frame = sizes.astype("Int64").where(is_known).assign(participants=totals, prevalence=shares)
    frame = frame.rename_axis("study").reset_index()
    for name, column in described.items():
        frame[f"{name} (as given)" if name in frame else name] = column.to_numpy()
    table = TextTable("Characteristics of the included studies", header, rows)
    document.table(table, "characteristics", frame=frame)


def _counts(paper: Paper) -> pd.DataFrame:
    """The number of studies, by domain and judgement."""
    judged = paper.judgements
    columns = {
        f"{_ASPECTS[domain.partition('_')[0]]}: {paper.tool.domains[domain].lower()}": judged[
            domain
        ]
        for domain in judged.columns
    }
    if any(domain.startswith("rob") for domain in judged.columns):
        columns[_OVERALL] = pd.Series(overall_risk(judged))
    rows = {name: [(own == word).sum() for word in _JUDGEMENTS] for name, own in columns.items()}
    return pd.DataFrame(list(rows.values()), list(rows), list(_JUDGEMENTS))


def _so_many(count: int, total: int) -> str:
    return {0: "none", total: "all"}.get(count, f"{count:,}")


def _rated(judgement: str, tool: Tool) -> str:
    """As it follows "the risk was"."""
    word = tool.word(judgement)
    return word if word == judgement else f"rated “{word}”"


def risk_sentence(paper: Paper) -> str:
    counts = _counts(paper)
    if _OVERALL not in counts.index:
        return ""
    total = len(paper.judgements)
    if total == 1:
        return (
            f"Its overall risk of bias was {_rated(overall_risk(paper.judgements)[0], paper.tool)}."
        )
    low, high = (_so_many(counts[word][_OVERALL], total) for word in ("low", "high"))
    return (
        f"Of the {total:,} studies, {high} had a high risk of bias in at least one domain, and "
        f"{low} had a "
        "low risk in every domain that was assessed."
    )


def _domains_sentence(counts: pd.DataFrame, aspect: str, what: str, tool: Tool) -> str:
    own = counts[counts.index.str.startswith(aspect) & (counts.index != _OVERALL)]
    own = own.rename(lambda name: name.partition(": ")[2])
    said = []
    for judgement in ("high", "unclear"):
        found = own[judgement][own[judgement] > 0].sort_values(ascending=False, kind="stable")
        if len(found):
            where = (f"{name} in {plural(n, 'study', 'studies')}" for name, n in found.items())
            said.append(f"{what} was {_rated(judgement, tool)} for {in_a_list(where)}.")
    if len(own) and not said:
        return f"{what} was low wherever it was judged."
    return " ".join(said)


def say_quality(document: Document, paper: Paper) -> None:
    if paper.judgements.columns.empty:
        document.say(
            gap("assess the risk of bias and applicability; the table has no QUADAS judgements")
        )
        return
    counts = _counts(paper)
    parts = [
        risk_sentence(paper),
        _domains_sentence(counts, _ASPECTS["rob"], "The risk of bias", paper.tool),
        _domains_sentence(counts, _ASPECTS["ac"], "Concern about applicability", paper.tool),
    ]
    if counts[""].any():
        parts.append("Some judgements are missing.")
    document.say(" ".join(parts), see=["quadas counts", "quadas summary", "quadas"])


def add_quality(document: Document, paper: Paper) -> None:
    """The figure, and in any supplement its numbers."""
    if paper.judgements.columns.empty:
        return
    counts, note = _counts(paper), ""
    if len(paper.rows) > len(paper.judgements):
        note = "A study whose tables were judged differently counts once, at its least favourable."
    judged = paper.judgements.rename_axis("study").reset_index()
    figure = graphics.plot_quadas_summary(judged.assign(**{TOOL: paper.tool.name}))
    caption = f"{aspects(judged.columns)} by {paper.tool.name}, as shares of the studies. {note}"
    document.figure(figure, caption, "quadas summary")
    counts = counts.loc[:, counts.any() | (counts.columns != "")]
    rows = [[name, *(f"{n:,}" for n in row)] for name, *row in counts.itertuples()]
    header = [
        "Domain",
        *(paper.tool.word(word).capitalize() or "Not judged" for word in counts.columns),
    ]
    note = f"The overall risk is high if that of any domain is, and low if that of all is. {note}"
    table = TextTable(f"The number of studies with each {paper.tool.name} judgement", header, rows)
    document.supplement.table(table, "quadas counts", note)
