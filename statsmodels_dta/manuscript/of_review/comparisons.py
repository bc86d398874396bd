"""The comparisons of tests, in words and in tables."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...display import (
    in_a_list,
    level,
    number,
    percent,
    percentage_points,
    plural,
    pvalue,
    ratio,
    so_many,
)
from ...documents.document import Document
from ...documents.tables import TextTable
from ...graphics.linked import Linked, draw_linked
from ...results.review.analyses import WITHIN, HeadToHead, Pair
from ...results.review.summary import ESTIMATES, FEWEST, largest_tables, with_ends
from ..parts import marks
from ..parts.accuracy import studies_and_tables
from ..parts.finding import Limits, among_100
from .draft import Draft

#: A head-to-head estimate under this share of the overall one does not support it.
_MUCH_SMALLER = 0.5
_ERRORS = {"sensitivity": "missed cases", "specificity": "false positives"}


class _Kind(NamedTuple):
    """``null`` is the value of no difference, and ``unit`` has a place for the number."""

    name: str
    null: float
    show: Callable[[float], str]
    unit: str


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value).replace("-", "−")


_KINDS = {
    "sensitivity_difference": _Kind("sensitivity", 0, percentage_points, "{} percentage points"),
    "specificity_difference": _Kind("specificity", 0, percentage_points, "{} percentage points"),
    "relative_odds_ratio": _Kind("diagnostic odds ratio", 1, ratio, "ratio {}"),
    "auc_difference": _Kind("area under the curve", 0, _signed, "{}"),
}


class _Compared(NamedTuple):
    """One measure of ``test`` against ``versus``: from all the studies, and head to head."""

    test: str
    versus: str
    kind: _Kind
    overall: Limits
    pvalue: float
    direct: Limits
    direct_studies: int
    direct_model: str
    note: str
    #: Those of the model that gave ``overall``.
    studies: int

    @classmethod
    def of(cls, line: Mapping[Hashable, Any]) -> "_Compared":
        return cls(
            line["test"],
            line["versus"],
            _KINDS[line["measure"]],
            Limits(line["estimate"], line["lower"], line["upper"]),
            line["pvalue"],
            Limits(line["direct"], line["direct_lower"], line["direct_upper"]),
            line["direct_studies"],
            line["direct_model"],
            line["note"],
            line["studies"],
        )

    def turned_round(self) -> "_Compared":
        def turned(limits: Limits) -> Limits:
            estimate, lower, upper = (1 / v if self.kind.null else -v for v in np.array(limits))
            return Limits(estimate, upper, lower)

        return self._replace(
            test=self.versus,
            versus=self.test,
            overall=turned(self.overall),
            direct=turned(self.direct),
        )

    def direction(self, limits: Limits) -> str:
        """Blank unless the interval excludes no difference."""
        if limits.lower > self.kind.null:
            return "higher"
        return "lower" if limits.upper < self.kind.null else ""


def _pairs(draft: Draft, comparator: str | None) -> list[list[_Compared]]:
    """The measures of each pair; or of those with a comparator, which is then named second."""
    table, pairs = draft.analyses.comparisons.table, dict[tuple[str, str], list[_Compared]]()
    for line in map(_Compared.of, table[table["measure"].isin(_KINDS)].to_dict("records")):
        line = line.turned_round() if line.test == comparator else line
        if comparator in (None, line.versus):
            pairs.setdefault((line.test, line.versus), []).append(line)
    return list(pairs.values())


def _main_pairs(draft: Draft) -> list[list[_Compared]]:
    pairs = _pairs(draft, draft.analyses.comparator)
    return [pair for pair in pairs if {pair[0].test, pair[0].versus} <= set(draft.main_tests)]


def _size(line: _Compared, limits: Limits, interval: str = "", with_unit: bool = True) -> str:
    show = line.kind.show
    estimate = (line.kind.unit if with_unit else "{}").format(show(limits.estimate))
    if np.isnan(limits.lower):
        return estimate
    return (
        f"{estimate}, {f'{interval} ' * bool(interval)}{show(limits.lower)} to {show(limits.upper)}"
    )


def _overall_sentence(draft: Draft, pair: list[_Compared]) -> str:
    claims: list[str] = []
    for line in pair:
        interval, name = "" if claims else f"{level(draft.plan.alpha)} CI", line.kind.name
        if np.isnan(line.overall.estimate):
            claims.append(f"its {name} could not be compared")
            continue
        size = _size(line, line.overall, interval, not claims or line.kind.null == 1)
        direction = line.direction(line.overall)
        claims.append(
            f"its {name} {f'was {direction}' if direction else 'did not clearly differ'} ({size})"
        )
    test, versus = map(draft.label, pair[0][:2])
    first = claims[0].replace(f"its {pair[0].kind.name}", f"the {pair[0].kind.name} of {test}", 1)
    return f"Compared with {versus}, {', and '.join([first, *claims[1:]])}."


def _agreement(line: _Compared) -> str:
    """What the head-to-head studies say of a clear difference; blank if they confirm it."""
    overall = line.direction(line.overall)
    if not overall or line.direction(line.direct) == overall or np.isnan(line.direct.estimate):
        return ""
    scale = np.log if line.kind.null else float
    share = scale(line.direct.estimate) / scale(line.overall.estimate)
    if share <= 0:
        return f"On {line.kind.name} they do not point the same way."
    if share < _MUCH_SMALLER:
        return f"They found a much smaller difference in {line.kind.name}, or perhaps none."
    return f"On {line.kind.name} they point the same way, but imprecisely."


def _direct_sentence(draft: Draft, pair: list[_Compared]) -> str:
    count, both = pair[0].direct_studies, " and ".join(map(draft.label, pair[0][:2]))
    if not count:
        return (
            f"No study assessed both {both}, so other differences between studies may explain this."
        )
    studies = f"the {plural(count, 'study', 'studies').removeprefix('1 ')} that assessed both"
    if all(line.direct == line.overall for line in pair):
        return f"This is direct evidence, from {studies}."
    sizes = [
        f"{line.direct.text(line.kind.show)} for {line.kind.name}"
        for line in pair
        if not np.isnan(line.direct.estimate)
    ]
    if not sizes:
        return f"No estimate could be made from {studies} {both}."
    what = "differences were" if draft.analyses.approach.has_point else "estimates were"
    what = what.replace("s were", " was") if len(sizes) == 1 else what
    said = [f"In {studies} {both}, the {what} {in_a_list(sizes)}.", *map(_agreement, pair)]
    return " ".join(filter(None, said))


def _per_1000(line: _Compared, limits: Limits, prevalence: float) -> str:
    """The change in the number who are missed, or wrongly positive."""
    group = 1000 * (prevalence if line.kind.name == "sensitivity" else 1 - prevalence)
    errors = Limits(-group * limits.estimate, -group * limits.upper, -group * limits.lower)
    return errors.text(
        lambda n: f"{n:+,.{int(abs(n) < 0.5)}f}".replace("-", "−") if abs(n) >= 0.05 else "0"
    )


def _consequence(draft: Draft, pair: list[_Compared]) -> str:
    share, is_known = draft.paper.prevalence, not any(np.isnan(c.overall.estimate) for c in pair)
    if share is None or not draft.analyses.approach.has_point or not is_known:
        return ""
    changes = (f"the {_ERRORS[c.kind.name]} by {_per_1000(c, c.overall, share)}" for c in pair)
    return (
        f"Among 1,000 people at a prevalence of {among_100(share)}, that would change "
        f"{', and '.join(changes)}."
    )


def indirect_pairs(draft: Draft) -> list[str]:
    """Those of the main text that have too few head-to-head studies for an interval."""
    pairs = [pair[0] for pair in _main_pairs(draft) if pair[0].direct_studies < FEWEST]
    return [" and ".join(map(draft.label, line[:2])) for line in pairs]


def for_abstract(draft: Draft) -> list[str]:
    """Only for a few pairs, each with its head-to-head estimate."""
    pairs, said = _main_pairs(draft), []
    for pair in pairs if len(pairs) <= 3 else []:
        if not all(np.isnan(line.overall.estimate) for line in pair):
            said += [_overall_sentence(draft, pair), _direct_sentence(draft, pair)]
    return said


def _say_others(document: Document, draft: Draft, pairs: list[list[_Compared]]) -> None:
    found: dict[str, list[str]] = {}
    for line in (line for pair in pairs for line in pair):
        if direction := line.direction(line.overall):
            found.setdefault(f"{line.kind.name} was {direction}", []).append(draft.label(line.test))
    said = [f"{claim} for {in_a_list(tests)}" for claim, tests in sorted(found.items())]
    if pairs:
        versus, text = draft.label(pairs[0][0].versus), "; ".join(said) or "none clearly differed"
        document.say(f"Of the other tests against {versus}, {text}.")


def say_comparisons(document: Document, draft: Draft) -> None:
    pairs, main = _pairs(draft, draft.analyses.comparator), _main_pairs(draft)
    if not pairs:
        return
    for i, pair in enumerate(main):
        parts = [_overall_sentence(draft, pair), _consequence(draft, pair)]
        parts.append(_direct_sentence(draft, pair))
        document.say(" ".join(parts), see=() if i else ["main comparisons", "comparisons"])
    in_full = [pair[0][:2] for pair in main]
    _say_others(document, draft, [pair for pair in pairs if pair[0][:2] not in in_full])
    said, used, total = (
        [],
        max(line.studies for pair in pairs for line in pair),
        draft.paper.rows["study"].nunique(),
    )
    if used < total:
        said.append(f"These comparisons rest on {so_many(used, total)}.")
    if any(line.direct_studies and line.direct != line.overall for pair in pairs for line in pair):
        said.append(
            "The overall differences are adjusted for which studies assessed which test, so they "
            "need not equal those between the summaries. Head-to-head studies are less open to "
            "confounding."
        )
    if any(not line.direction(line.overall) for pair in main for line in pair):
        said.append("An unclear difference does not show that two tests are alike.")
    document.say(" ".join(said), see=["head to head", "differences per 1000", "linked roc"])


def _named(draft: Draft, line: _Compared) -> str:
    return " vs ".join(map(draft.label, line[:2]))


def _add_table(document: Document, draft: Draft, comparator: str | None, name: str) -> None:
    pairs, rows = _pairs(draft, comparator), []
    for pair in pairs:
        for i, line in enumerate(pair):
            overall, direct = (
                limits.text(line.kind.show) for limits in (line.overall, line.direct)
            )
            if overall and line.note:
                overall += marks.NOTED.sign
            if direct and line.direct_model == WITHIN:
                direct += marks.WITHIN.sign
            first = ["", ""] if i else [_named(draft, line), f"{line.direct_studies:,}"]
            cells = [overall or "–", pvalue(line.pvalue) or "–", direct or "–"]
            rows.append([first[0], line.kind.name.capitalize(), *cells, first[1]])
    header = ["Comparison", "Measure", "All studies (direct and indirect)", "p"]
    header += ["Head to head (direct)", "Head-to-head studies"]
    how = "differences in percentage points"
    if not draft.analyses.approach.has_point:
        how = "ratios of odds ratios, and differences in area"
    what = (
        "Comparisons of tests"
        if comparator is None
        else f"Each test against {draft.label(comparator)}"
    )
    ratios = "" if draft.analyses.approach.has_point else ", or a ratio above 1,"
    note = f"A difference above 0{ratios} favours the test named first."
    if len(used := {line.studies for pair in pairs for line in pair}) == 1:
        note += f" “All studies” are the {used.pop():,} that the model used."
    if len(pairs) > 1:
        note += " The p-values are not adjusted for the number of comparisons."
    table = TextTable(f"{what}: {how} ({level(draft.plan.alpha)} CI)", header, rows)
    frame = draft.analyses.comparisons.table if name == "comparisons" else None
    marks.add_marked(document, table, name, frame, note)


def _head_to_head(draft: Draft, line: _Compared) -> HeadToHead | None:
    found = draft.analyses.comparisons.head_to_head
    return found.get(Pair(line.versus, line.test)) or found.get(Pair(line.test, line.versus))


def _add_head_to_head(document: Document, draft: Draft) -> None:
    rows, lines = [], []
    starts = {name: ESTIMATES.index(name) for name in draft.plan.measures if name in ESTIMATES}
    for line, *_ in _pairs(draft, draft.analyses.comparator):
        own = _head_to_head(draft, line)
        for i, test in enumerate(line[:2]) if own is not None else ():
            assert own is not None
            values, tables = own.estimates[test], len(own.rows[test])
            cells = [Limits(*values[j : j + 3]).text(percent) or "–" for j in starts.values()]
            count = studies_and_tables(line.direct_studies, tables)
            rows.append(["" if i else _named(draft, line), draft.label(test), count, *cells])
            lines.append([line.test, line.versus, test, line.direct_studies, tables, *values])
    header = ["Comparison", "Test", "Studies", *map(str.capitalize, starts)]
    title = f"Each test's accuracy in the head-to-head studies ({level(draft.plan.alpha)} CI)"
    note = "An estimate with no interval is the mean of studies that are too few, or too extreme."
    frame = pd.DataFrame(lines, columns=["test", "versus", "of", "studies", "tables", *ESTIMATES])
    has_means = frame[with_ends(starts)].isna().any(axis=None)
    document.table(TextTable(title, header, rows), "head to head", note if has_means else "", frame)


def _add_differences(document: Document, draft: Draft) -> None:
    pairs = [pair for pair in _pairs(draft, draft.analyses.comparator) if len(pair) == len(_ERRORS)]
    rows, headings = list[list[str]](), []
    for share in draft.paper.prevalences if pairs else ():
        headings.append(len(rows))
        rows.append([f"At a prevalence of {among_100(share)}", *[""] * 4])
        for pair in pairs:
            cells = [_per_1000(line, line.overall, share) for line in pair]
            cells += [_per_1000(line, line.direct, share) for line in pair]
            rows.append([_named(draft, pair[0]), *(cell or "–" for cell in cells)])
    header = [
        f"{what}: {which}"
        for which in ("all studies", "head to head")
        for what in ("Missed cases", "False positives")
    ]
    title = f"Differences per 1,000 people tested ({level(draft.plan.alpha)} CI)"
    table = TextTable(title, ["Comparison", *header], rows, headings)
    document.table(table, "differences per 1000", "Below 0 favours the test named first.")


def add_linked(document: Document, draft: Draft) -> None:
    pairs = []
    for line, *_ in _main_pairs(draft):
        if (own := _head_to_head(draft, line)) is None or not all(
            map(draft.plan.has_pair, line[:2])
        ):
            continue
        tables = [largest_tables(own.rows[test]).sort_values("study") for test in line[:2]]
        studies = np.array(
            [[t["tp"] / (t["tp"] + t["fn"]), t["tn"] / (t["tn"] + t["fp"])] for t in tables]
        ).swapaxes(1, 2)
        summaries = np.array([own.estimates[test][::3] for test in line[:2]])
        pairs.append(Linked((draft.label(line.test), draft.label(line.versus)), studies, summaries))
    if pairs:
        caption = (
            "The head-to-head studies in the ROC plane. A line joins each study's two tests, each "
            "at its largest table."
        )
        document.figure(draw_linked(pairs), caption, "linked roc")


def add_tables(document: Document, draft: Draft) -> None:
    """Those with any comparator are in the main text, and all pairs in the supplement."""
    comparator = draft.analyses.comparator
    if len(_pairs(draft, comparator)) == len(_pairs(draft, None)):
        _add_table(document, draft, comparator, "comparisons")
    else:
        _add_table(document, draft, comparator, "main comparisons")
        _add_table(document.supplement, draft, None, "comparisons")
    if draft.analyses.approach.has_point:
        _add_head_to_head(document.supplement, draft)
        _add_differences(document.supplement, draft)
