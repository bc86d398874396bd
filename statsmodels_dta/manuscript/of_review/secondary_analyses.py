"""The subgroups and the sensitivity analyses, in words."""

import numpy as np

from ...display import MEASURES, in_a_list, p_equals, percent
from ...documents.document import Document
from ...results.review.analyses import Subgroups
from ...results.review.sensitivity import BY_LIKELIHOOD, IMPERFECT, MAIN, REFERENCE_PRIORS, moves
from ...results.review.summary import Summary, wording_of
from ..parts.finding import Limits
from ..parts.paper import in_a_sentence
from .draft import Draft, mark_of


def _subgroup_sentence(draft: Draft, part: Subgroups) -> str:
    claims = []
    for name, p in zip(draft.analyses.approach.tested.values(), part.effect.pvalues, strict=False):
        if np.isnan(p):
            claims.append(f"{name} could not be tested against {part.covariate}")
        else:
            evidence = "evidence" if p < draft.plan.alpha else "no evidence"
            claims.append(
                f"there was {evidence} that {name} varied with {part.covariate} ({p_equals(p)})"
            )
    text = f"For {in_a_sentence(draft.label(part.test))}, {', and '.join(claims)}."
    return f"{text} A note under the table qualifies this." if part.effect.note else text


def say_subgroups(document: Document, draft: Draft) -> None:
    for covariate in draft.plan.subgroups:
        parts = [p for p in draft.analyses.subgroups if p.covariate == covariate]
        said = [_subgroup_sentence(draft, p) for p in parts if p.test in draft.main_tests]
        document.say(" ".join(said), see=[f"subgroups {covariate}"])
    if draft.plan.subgroups:
        document.say(
            "These are comparisons between studies, which may differ in other ways too. They have "
            "little power, and are not adjusted for their number."
        )


def _of_the_test(draft: Draft, test: str) -> dict[str, Summary]:
    """Its sensitivity analyses, without those of its subgroups."""
    return {
        name: summary
        for name, summary in draft.analyses.robustness[test].items()
        if name != MAIN and not name.startswith(f"{BY_LIKELIHOOD}, where")
    }


def _changed(draft: Draft, test: str) -> dict[str, list[str]]:
    """The measures that each analysis moved far."""
    main, found = draft.analyses.summaries[test], {}
    for name, summary in _of_the_test(draft, test).items():
        if summary.results is not None and (far := moves(summary, main, draft.plan.alpha)):
            found[name] = list(far)
    return found


def _result(summary: Summary, measures: list[str], alpha: float) -> str:
    values, limits = summary.estimates(alpha), wording_of([summary]).limits(alpha)
    said: list[str] = []
    for name in measures:
        found = Limits(values[name], values[f"{name}_lower"], values[f"{name}_upper"])
        said.append(f"{name} {'' if said else 'was '}{found.text(percent, '' if said else limits)}")
    mark = mark_of(summary.model, summary.estimation)
    return f"{in_a_list(said)}.{f' {mark.caveat}' if mark else ''}"


def _setting(name: str) -> str:
    """An analysis's name, as the start of a sentence."""
    if name.startswith(("Without", "Allowing", "By ")):
        return name
    if name.startswith("One table"):
        return f"With o{name[1:]}"
    if name.startswith("Intention"):
        return f"By i{name[1:]}"
    name = name if name.startswith("Bayesian") else name[0].lower() + name[1:]
    return f"Under the {name}"


def _unchanged(draft: Draft, tests: list[str]) -> str:
    labels = in_a_list(in_a_sentence(draft.label(test)) for test in tests)
    return f"For {labels}, none of the sensitivity analyses changed the estimates much."


def _sensitivity_paragraph(draft: Draft, test: str) -> str:
    """Blank if ``_unchanged`` says it all."""
    own, changed = _of_the_test(draft, test), _changed(draft, test)
    main, label = draft.analyses.summaries[test], in_a_sentence(draft.label(test))
    made = [name for name, s in own.items() if s.results not in (None, main.results)]
    if changed:
        parts = [f"For {label}, the result depended on the analysis."]
    elif made:
        parts = [_unchanged(draft, [test])]
    else:
        parts = [f"For {label}, no sensitivity analysis could be made."]
    for name in made:
        is_of_reference = name in (IMPERFECT, REFERENCE_PRIORS)
        if measures := list(MEASURES) if is_of_reference else changed.get(name):
            parts.append(f"{_setting(name)}, {_result(own[name], measures, draft.plan.alpha)}")
    for name, summary in own.items():
        if summary.results is None:
            why = "no study was left" if summary.rows.empty else "no estimate could be made"
            parts.append(f"{_setting(name)}, {why}.")
    return "" if parts == [_unchanged(draft, [test])] else " ".join(parts)


def sensitivity_for_abstract(draft: Draft) -> str:
    changed = [
        in_a_sentence(draft.label(test)) for test in draft.main_tests if _changed(draft, test)
    ]
    return (
        f"Some sensitivity analyses changed the results for {in_a_list(changed)}."
        if changed
        else ""
    )


def say_sensitivity(document: Document, draft: Draft) -> None:
    paragraphs = {test: _sensitivity_paragraph(draft, test) for test in draft.main_tests}
    see = ["sensitivity analyses", "prior sensitivity"]
    if steady := [test for test, text in paragraphs.items() if not text]:
        document.say(_unchanged(draft, steady), see=see)
    for test, text in paragraphs.items():
        document.say(text, see=[*see, f"reference {test}", f"bias analysis {test}"])
    others = [test for test in draft.analyses.reported if test not in draft.main_tests]
    if changed := [test for test in others if _changed(draft, test)]:
        document.say(
            f"Of the other tests, the result depended on the analysis for {in_a_list(changed)}."
        )
