"""Write the section of an updated review that says what has changed since its previous version.

An ``Update`` holds all the differences. A ``Result`` is one number of one analysis, and a
``Change`` sets its earlier version, ``then``, beside its present one, ``now``. A ``Cause`` of a
change is the data, the options or the software. A ``Paper`` holds a review's *plan*, which is its
checked table and options, and a *record* of each analysis.
"""

from collections.abc import Sequence

from ..._version import __version__
from ...display import (
    MEASURE_NAMES,
    capitalised,
    in_a_list,
    in_words,
    level,
    percent,
    plural,
    spelt_out,
    with_unit,
)
from ...documents.document import Document
from ...documents.tables import TextTable
from ...options import MARGIN_OF
from ...results.review import changes
from ...results.review.changes import Cause, Change, Result, Update
from ...results.review.comparison import CONTRASTS
from ...results.review.record import Kind
from .. import gaps
from ..parts.numbers import studies, with_interval
from ..parts.paper import MOST_IN_FULL, Paper
from .pairs import DISPLAYS

#: The most studies that a sentence names, and the most conclusions that the prose gives.
_MOST_NAMED, _MOST_CONCLUSIONS = 5, 6
_VERBS = {
    changes.ADDED: "added",
    changes.REMOVED: "removed",
    changes.CORRECTED: "corrected the data of",
    changes.RENAMED: "renamed",
}
_CAUSES = {
    Cause.DATA: "the changed data",
    Cause.OPTIONS: "our changed choices of analysis",
    Cause.SOFTWARE: "changes in the software",
    Cause.DATA_OR_OPTIONS: "the changed data or choices of analysis",
    Cause.UNKNOWN: "causes that we could not separate",
}
#: What each option of the analyses decides. Any other option is named by its own words.
_CHOICES = {
    "test": "how the tests are named",
    "without": "the studies left out of a sensitivity analysis",
    "alpha": "the level of the intervals",
    "threshold": "how thresholds are analysed",
    "reference": "the accuracy assumed for the reference standard",
    "at": "the thresholds that are reported",
    "non_evaluable": "the counts of non-evaluable results",
    "estimation": "the method of estimation",
    "compare": "the tests that are compared",
    "auc": "the pooling of reported areas",
    "conventional": "the conventional analyses",
    "by": "the division into questions",
}
#: The measure that each quoted contrast compares.
_COMPARED = {contrasts[0]: measure for measure, contrasts in CONTRASTS.items()}


def _studies_sentences(update: Update) -> list[str]:
    """Return the sentences on the studies that were added, removed, corrected or renamed."""
    then, now = update.study_counts
    if then is None:
        return ["The previous version's data could not be read, so its studies were not compared."]
    clauses = []
    for change, verb in _VERBS.items():
        if labels := [study.label for study in update.studies if study.change == change]:
            named = f" ({'; '.join(labels)})" if len(labels) <= _MOST_NAMED else ""
            clauses.append(f"{verb} {studies(len(labels))}{named}")
    if not clauses:
        return ["No study has been added, removed or corrected since the previous version."]
    total = f"The review has {studies(now)}, " + (
        "as before." if now == then else f"against {then:,}."
    )
    return [f"Since the previous version, we {in_a_list(clauses)}.", total]


def _levels(paper: Paper, update: Update) -> str:
    """Return a sentence if the two versions' intervals have different levels, and otherwise ""."""
    if update.earlier_alpha == paper.alpha:
        return ""
    return (
        f"The earlier intervals are at the {level(update.earlier_alpha)} level, and the present "
        f"ones at the {level(paper.alpha)} level."
    )


def _other_causes(paper: Paper, update: Update) -> list[str]:
    """Return sentences on changes to the options, the tests' names, GRADE and the software."""
    sentences = []
    if update.options:
        choices = (_CHOICES.get(name, f"the {name.replace('_', ' ')}") for name in update.options)
        sentences.append(f"Among our choices of analysis, we changed {in_a_list(choices)}.")
    if levels := _levels(paper, update):
        sentences.append(levels)
    for before, after in update.renamed_tests.items():
        sentences.append(f"The test that we called {before} is now called {paper.name(after)}.")
    if update.is_regraded:
        sentences.append("We revised our judgements of the certainty of the evidence.")
    if any(Cause.SOFTWARE in change.causes for change in update.results):
        versions = ""
        if update.earlier_version != __version__:
            versions = f", from version {update.earlier_version} to {__version__},"
        sentences.append(
            f"The software has changed{versions} and now gives some different results for the "
            "very same data."
        )
    return sentences


def _subject(paper: Paper, result: Result) -> str:
    """Return a result's test for a sentence, with any question and any prespecified threshold."""
    name = paper.in_a_sentence(result.test)
    if result.question:
        name += f" ({paper.question_name(result.question)})"
    if result.threshold is None or result.versus:
        return name
    findings = [f for f in paper.findings if f.subject == (result.question, result.test)]
    unit = paper.unit(findings[0]) if findings else ""
    return f"{name} at a threshold of {with_unit(f'{result.threshold:.10g}', unit)}"


def _shown(result: Result | None) -> str:
    """Return a main result or a comparison as text with its interval, or a dash for None."""
    if result is None:
        return "–"
    if result.measure == "threshold":
        return f"{result.limits.estimate:.10g}"
    show = DISPLAYS[_COMPARED[result.measure]].show if result.versus else percent
    return with_interval(result.limits, show)


def _because(update: Update, causes: Sequence[Cause], movers: Sequence[Cause] = ()) -> str:
    """Return a clause that gives the ``causes`` of a change, or "" if only the data have changed.

    The clause adds that the studies were not the cause, if that is certain. For a changed
    conclusion, ``movers`` has every cause that moved its numbers. If the data are among those, they
    might have changed the conclusion by themselves, so they are not ruled out.
    """
    if not update.options and all(set(c.causes) <= {Cause.DATA} for c in update.results):
        return ""
    text = f", because of {in_a_list(_CAUSES[cause] for cause in dict.fromkeys(causes))}"
    if {*causes, *movers} <= {Cause.SOFTWARE, Cause.OPTIONS}:
        text += " and not because of the studies"
    return text


def _finding_sentences(paper: Paper, update: Update, of_finding: Sequence[Change]) -> list[str]:
    """Return the sentences on how one main result has changed, given the changes to its numbers."""
    subject = _subject(paper, of_finding[0].result)
    clauses, outside = [], []
    for change in of_finding:
        name = "the threshold" if change.measure == "threshold" else in_words(change.measure)
        if change.then is None:
            clauses.append(f"{name} is now given, as {_shown(change.now)}")
        elif change.now is None:
            clauses.append(f"{name} is no longer given")
        else:
            clauses.append(f"{name} was {_shown(change.then)} and is now {_shown(change.now)}")
            _, lower, upper = change.then.limits
            if lower < upper and not lower <= change.now.limits.estimate <= upper:
                outside.append(name)
    because = _because(update, [cause for change in of_finding for cause in change.causes])
    sentences = [f"For {subject}, {', and '.join(clauses)}{because}."]
    if outside:
        verb = "lies" if len(outside) == 1 else "each lie"
        sentences.append(f"Its {in_a_list(outside)} now {verb} outside the earlier interval.")
    if methods := of_finding[0].methods:
        sentences.append(f"The earlier result was {methods[0]}, and this one is {methods[1]}.")
    return sentences


def _estimates_sentences(paper: Paper, update: Update) -> list[str]:
    """Return sentences on the first few main results that changed, and a count of the rest."""
    by_finding: dict[str, list[Change]] = {}
    for change in update.main_changes:
        by_finding.setdefault(change.result.id, []).append(change)
    if not by_finding:
        return ["No summary of accuracy has changed."]
    in_full = [finding.id for finding in paper.main]
    ids = sorted(by_finding, key=lambda name: name not in in_full)
    sentences = [
        s for i in ids[:MOST_IN_FULL] for s in _finding_sentences(paper, update, by_finding[i])
    ]
    if rest := len(ids[MOST_IN_FULL:]):
        sentences.append(
            f"{plural(rest, 'further summary has', 'further summaries have')} changed."
        )
    return sentences


def _about(paper: Paper, result: Result) -> str:
    """Return the subject of a conclusion, such as "the funnel plot for CT"."""
    subject = _subject(paper, result)
    if result.kind is Kind.COMPARISON:
        where = ", in the head-to-head studies," if result.is_direct else ""
        measure, versus = in_words(_COMPARED[result.measure]), paper.name(result.versus)
        return f"the {measure} of {subject} against that of {versus}{where}"
    if result.kind is Kind.REGRESSION:
        tested = result.measure.removeprefix("pvalue_")
        what = "overall accuracy" if tested == "both" else in_words(tested)
        by = paper.labels.in_a_sentence(result.covariate) if result.covariate else "the covariates"
        return f"across the values of {by}, the {what} of {subject}"
    if result.kind is Kind.FUNNEL:
        return f"the funnel plot for {subject}"
    if result.kind is Kind.NET_BENEFIT:
        return f"at one of the risk thresholds, using {subject}"
    if result.kind is Kind.SENSITIVITY:
        analysis = result.analysis.partition(", where ")[0]
        return f"in the analysis “{analysis}”, the {in_words(result.measure)} of {subject}"
    return f"the {in_words(result.measure)} of {subject}"


def _conclusions_sentences(paper: Paper, update: Update) -> list[str]:
    """Return the sentences on the conclusions that have changed, with the main results' first."""
    order = [Kind.MAIN, Kind.COMPARISON, Kind.NET_BENEFIT, Kind.REGRESSION, Kind.FUNNEL]
    sentences = []
    for change in sorted(
        update.new_conclusions, key=lambda c: [*order, c.result.kind].index(c.result.kind)
    ):
        assert change.then and change.then.conclusion and change.now and change.now.conclusion
        because = _because(update, change.conclusion_causes, change.causes)
        then, now = change.then.conclusion.value, change.now.conclusion.value
        if change.methods:  # the method may explain the change, as when one study becomes two
            then, now = f"{then} (as {change.methods[0]})", f"{now} (as {change.methods[1]})"
        subject = capitalised(_about(paper, change.now))
        sentences.append(f"{subject} was {then}, and is now {now}{because}.")
    sentences = list(dict.fromkeys(sentences))
    if not sentences:
        return ["None of the analyses that are in both versions reached a different conclusion."]
    count = "One conclusion has changed"
    if len(sentences) > 1:
        count = f"{capitalised(spelt_out(len(sentences)))} conclusions have changed"
    if len(sentences) > _MOST_CONCLUSIONS:
        return [f"{count}, among them these.", *sentences[:_MOST_CONCLUSIONS]]
    return [f"{count}.", *sentences]


def _add_studies(document: Document, update: Update) -> None:
    lines = [[s.label, capitalised(s.change), capitalised(s.detail) or "–"] for s in update.studies]
    title = "Studies that have changed since the previous version"
    document.table(TextTable(title, ["Study", "Change", "Detail"], lines), "changed studies")


def _add_results(document: Document, paper: Paper, update: Update) -> None:
    """Add the table of each main result and overall comparison, as it was and as it is."""
    shown = [
        change
        for change in update.results
        if change.result.kind in (Kind.MAIN, Kind.COMPARISON) and not change.result.is_direct
    ]
    has_software = any(Cause.SOFTWARE in change.causes for change in shown)
    header = ["Result", "Studies then", "Then", "Studies now", "Now", "Cause of any change"]
    if has_software:
        header.insert(3, "Earlier data, present software")
    lines = []
    for change in shown:
        result = change.result
        name = MEASURE_NAMES[result.measure] if result.measure in MARGIN_OF else "Threshold"
        label = f"{name} of {_subject(paper, result)}"
        if result.versus:
            label = capitalised(_about(paper, result))
        then, now = (f"{r.studies:,}" if r else "–" for r in (change.then, change.now))
        causes = capitalised(in_a_list(cause.value for cause in change.causes)) or "–"
        line = [label, then, _shown(change.then), now, _shown(change.now), causes]
        if change.methods:
            line[2] += f", as {change.methods[0]}"
            line[4] += f", as {change.methods[1]}"
        if has_software:
            line.insert(3, _shown(change.reanalysed))
        lines.append(line)
    note = f"Intervals are in brackets. {_levels(paper, update)}".rstrip()
    if any(change.result.versus for change in shown):
        note += " Differences in sensitivity and specificity are in percentage points."
    title = "The main results in the previous version and in this one"
    document.table(TextTable(title, header, lines), "then and now", note)


def add_whats_new(document: Document, paper: Paper, update: Update | None) -> None:
    """Add the section and its tables, if the review has been set beside an earlier version."""
    if update is None:
        return
    document.heading("What's new")
    document.supplement.heading("Changes since the previous version")
    document.say(gaps.WHY_UPDATED.mark)
    with document.cited_by(document.say(" ".join(_studies_sentences(update)))):
        _add_studies(document.supplement, update)
    estimates = [*_other_causes(paper, update), *_estimates_sentences(paper, update)]
    with document.cited_by(document.say(" ".join(estimates))):
        _add_results(document.supplement, paper, update)
    document.say(" ".join(_conclusions_sentences(paper, update)))
