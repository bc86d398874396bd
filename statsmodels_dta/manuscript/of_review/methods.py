"""The methods of a review, derived from the analyses that were run."""

from ..._version import __version__
from ...cells.headers import CELLS
from ...diagnostics.influence import most_refits
from ...display import in_a_list, level, lower_first
from ...documents import citations
from ...documents.citations import Citations
from ...documents.document import Document, gap
from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...fitting.lopsided import TOO_NARROW, WIDENED
from ...messages import MODEL_NAMES
from ...results.results import subject_of
from ...results.review.analyses import CLUSTERED, WITHIN, Analyses
from ...results.review.sensitivity import (
    COPIED,
    FAR_MEANS,
    HIGH_RISK,
    IMPERFECT,
    INFLUENTIAL,
    INTENTION,
    NAMED,
    ONE_TABLE,
    POSTERIOR,
    REFERENCE_PRIORS,
)
from ...results.review.summary import BAYES, FEWEST, FIXED, Summary
from ..parts.methods import funnel_sentence, grade_sources, priors_sentence, quadas_sentence
from ..parts.paper import in_a_sentence
from . import beside
from .draft import Draft

_MODELS = {
    "bivariate": "bivariate random-effects",
    "multilevel": "multilevel bivariate",
    "univariate": "univariate random-effects",
    "hsroc": "hierarchical summary ROC",
    "threshold": "multiple-threshold",
    FIXED: "fixed-effect",
}
#: Those of the sensitivity analyses, each with its source.
_CHECKS = {
    "normal": ("the bivariate normal model of the logits, by REML", citations.REITSMA),
    "copula": ("beta-binomial distributions joined by a Gauss copula", citations.KUSS),
    "hybrid": ("the hybrid model, which includes prevalence", citations.CHEN),
    "symmetric": ("a symmetric curve", citations.RUTTER),
}


def _names(draft: Draft, tests: list[str]) -> str:
    return in_a_list(in_a_sentence(draft.label(test)) for test in tests)


def _models(draft: Draft, cite: Citations) -> list[str]:
    """A posterior's model is described as the likelihood's would be."""
    analyses, described = draft.analyses, dict[str, list[str]]()
    for name, results in analyses.reported.items():
        if estimates_of(results).problem.likelihood.margins and not estimates_of(results).is_exact:
            text = " ".join(subject_of(results).model.describe(cite))
            for own in analyses.summaries[name].further:
                text += " " + " ".join(subject_of(own).model.describe(cite))
            if len(analyses.posteriors) < len(analyses.reported):
                text = text.replace("by Bayesian inference", "by maximum likelihood")
            described.setdefault(text, []).append(name)
    parts = ["We summarised each test from its own studies."] if len(analyses.summaries) > 1 else []
    for text, names in described.items():
        is_all = len(names) == len(analyses.summaries)
        parts.append(text if is_all else f"For {_names(draft, names)}, {lower_first(text)}")
    if any(estimates_of(own).problem.extra for own in analyses.reported.values()):
        parts.append("The summaries describe the typical (median) study.")
    parts.append(analyses.approach.summary_methods)
    return [*parts, "The model takes zero counts as they are, with no continuity correction."]


def _intervals(draft: Draft, cite: Citations) -> list[str]:
    analyses, confidence = draft.analyses, level(draft.plan.alpha)
    fits = [fit_of(own) for name, own in analyses.fits.items() if name not in analyses.posteriors]
    parts = [f"Each study's own estimates have exact binomial intervals {cite(citations.CLOPPER)}"]
    if any(fit.is_exact or fit.problem.extreme for fit in fits):
        parts[0] += ", as has a summary of one study, or of studies that are all at 100% or 0%"
    parts[0] += "."
    if any(fit.small_sample for fit in fits):
        parts.append(
            f"Summaries have {confidence} Wald intervals on the logit or log scale, by the delta "
            "method. To allow for a small number of studies, m, we multiplied the variances by "
            "m / (m − p), where p is the number of coefficients for a measure, and used the t "
            "distribution with m − p degrees of freedom, or Satterthwaite's where several "
            f"variances contribute {cite(citations.SATTERTHWAITE)}."
        )
    spreads = {f.test: f for f in draft.paper.findings if any(s.reach for s in f.spreads.values())}
    if spreads.keys() - analyses.posteriors.keys():
        parts.append(
            f"A {confidence} prediction interval adds the variance between studies to that of the "
            "summary, and uses t with m − p − 1 degrees of freedom. That variance was multiplied "
            "by m / (m − p), and widened for its own uncertainty."
        )
    if spreads.keys() & analyses.posteriors.keys():
        parts.append("A Bayesian prediction interval is from the posterior of a new study.")
    varying = [own for own in analyses.reported.values() if estimates_of(own).problem.extra]
    if any(estimates_of(results).problem.variation.has_joint_i2 for results in varying):
        parts.append(f"I² follows Zhou and Dendukuri {cite(citations.ZHOU)}.")
    if varying:
        parts.append(f"Study weights are shares of the total information {cite(citations.BURKE)}.")
    if source := max((results.model.curve_source(cite) for results in varying), default=""):
        parts.append(f"The summary ROC curve is that of the equivalent HSROC model {source}.")
    return parts


def _posteriors(draft: Draft) -> list[str]:
    """Why they were used, and their priors."""
    analyses = draft.analyses
    further = [s for own in analyses.robustness.values() for s in own.values()]
    further += [s for part in analyses.subgroups for s in part.levels.values()]
    found = [estimates_of(s.results) for s in further if s.results is not None]
    if not (posteriors := [fit for fit in found if isinstance(fit, Posterior)]):
        return []
    reasons: dict[str, list[str]] = {}
    for test in analyses.posteriors:
        cause, _, problem = analyses.summaries[test].why_bayesian.rpartition(", the likelihood ")
        name = in_a_sentence(draft.label(test))
        named = f"{name} ({cause.removeprefix('since ')})" if cause else name
        reasons.setdefault(problem.removeprefix("the likelihood "), []).append(named)
    parts = [f"For {in_a_list(own)}, the likelihood {problem}." for problem, own in reasons.items()]
    if parts:
        parts.append("We therefore report the Bayesian posterior of the same model.")
    main = list(analyses.posteriors.values())
    if analyses.plan.estimation == "bayes":
        parts = ["We chose a Bayesian analysis for every summary of two or more studies."]
    elif any(s.why_bayesian and all(s.results is not own for own in main) for s in further):
        parts.append(
            "A subgroup or a sensitivity analysis is Bayesian if it has two or three studies, or "
            f"almost no errors, or if its interval by likelihood was under {TOO_NARROW:g} times as "
            "wide as the posterior's."
        )
    if checked := list(analyses.results_of(POSTERIOR)):
        parts.append(
            f"With so few studies of {_names(draft, checked)}, a Bayesian posterior served as a "
            "sensitivity analysis."
        )
    by_model = {priors_sentence(fit): MODEL_NAMES[type(fit.model).__name__] for fit in posteriors}
    for text, model in by_model.items():
        parts.append(text if len(by_model) == 1 else f"For the {model} model, {lower_first(text)}")
    parts.append(
        f"We give the posterior median and equal-tailed {level(analyses.plan.alpha)} credible "
        f"interval (CrI), from at least {min(len(fit.draws) for fit in posteriors):,} draws by "
        "adaptive importance sampling."
    )
    if not analyses.comparisons.table.empty or analyses.subgroups:
        parts.append("Tests for differences are by maximum likelihood throughout.")
    return parts


def _comparisons(draft: Draft, cite: Citations) -> list[str]:
    analyses = draft.analyses
    comparisons, parts = analyses.comparisons, list[str]()
    if (network := comparisons.network) is not None:
        parts.append(
            f"We compared the tests in one model of {len(network.endog):,} tables from "
            f"{network.nobs:,} studies, with the test as a covariate."
        )
        described = " ".join(network.model.describe(cite))
        parts.append(described.replace(f"each level of {draft.plan.test}", "each test"))
    if comparisons.singly and network is None:
        parts.append("We compared the tests on each measure alone, with the test as a covariate.")
    elif comparisons.singly:
        parts.append("Tests that it could not compare were compared on each measure alone.")
    if not comparisons.table.empty:
        parts.append(analyses.approach.comparison_methods)
    if (comparator := analyses.comparator) is not None:
        why = "" if analyses.plan.comparator else ", which had most studies"
        parts.append(f"The comparator was {draft.label(comparator)}{why}.")
    if any(fit is not network for fit in comparisons.pairs.values()):
        parts.append(
            f"Where {FEWEST} or more studies assessed both tests of a pair, we also fitted such a "
            "model to those head-to-head studies alone."
        )
    if (comparisons.table["direct_model"] == WITHIN).any():
        parts.append(
            "Where head-to-head studies were too few for a model, or it could not be fitted, we "
            f"averaged their own differences with Mantel and Haenszel's weights "
            f"{cite(citations.MANTEL)}, and give no interval."
        )
    if CLUSTERED in comparisons.corrections:
        parts.append(
            "Where studies gave several tables for one test, as for several readers, the standard "
            "errors were clustered by study."
        )
    if WIDENED in comparisons.corrections:
        parts.append(
            "Where a few very large studies had most of the weight, the standard errors were "
            "widened by averaging over the posterior of the variances, in a normal approximation."
        )
    return parts


def _subgroups(draft: Draft) -> list[str]:
    plan, parts = draft.plan, list[str]()
    if names := [
        plan.labels.in_a_sentence(name) for name in plan.subgroups if not plan.is_trend(name)
    ]:
        parts.append(
            f"We summarised each subgroup by {in_a_list(names)} in the same way, and tested for a "
            f"difference by meta-regression, with {draft.analyses.approach.subgroup_variances}."
        )
    if parts and plan.has_pair() and not all(map(plan.has_pair, plan.margins)):
        parts.append("For a measure that was modelled alone, the subgroups had one variance.")
    if names := [plan.labels.in_a_sentence(name) for name in plan.subgroups if plan.is_trend(name)]:
        parts.append(f"We tested for a linear trend with {in_a_list(names)} by meta-regression.")
    if any(together.regression is not None for together in draft.analyses.adjusted.values()):
        parts.append("The covariates were also fitted together, with common variances.")
    return [*parts, "The p-values are from F tests."] if parts else []


def _made(analyses: Analyses) -> dict[str, Summary]:
    """One of each sensitivity analysis that gave a result of its own."""
    return {
        name: summary
        for test, own in analyses.robustness.items()
        for name, summary in own.items()
        if summary.results is not None and summary.results is not analyses.summaries[test].results
    }


def _robustness(draft: Draft, cite: Citations) -> list[str]:
    analyses, made, parts = draft.analyses, _made(draft.analyses), list[str]()
    repeats = {
        HIGH_RISK: f"without the studies at high risk of bias in any {draft.plan.tool.name} domain",
        INFLUENTIAL: "without the influential studies",
        NAMED: f"without {in_a_list(draft.plan.without)}",
        INTENTION: "with non-evaluable results counted as false negatives and false positives",
    }
    if done := [text for name, text in repeats.items() if name in made]:
        parts.append(f"We repeated the analysis {in_a_list(done)}.")
    if any(INFLUENTIAL in own for own in analyses.robustness.values()):
        is_rough = any(own.nobs > most_refits(fit_of(own)) for own in analyses.fits.values())
        parts.append(
            f"A study counted as influential if its Cook's distance {cite(citations.COOK)} "
            "exceeded four times the number of coefficients, divided by the number of studies"
            + ("; the smaller distances were found by one Newton step." if is_rough else ".")
        )
    for name in (IMPERFECT, REFERENCE_PRIORS):
        if name in made and (results := made[name].results) is not None:
            first, *rest = subject_of(results).model.describe(cite)
            parts += [f"To allow for an imperfect reference, {lower_first(first)}", *rest]
    if made.keys() & COPIED.keys():
        shares = in_a_list((f"{share:.0%}" for share in COPIED.values()), "or")
        parts.append(
            f"We repeated that, supposing that the index test copied the reference's result in "
            f"{shares} of patients."
        )
    checks = dict.fromkeys(_CHECKS[s.model] for s in made.values() if s.model in _CHECKS)
    if checks:
        models = in_a_list(f"{words} {cite(source)}" for words, source in checks)
        parts.append(f"To check the model, we also fitted {models}.")
    if ONE_TABLE in made:
        parts.append(f"These checks took one table from each study: {analyses.approach.one_table}.")
    if any(summary.model == "copula" for summary in made.values()):
        parts.append(
            "The beta-binomial model estimates a mean, so we set it beside the mean of the main "
            "model."
        )
    return [*parts, FAR_MEANS] if made else parts


def _small_studies(draft: Draft, cite: Citations) -> list[str]:
    tested = [finding for finding in draft.paper.findings if finding.funnel]
    parts = [funnel_sentence(cite)] if tested else []
    if any(len(finding.rows) > len(finding.sizes) for finding in tested):
        parts.append("A study with several tables entered once, as their weighted mean.")
    rows = {"Deeks' test": [finding.rows for finding in tested]}
    if selected := [f.rows for f in draft.paper.findings if f.selection is not None]:
        rows["the selection model"] = selected
        parts.append(
            "We asked what the results would be if 20% to 60% of studies had gone unpublished, by "
            "a "
            "bivariate normal model of one table from each study, in which publication depends on "
            f"the significance of the odds ratio {cite(citations.ZHOU_SELECTION)}."
        )
    rows["the normal model"] = [
        summary.rows
        for own in draft.analyses.robustness.values()
        for summary in own.values()
        if summary.model == "normal"
    ]
    if uses := [
        n for n, own in rows.items() if any((r[list(CELLS)] == 0).any(axis=None) for r in own)
    ]:
        parts.append(
            f"For {in_a_list(uses)}{' only' * (not draft.analyses.conventional)}, we added 0.5 to "
            "each cell of a table with a zero."
        )
    return parts


def in_brief(draft: Draft) -> str:
    """For the abstract."""
    summaries = [draft.analyses.summaries[test] for test in draft.main_tests]
    models = dict.fromkeys(
        ("Bayesian " if s.estimation == BAYES else "") + _MODELS.get(s.model, s.model)
        for s in summaries
        if s.studies > 1
    )
    parts = [f"We assessed the studies with {draft.plan.tool.name}."] if draft.plan.judged else []
    if len(summaries) == 1 and models:
        parts.append(f"We summarised accuracy with a {in_a_list(models)} model.")
    elif models:
        parts.append(f"We summarised accuracy with {in_a_list(models)} models.")
    return " ".join(parts)


def add_methods(document: Document, draft: Draft, cite: Citations) -> None:
    names, plan = draft.paper.names, draft.plan
    document.heading("Methods")
    document.heading("Studies and data", 2)
    document.say(gap("give the protocol and its registration, and the eligibility criteria"))
    document.say(
        gap("give the sources, the search and its date, and how studies and data were taken")
    )
    document.say(
        f"The target condition was {names.condition or gap('name and define it')}, and the "
        f"reference standard was {names.reference_standard or gap('name and define it')}."
    )
    if plan.judged:
        assessed = quadas_sentence(cite, plan.tool, plan.judged)
        document.say(f"{assessed} {gap('say who made the judgements, and how')}")
    document.heading("Statistical analysis", 2)
    paragraphs = [
        _models(draft, cite) if draft.analyses.reported else [],
        _intervals(draft, cite),
        _posteriors(draft),
        _comparisons(draft, cite),
        _subgroups(draft),
        _robustness(draft, cite),
        beside.methods(draft, cite),
        _small_studies(draft, cite),
    ]
    rated = (
        f"We rated the certainty of the evidence with GRADE {grade_sources(cite)}."
        if plan.grades
        else ""
    )
    paragraphs[-1] += [rated, f"The software was statsmodels-dta {__version__}."]
    for parts in paragraphs:
        document.say(" ".join(filter(None, parts)))
