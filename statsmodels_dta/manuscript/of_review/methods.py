"""Write the methods section, and within it the methods of the main results.

Each sentence says what some record did, so nothing is described that was not done. A ``Paper``
holds a review's *plan*, which is its checked table and options, and a *record* of each analysis. A
``Summary`` is the record of a test's accuracy. A *question* is a part of a review that is analysed
separately. A *gap* is a marked place for the authors' own text. ``cite`` enters a source in the
list of references, and returns its number for the text.
"""

from ..._version import __version__
from ...display import in_a_list, level, lower_first, plural
from ...documents import citations
from ...documents.citations import Citations, Cite
from ...documents.document import Document
from ...extraction.measures import FEWEST_PEOPLE
from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...fitting.lopsided import TOO_NARROW
from ...measures.beliefs import DEFAULT, EMPIRICAL
from ...messages import MODEL_NAMES
from ...results.review.notes import Note, Remark
from ...results.review.record import BAYES, FIXED, LIKELIHOOD, Kind
from ...results.review.sensitivity import (
    POSTERIOR,
    is_new,
)
from ...results.review.summary import Summary
from .. import gaps
from ..parts.methods import empirical_priors, grade_sources, priors_sentence, quadas_sentence
from ..parts.paper import MOST_IN_FULL, Paper, once_each
from .further_methods import described, further_methods
from .robustness import checks_named

#: The abstract's words for each model, by its name in the records.
_MODELS = {
    "bivariate": "bivariate random-effects",
    "multilevel": "multilevel bivariate",
    "univariate": "univariate random-effects",
    "hsroc": "hierarchical summary ROC",
    "threshold": "multiple-threshold",
    FIXED: "fixed-effect",
}


def _records(paper: Paper) -> list[Summary]:
    """Return every summary that was done, of whatever kind."""
    return [record for record in paper.records if isinstance(record, Summary) and record.done]


def _division(paper: Paper) -> str:
    """Return the sentence on how the review was divided into questions, or "" if it was not."""
    if len(paper.questions) < 2:
        return ""
    return (
        f"We divided the review into {len(paper.questions)} questions by "
        f"{paper.labels.in_a_sentence(paper.plan.by)}, and never pooled or compared one question "
        "with another."
    )


def _models(paper: Paper, cite: Citations) -> list[str]:
    """Return the sentences that describe the main results' models, each once with its tests."""
    alike: dict[str, list[Summary]] = {}
    for summary in paper.summarised:
        modelled = [
            results
            for results, m in zip(summary.fits, summary.measures, strict=True)
            if m.fit.problem.likelihood.margins and not m.fit.is_exact
        ]
        if modelled:
            text = " ".join(described(results, cite) for results in modelled)
            alike.setdefault(text, []).append(summary)
    parts = [_division(paper)]
    if len(paper.tests) > 1:
        parts.append("We summarised each test from its own studies.")
    if paper.is_divided and paper.others:
        parts.append(
            f"The text gives at most {MOST_IN_FULL} tests of a question in full, and the tables "
            "give them all."
        )
    elif paper.others:
        parts.append(
            f"The text gives {paper.in_a_sentence(*paper.main_tests)} in full, and the tables give "
            f"all {len(paper.tests)} tests."
        )
    for text, summaries in alike.items():
        is_all = len(summaries) == len(paper.firsts)
        parts.append(text if is_all else f"For {paper.whose(summaries)}, {lower_first(text)}")
    if any(summary.measures[0].fit.problem.extra for summary in paper.summarised):
        parts.append("The summaries describe the typical (median) study.")
    if alike:
        parts.append("The model takes zero counts as they are, with no continuity correction.")
    if any(summary.noted(Remark.BARELY_INFORMED) for summary in _records(paper)):
        parts.append(
            f"We did not summarise a measure that rested on fewer than {FEWEST_PEOPLE} "
            f"{paper.participants} in all the studies together."
        )
    return parts


def _where_read(paper: Paper, summary: Summary) -> str:
    """Return the sentence on how the threshold or specificity of ``summary`` was chosen, or ""."""
    if summary.specificity is not None:
        return "Sensitivity was read from the curve at the median specificity of its studies."
    if paper.plan.threshold is None or not summary.has_pair or summary.tables == 1:
        return ""
    if summary.is_prespecified:
        return "The thresholds at which accuracy is given were chosen in advance."
    if summary.threshold is not None:
        return (
            "Accuracy is given at the threshold that gave the greatest sum of sensitivity and "
            "specificity (Youden's index), within those observed."
        )
    if summary.noted(Remark.NEAREST_USED):
        return (
            "No model of the thresholds could be fitted, so we pooled each study's table nearest "
            "to one threshold."
        )
    if paper.of(summary).plan.scales[summary.test].unread:
        return "The thresholds could not be read as numbers, so we pooled the tables."
    text = "The studies did not report several thresholds, so we pooled their tables"
    if unreported := summary.thresholds.unreported:
        text += f", including {plural(unreported, 'table')} with no threshold"
    return f"{text}."


def _intervals(paper: Paper, cite: Citations) -> list[str]:
    """Return the sentences on the intervals, I-squared, the weights and the summary curve."""
    confidence, summaries = level(paper.alpha), paper.summarised
    fits = [fit_of(results) for s in summaries if s.estimation != BAYES for results in s.fits]
    text = f"Each study's own estimates have exact binomial intervals {cite(citations.CLOPPER)}"
    every = [m.fit for s in _records(paper) if s.estimation != BAYES for m in s.measures]
    if any(fit.is_exact or fit.problem.extreme for fit in every):
        text += ", as has a summary of one study, or of studies that are all at 100% or 0%"
    parts = [f"{text}."]
    if any(fit.small_sample for fit in fits):
        if any(s.estimation == BAYES for s in summaries):
            which = "Summaries by likelihood"
        else:
            which = "Summaries"
        parts.append(
            f"{which} have {confidence} Wald intervals on the logit or log scale, by the delta "
            "method. To allow for a small number of studies, m, we multiplied the variances by "
            "m / (m − p), where p is the number of coefficients for a measure, and used the t "
            "distribution with m − p degrees of freedom, or Satterthwaite's where several "
            f"variances contribute {cite(citations.SATTERTHWAITE)}."
        )
    predicted = {
        s.estimation for s in summaries if any(spread.is_known for spread in s.spreads.values())
    }
    if LIKELIHOOD in predicted:
        parts.append(
            f"A {confidence} prediction interval adds the variance between studies to that of the "
            "summary, and uses t with m − p − 1 degrees of freedom. That variance was multiplied "
            "by m / (m − p), and widened for its own uncertainty."
        )
    if BAYES in predicted:
        parts.append("A Bayesian prediction interval is from the posterior of a new study.")
    varying = [s.fits[0] for s in summaries if s.measures[0].fit.problem.extra]
    if any(estimates_of(results).problem.variation.has_joint_i2 for results in varying):
        parts.append(f"I² follows Zhou and Dendukuri {cite(citations.ZHOU)}.")
    if varying:
        parts.append(f"Study weights are shares of the total information {cite(citations.BURKE)}.")
    if source := max((results.model._curve_source(cite) for results in varying), default=""):
        parts.append(f"The summary ROC curve is that of the equivalent HSROC model {source}.")
    return parts


def _why_bayesian(paper: Paper) -> list[str]:
    """Return the sentences that say why posteriors replaced maximum likelihood."""
    if paper.plan.options.estimation == "bayes":
        return ["We chose a Bayesian analysis for every summary of two or more studies."]
    unbounded, too_narrow = [], dict[str, list[Summary]]()
    for summary in paper.summarised:
        if (why := summary.why_bayesian) is None:
            continue
        if isinstance(cause := why.facts.get("cause"), Note):
            unbounded.append(f"{paper.whose([summary])} ({cause.message})")
        else:
            too_narrow.setdefault(why.message, []).append(summary)
    parts = [
        f"For {paper.whose(summaries)}, {lower_first(why)}."
        for why, summaries in too_narrow.items()
    ]
    if unbounded:
        parts.insert(
            0,
            (
                f"For {paper.listed(unbounded, len(paper.firsts))}, the likelihood cannot bound "
                "the variation between studies."
            ),
        )
    if parts:
        parts.append("We therefore report the Bayesian posterior.")
    further = [
        s for s in _records(paper) if s.kind in (Kind.SUBGROUP, Kind.SENSITIVITY) and is_new(s)
    ]
    if any(summary.why_bayesian for summary in further):
        parts.append(
            "A subgroup or a sensitivity analysis is Bayesian if it has two or three studies, or "
            "if its interval by likelihood was unsound: far too wide for want of errors, or under "
            f"{TOO_NARROW:g} times as wide as the posterior's."
        )
    return parts


def _posteriors(paper: Paper, cite: Cite) -> list[str]:
    """Return the sentences on any posteriors: why they were used, their priors and their draws."""
    fits = [m.fit for s in _records(paper) for m in s.measures]
    if not (posteriors := [fit for fit in fits if isinstance(fit, Posterior)]):
        return []
    parts = _why_bayesian(paper)
    if checked := [check for check in checks_named(paper, [POSTERIOR]) if check.done]:
        parts.append(
            f"With so few studies of {paper.whose(checked)}, a Bayesian posterior served "
            "as a sensitivity analysis."
        )
    by_model = {
        priors_sentence(fit, cite): MODEL_NAMES[type(fit.model).__name__] for fit in posteriors
    }
    for text, model in by_model.items():
        parts.append(text if len(by_model) == 1 else f"For the {model} model, {lower_first(text)}")
    unsuited = [
        note for summary in paper.summarised for note in summary.noted(Remark.NOT_EMPIRICAL)
    ]
    parts += dict.fromkeys(paper.worded([note]) for note in unsuited)
    parts.append(
        f"We give the posterior median and equal-tailed {level(paper.alpha)} credible interval "
        f"(CrI), from at least {min(len(fit.draws) for fit in posteriors):,} draws by adaptive "
        "importance sampling."
    )
    if paper.done(Kind.PRIOR):
        parts.append("We repeated each main posterior with priors half as wide, and twice as wide.")
    checks = {check.priors for check in paper.done(Kind.PRIOR)}
    if EMPIRICAL in checks:
        parts.append(f"We also tried {empirical_priors(cite)}.")
    if DEFAULT in checks:
        parts.append("We also tried the software's default priors, which are weak.")
    return parts


def in_brief(paper: Paper) -> str:
    """Return the methods of the abstract."""
    summaries = once_each(paper.main)
    models = dict.fromkeys(
        ("Bayesian " if s.estimation == BAYES else "") + _MODELS.get(s.model, s.model)
        for s in summaries
        if s.studies > 1
    )
    parts = [f"We assessed the studies with {paper.plan.tool.name}."] if paper.plan.judged else []
    if len(summaries) == 1 and models:
        parts.append(f"We summarised accuracy with a {in_a_list(models)} model.")
    elif models:
        parts.append(f"We summarised accuracy with {in_a_list(models)} models.")
    if len(paper.questions) > 1:
        parts.append("Each question was analysed apart from the others.")
    return " ".join(parts)


def add_methods(document: Document, paper: Paper, cite: Citations) -> None:
    """Add the methods section, with gaps for the protocol, the search and the definitions."""
    names, plan = paper.plan.names, paper.plan
    document.heading("Methods")
    document.heading("Studies and data", 2)
    document.say(gaps.PROTOCOL.mark)
    document.say(gaps.SEARCH.mark)
    document.say(
        f"The target condition was {names.condition or gaps.CONDITION.mark}, and the "
        f"reference standard was {names.reference_standard or gaps.REFERENCE_STANDARD.mark}. "
        f"{gaps.DEFINITIONS.mark}"
    )
    if not paper.counts_people:
        document.say(f"The two-by-two tables count {paper.people}, and not people.")
    if plan.judged:
        assessed = quadas_sentence(cite, plan.tool, plan.judged)
        document.say(f"{assessed} {gaps.JUDGES.mark}")
    else:
        document.say(gaps.JUDGES.mark)
    document.heading("Statistical analysis", 2)
    where = {paper.whose([s]): [_where_read(paper, s)] for s in paper.summarised}
    paragraphs = [
        [*_models(paper, cite), *paper.once_for_all(where)],
        _intervals(paper, cite),
        _posteriors(paper, cite),
        *further_methods(paper, cite),
    ]
    if plan.grades:
        paragraphs[-1].append(
            f"We rated the certainty of the evidence with GRADE {grade_sources(cite)}."
        )
    paragraphs[-1].append(f"The software was statsmodels-dta {__version__}.")
    for parts in paragraphs:
        document.say(" ".join(parts))
