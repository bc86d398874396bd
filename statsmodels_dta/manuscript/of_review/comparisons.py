"""The comparisons of tests, in words and in tables."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...display import in_a_list, level, number, p_equals, percentage_points, plural, pvalue, ratio
from ...documents.document import Document
from ...documents.tables import TextTable
from ...results.review.analyses import WITHIN
from ..parts import marks
from ..parts.finding import Limits
from .draft import Draft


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


def _claim(line: _Compared, limits: Limits, interval: str = "", test: str = "") -> str:
    name, _, show, unit = line.kind
    if np.isnan(limits.estimate):
        return f"{name} could not be compared"
    estimate = unit.format(show(limits.estimate))
    if np.isnan(limits.lower):
        return f"the mean difference in {name} was {estimate}"
    reach = f"{interval} {show(limits.lower)} to {show(limits.upper)}".strip()
    numbers = f"({estimate}, {reach}{test and '; '}{test})"
    if direction := line.direction(limits):
        return f"{name} was {direction} {numbers}"
    return f"there was no evidence of a difference in {name} {numbers}"


def _overall_sentence(pair: list[_Compared], alpha: float) -> str:
    claims = [
        _claim(line, line.overall, "" if i else f"{level(alpha)} CI", p_equals(line.pvalue))
        for i, line in enumerate(pair)
    ]
    return f"For {pair[0].test} against {pair[0].versus}, {', and '.join(claims)}."


def _direct_sentence(pair: list[_Compared]) -> str:
    count = pair[0].direct_studies
    if not count:
        return (
            "No study assessed both, so other differences between their studies may explain this."
        )
    studies = f"the {plural(count, 'study', 'studies')} that assessed both"
    if all(line.direct == line.overall for line in pair):
        return f"This is direct evidence, from {studies}."
    text = f"In {studies}, {', and '.join(_claim(line, line.direct) for line in pair)}."
    if any(line.direct_model == WITHIN for line in pair):
        text += " Those studies are too few, or too extreme, to give every interval."
    return text


def _caution(pair: list[_Compared]) -> str:
    return marks.NOTED.footnote if any(line.note for line in pair) else ""


def for_abstract(draft: Draft) -> list[str]:
    """Only for a few pairs, and with what weakens each."""
    pairs, said = _main_pairs(draft), []
    for pair in pairs if len(pairs) <= 3 else []:
        if all(np.isnan(line.overall.estimate) for line in pair):
            continue
        said.append(_overall_sentence(pair, draft.plan.alpha))
        if not pair[0].direct_studies:
            said.append("No study assessed both.")
            continue
        unconfirmed = [
            line.kind.name
            for line in pair
            if line.direction(line.overall) not in ("", line.direction(line.direct))
        ]
        if unconfirmed:
            said.append(
                "The head-to-head studies alone did not confirm the difference in "
                f"{in_a_list(unconfirmed, 'or')}."
            )
    return said


def _say_others(document: Document, pairs: list[list[_Compared]]) -> None:
    found: dict[str, list[str]] = {}
    for line in (line for pair in pairs for line in pair):
        if direction := line.direction(line.overall):
            found.setdefault(f"{line.kind.name} was {direction}", []).append(line.test)
    said = [f"{claim} for {in_a_list(tests)}" for claim, tests in sorted(found.items())]
    if said:
        document.say(f"Of the other tests against {pairs[0][0].versus}, {'; '.join(said)}.")
    elif pairs:
        document.say(
            f"There was no evidence that any other test differed from {pairs[0][0].versus}."
        )


def say_comparisons(document: Document, draft: Draft) -> None:
    pairs, main = _pairs(draft, draft.analyses.comparator), _main_pairs(draft)
    if not pairs:
        return
    text = (
        "The comparisons from all studies are adjusted for which studies assessed which test, so "
        "they need not equal the differences between the summaries. Head-to-head studies are less "
        "open to confounding. An interval that includes no effect does not show that two tests "
        "are alike."
    )
    document.say(text, see=["main comparisons", "comparisons"])
    for pair in main:
        parts = [_overall_sentence(pair, draft.plan.alpha), _direct_sentence(pair), _caution(pair)]
        document.say(" ".join(parts))
    in_full = [pair[0][:2] for pair in main]
    _say_others(document, [pair for pair in pairs if pair[0][:2] not in in_full])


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
            first = ["", ""] if i else [f"{line.test} vs {line.versus}", f"{line.direct_studies:,}"]
            cells = [overall or "–", pvalue(line.pvalue) or "–", direct or "–"]
            rows.append([first[0], line.kind.name.capitalize(), *cells, first[1]])
    header = ["Comparison", "Measure", "All studies (direct and indirect)", "p"]
    header += ["Head to head (direct)", "Head-to-head studies"]
    how = "differences in percentage points"
    if not draft.analyses.approach.has_point:
        how = "ratios of odds ratios, and differences in area"
    what = "Comparisons of tests" if comparator is None else f"Each test against {comparator}"
    note = "A difference above 0, or a ratio above 1, favours the test named first."
    if len(pairs) > 1:
        note += " The p-values are not adjusted for the number of comparisons."
    table = TextTable(f"{what}: {how} ({level(draft.plan.alpha)} CI)", header, rows)
    frame = draft.analyses.comparisons.table if name == "comparisons" else None
    marks.add_marked(document, table, name, frame, note)


def add_tables(document: Document, draft: Draft) -> None:
    """Those with any comparator are in the main text, and all pairs in the supplement."""
    comparator = draft.analyses.comparator
    if len(_pairs(draft, comparator)) == len(_pairs(draft, None)):
        _add_table(document, draft, comparator, "comparisons")
    else:
        _add_table(document, draft, comparator, "main comparisons")
        _add_table(document.supplement, draft, None, "comparisons")
