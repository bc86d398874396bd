"""The included studies: their number, characteristics and quality."""

import re

import pandas as pd

from ... import graphics
from ...cells.headers import CELLS, find_column, role_of
from ...cells.quadas import TOOL, Tool
from ...data.judgements import overall_risk
from ...display import AMONG, capitalised, in_a_list, percent, plural, so_many
from ...documents.document import Document, gap
from ...documents.tables import TextTable
from ...extraction.patients import group_sizes
from ...extraction.people import at_least, study_sizes
from ...extraction.repeats import kind_by_header
from .finding import people_of
from .methods import aspects
from .paper import Paper

_ASPECTS = {"rob": "Risk of bias", "ac": "Applicability"}
_JUDGEMENTS = ("low", "high", "unclear", "")
_OVERALL = "Risk of bias: overall"
#: The column of characteristics that lists each study's tests.
TESTS = "Tests"
#: The most characteristics that the prose describes, and the most values of one.
_MOST_DESCRIBED, _MOST_LEVELS = 3, 4


def _years(paper: Paper) -> str:
    """From a column, or else from the labels if every one has a year."""
    column = find_column(paper.characteristics.columns, "year")
    texts = paper.rows["study"].unique() if column is None else paper.characteristics[column]
    found = [re.findall(r"(?<![\d/.-])(?:19[4-9]|20[0-4])\d(?!\d)", str(text)) for text in texts]
    if not all(found):
        return ""
    first, last = min(own[-1] for own in found), max(own[-1] for own in found)
    return first if first == last else f"{first} to {last}"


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
    } | ({"Years": years} if (years := _years(paper)) else {})


def _counted(paper: Paper) -> dict[str, pd.Series]:
    """For a review without whole tables: by a header, those whom each study counted."""
    return {capitalised(AMONG[name]): people_of(paper.rows, name) for name in paper.measured}


def studies_sentence(paper: Paper) -> str:
    shown, count = _overview(paper), paper.rows["study"].nunique()
    if not paper.has_pair:
        counts = [[f"{people_of(paper.rows, m).sum():,}", AMONG[m]] for m in paper.measured]
        counts[0].insert(1, gap("people, or lesions"))
        whom = in_a_list(map(" ".join, counts)).replace("the condition", paper.condition)
        return f"We included {plural(count, 'study', 'studies')}, of {whom}."
    return (
        f"We included {plural(count, 'study', 'studies')} with {shown['Participants']} "
        f"participants, of whom {at_least(paper.rows)}{shown['With the condition']} had "
        f"{paper.condition}."
    )


def _described(paper: Paper) -> list[str]:
    """The characteristics that take only a few values."""
    said = []
    for name, column in paper.characteristics.items():
        counts = (
            column[column != ""]
            .value_counts(sort=False)
            .sort_values(ascending=False, kind="stable")
        )
        is_simple = 0 < len(counts) <= min(_MOST_LEVELS, len(column) - 1)
        is_told = kind_by_header(name) in ("thresholds", "tests") or role_of(name) == "year"
        if not is_simple or is_told or name == TESTS or column.str.contains("; ").any():
            continue
        parts = [f"{_printed(paper, name, str(level))} in {n:,}" for level, n in counts.items()]
        if blank := (column == "").sum():
            parts.append(f"not reported in {blank:,}")
        parts[0] += " studies" if counts.iloc[0] > 1 else " study"
        said.append(f"T{paper.labels.in_a_sentence(name)[1:]} was {in_a_list(parts)}.")
    return said[:_MOST_DESCRIBED]


def say_studies(document: Document, paper: Paper) -> None:
    shown, parts = _overview(paper), [studies_sentence(paper)]
    if not paper.has_pair:
        parts += [f"The studies date from {shown['Years']}."] if "Years" in shown else []
        document.say(" ".join([*parts, *_described(paper)]), see=["characteristics"])
        return
    if shown["Two-by-two tables"] != shown["Studies"]:
        parts.append(
            f"The studies gave {shown['Two-by-two tables']} two-by-two tables, and we counted each "
            "participant once."
        )
    if paper.rows["study"].nunique() > 1:
        if years := shown.get("Years"):
            parts.append(f"The studies date from {years}.")
        parts.append(
            f"{'They' if years else 'The studies'} had {'about ' * bool(at_least(paper.rows))}"
            f"{shown['Participants in a study']} participants each (median "
            f"{shown['Their median']})."
        )
        if shown["Its median"] != "–":
            parts.append(
                f"The share with {paper.condition} ranged from "
                f"{shown['Share with the condition']} (median {shown['Its median']})."
            )
        parts += _described(paper)
    document.say(" ".join(parts), see=["characteristics", "overview"])


def add_overview(document: Document, paper: Paper) -> None:
    rows = list(_overview(paper).items())
    if paper.has_pair:
        table = TextTable("The included studies in numbers", ["", "Number"], rows)
        document.table(table, "overview")


def _printed(paper: Paper, header: object, text: str) -> str:
    """A study's levels are joined by semicolons."""
    return "; ".join(paper.labels.level(header, level) for level in text.split("; "))


def add_characteristics(document: Document, paper: Paper) -> None:
    sizes = study_sizes(paper.rows)
    totals = sizes.sum(axis=1)
    shares = (sizes["diseased"] / totals).where((sizes > 0).all(axis=1))
    described = paper.characteristics.reindex(sizes.index)
    reported = pd.DataFrame(
        group_sizes(paper.rows[list(CELLS)].to_numpy(float)), columns=sizes.columns
    )
    is_known = reported.notna().groupby(paper.rows["study"].to_numpy()).any()
    counts = {
        "Participants": [
            f"{at_least(paper.rows[paper.rows['study'] == study])}{totals[study]:,}"
            for study in sizes.index
        ],
        "With the condition": [
            f"{sizes['diseased'][study]:,}" if is_known["diseased"][study] else "not reported"
            for study in sizes.index
        ],
        "Share with it": [percent(share) or "–" for share in shares],
    }
    if not paper.has_pair:
        counts = {
            header: [f"{own[study]:,}" if study in own else "not reported" for study in sizes.index]
            for header, own in _counted(paper).items()
        }
    rows = [
        [
            study,
            *(_printed(paper, n, t) or "not reported" for n, t in described.loc[study].items()),
            *own,
        ]
        for study, *own in zip(sizes.index, *counts.values(), strict=True)
    ]
    header = ["Study", *map(paper.labels.column, described.columns), *counts]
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


def judged_as(paper: Paper, aspect: str, word: str) -> int:
    """The number of studies with an overall judgement of bias ("rob") or applicability ("ac")."""
    judged = paper.judgements.filter(regex=f"^{aspect}_")
    return (
        0 if judged.columns.empty else int((overall_risk(judged.add_prefix("rob_")) == word).sum())
    )


def quality_heading(paper: Paper) -> str:
    return aspects(paper.judgements.columns if len(paper.judgements.columns) else ["rob", "ac"])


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
    low, high = (judged_as(paper, "rob", word) for word in ("low", "high"))
    if low == total:
        return f"The risk of bias was low in {so_many(low, total)}, wherever it was assessed."
    text = f"The risk of bias was high in at least one domain for {so_many(high, total)}"
    return f"{text}." if high == total else f"{text}, and low in every domain for {low or 'none'}."


def _domains_sentence(counts: pd.DataFrame, aspect: str, what: str, tool: Tool) -> str:
    own = counts[counts.index.str.startswith(aspect) & (counts.index != _OVERALL)]
    own = own.rename(lambda name: name.partition(": ")[2])
    said: list[str] = []
    for judgement in ("high", "unclear"):
        found = own[judgement][own[judgement] > 0].sort_values(ascending=False, kind="stable")
        where = [
            f"{name} ({plural(n, 'study', 'studies') if not i else f'{n:,}'})"
            for i, (name, n) in enumerate(found.items())
        ]
        if where:
            said.append(
                f"{'It' if said else what} was {_rated(judgement, tool)} for {in_a_list(where)}."
            )
    if len(own) and not said and aspect != _ASPECTS["rob"]:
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
        _domains_sentence(counts, _ASPECTS["rob"], "By domain, it", paper.tool),
        _domains_sentence(counts, _ASPECTS["ac"], "Concern about applicability", paper.tool),
    ]
    if missing := int((paper.judgements == "").any(axis=1).sum()):
        parts.append(f"A judgement is missing for {so_many(missing, len(paper.judgements))}.")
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
