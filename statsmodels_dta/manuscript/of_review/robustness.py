"""The sensitivity analyses in words: first those of other studies, then those of other models."""

from collections.abc import Mapping

from ...display import capitalised, in_a_list, in_words, percent, plural
from ...documents.document import Document
from ...results.review.sensitivity import (
    BY_LIKELIHOOD,
    COPIED,
    HIGH_RISK,
    IMPERFECT,
    INFLUENTIAL,
    INTENTION,
    NAMED,
    ONE_TABLE,
    POSTERIOR,
    REFERENCE_PRIORS,
    left_out,
    moves,
)
from ...results.review.summary import Summary, wording_of
from ..parts.paper import in_a_sentence, once_for_all
from .draft import Draft, limits_of, mark_of

#: Those that leave studies out: which they are, and what to say if there are none, or only such.
_WITHOUT = {
    HIGH_RISK: (
        "{} at high risk of bias",
        "No study was at high risk of bias.",
        "Every study was at high risk of bias, so there is no result without them.",
    ),
    INFLUENTIAL: ("{}", "No study was influential.", ""),
    NAMED: ("{} that we chose to set aside", "", "No study is left without those set aside."),
}
#: Those that count the same studies in another way.
_RECOUNTED = {
    INTENTION: "With non-evaluable results counted as wrong",
    IMPERFECT: "Allowing for an imperfect reference standard",
    REFERENCE_PRIORS: "Allowing for an imperfect reference standard, with our priors on it",
    **{
        name: f"If the index test also copied the reference in {share:.0%} of patients"
        for name, share in COPIED.items()
    },
}
_MOST_NAMED = 3
_MODELS = {
    ONE_TABLE: "one table from each study",
    BY_LIKELIHOOD: "maximum likelihood",
    POSTERIOR: "a Bayesian posterior",
}


def _result(summary: Summary, measures: list[str], alpha: float, in_brief: bool = False) -> str:
    found, limits, said = (
        limits_of(summary, alpha),
        wording_of([summary]).limits(alpha),
        list[str](),
    )
    for name in measures:
        if found[name].is_fixed:  # as the curve is read there
            continue
        value = found[name].text(percent, "" if said else limits)
        value = percent(found[name].estimate) if in_brief else value
        said.append(f"{in_words(name)} {'' if said else 'was '}{value}")
    return in_a_list(said)


def _of_studies(name: str, own: Summary, main: Summary, alpha: float, in_brief: bool) -> str:
    opening, counted = _RECOUNTED.get(name, ""), ""
    if name in _WITHOUT:
        which, if_none, if_all = _WITHOUT[name]
        if own.results is main.results:
            return if_none
        if own.rows.empty:
            return if_all
        gone = left_out(main.rows, own.rows)
        gone = (gone.replace(" ", " influential ") if name == INFLUENTIAL else gone).removeprefix(
            "1 "
        )
        opening = f"Without the {which.format(gone)}"
        names = main.rows["study"][~main.rows.index.isin(own.rows.index)].unique()
        if name != HIGH_RISK and len(names) <= _MOST_NAMED:
            opening += f" ({'; '.join(names)})"
    if own.results is None:
        return f"{opening}, no estimate could be made."
    if own.studies != main.studies and not in_brief:
        counted = f", from {plural(own.studies, 'study', 'studies')}"
    mark = mark_of(own.model, own.estimation)
    caveat = f" {mark.caveat}" if mark and mark != mark_of(main.model, main.estimation) else ""
    result = _result(own, own.measured, alpha, in_brief)
    result = result.replace(" was ", " would be ", name in COPIED)
    return f"{opening}, {result}{counted}.{'' if in_brief else caveat}"


def _by_subject(draft: Draft) -> dict[str, Mapping[str, Summary]]:
    return {in_a_sentence(draft.label(t)): draft.analyses.robustness[t] for t in draft.main_tests}


def _sentences(draft: Draft, name: str, in_brief: bool = False) -> list[str]:
    """In brief, an analysis other than that of bias is given only if it changed the result."""
    said, alpha = dict[str, list[str]](), draft.plan.alpha
    for test, (subject, analyses) in zip(draft.main_tests, _by_subject(draft).items(), strict=True):
        main, own, said[subject] = draft.analyses.summaries[test], analyses.get(name), []
        if own is None:
            continue
        is_new = own.results is not None and own.results is not main.results
        if not in_brief or (is_new and (name == HIGH_RISK or moves(own, main, alpha))):
            said[subject].append(_of_studies(name, own, main, alpha, in_brief))
    return once_for_all(said)


def for_abstract(draft: Draft) -> list[str]:
    names = [name for name in (*_WITHOUT, *_RECOUNTED) if name not in COPIED]
    return [text for name in names for text in _sentences(draft, name, True)]


def _model(name: str) -> str:
    return _MODELS.get(name) or f"the {name[0].lower()}{name[1:]}".replace(", with", " with")


def _of_models(draft: Draft, test: str) -> list[str]:
    main, alpha, said, alike = draft.analyses.summaries[test], draft.plan.alpha, [], []
    checks = {n: s for n, s in draft.analyses.robustness[test].items() if s.checks_model}
    for name, own in checks.items():
        if own.results is None:
            said.append(f"With {_model(name)}, no estimate could be made.")
        elif far := list(moves(own, main, alpha)):
            text = f"With {_model(name)}, {_result(own, far, alpha)}"
            if own.beside is not None:
                values = in_a_list(percent(own.beside.estimates[measure]) for measure in far)
                text += f", against {values} for {own.beside.words}"
            said.append(f"{text}.")
        else:
            alike.append(_model(name))
    if alike:
        said.append(f"{capitalised(in_a_list(alike))} changed the estimates little.")
    if (single := checks.get(ONE_TABLE)) is not None and single.studies < main.studies:
        said.append(
            f"The checks of the model used only the {single.studies:,} of the {main.studies:,} "
            "studies that had a table near the threshold."
        )
    return said


def changed_by_studies(draft: Draft, test: str) -> list[str]:
    """The analyses of other studies, or other counts, that are far from the main result."""
    main, analyses = draft.analyses.summaries[test], draft.analyses.robustness[test]
    return [
        name
        for name in (*_WITHOUT, *_RECOUNTED)
        if name in analyses and moves(analyses[name], main, draft.plan.alpha)
    ]


def say_sensitivity(document: Document, draft: Draft) -> None:
    of_studies = [text for name in (*_WITHOUT, *_RECOUNTED) for text in _sentences(draft, name)]
    subjects = zip(draft.main_tests, _by_subject(draft), strict=True)
    of_models = once_for_all({subject: _of_models(draft, test) for test, subject in subjects})
    others = [test for test in draft.analyses.reported if test not in draft.main_tests]
    if changed := [draft.label(test) for test in others if changed_by_studies(draft, test)]:
        of_studies.append(f"Of the other tests, such analyses moved {in_a_list(changed)}.")
    if draft.main_tests and not of_studies and not of_models:
        of_studies = ["There were too few studies for a sensitivity analysis."]
    see = [f"{kind} {test}" for test in draft.main_tests for kind in ("reference", "bias analysis")]
    document.say(" ".join(of_studies), see=["sensitivity analyses", *see, "If errors are shared"])
    see = ["prior sensitivity"] if of_studies else ["sensitivity analyses", "prior sensitivity"]
    document.say(" ".join(of_models), see=see)
