"""The methods of a review, derived from the analyses that were run."""

from ..._version import __version__
from ...diagnostics.influence import most_refits
from ...display import in_a_list, level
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
from ...results.review.sensitivity import FAR_MEANS, HIGH_RISK, INFLUENTIAL, INTENTION
from ...results.review.summary import BAYES, FEWEST, FIXED
from ..parts.methods import funnel_sentence, grade_sentence, priors_sentence, quadas_sentence
from .draft import Draft

_MODELS = {
    "bivariate": "bivariate random-effects",
    "multilevel": "multilevel bivariate",
    "hsroc": "hierarchical summary ROC",
    "threshold": "multiple-threshold",
    FIXED: "fixed-effect",
}


def _summaries(analyses: Analyses, cite: Citations, with_funnel: bool) -> list[str]:
    parts = [f"Each study's estimates have exact binomial intervals {cite(citations.CLOPPER)}."]
    described: dict[str, list[str]] = {}
    for name, results in analyses.reported.items():
        if estimates_of(results).problem.likelihood.margins and not estimates_of(results).is_exact:
            described.setdefault(" ".join(subject_of(results).model.describe(cite)), []).append(
                name
            )
    if len(analyses.summaries) > 1:
        parts.append("Each test was summarised from its own studies.")
    for text, names in described.items():
        everyone = len(names) == len(analyses.summaries)
        parts.append(text if everyone else f"For {in_a_list(names)}, {text[0].lower()}{text[1:]}")
    parts.append(analyses.approach.summary_methods)
    fits = [fit_of(own) for name, own in analyses.fits.items() if name not in analyses.posteriors]
    if any(fit.is_exact or fit.problem.extreme for fit in fits):
        parts.append(
            "A single study, or a measure at 100% or 0% in every study, has the exact binomial "
            f"interval {cite(citations.CLOPPER)}."
        )
    if described:
        parts.append(f"Study weights decompose the total information {cite(citations.BURKE)}.")
    if any(fit.small_sample for fit in fits):
        parts.append(
            "With random effects, summaries describe the typical study. "
            f"{'By maximum likelihood, their' if analyses.posteriors else 'Their'} "
            f"{level(analyses.plan.alpha)} intervals use t with Satterthwaite's degrees of "
            f"freedom {cite(citations.SATTERTHWAITE)}, with variances corrected for the number of "
            "studies."
        )
    varying = [
        results for results in analyses.reported.values() if estimates_of(results).problem.extra
    ]
    if source := max((results.model.curve_source(cite) for results in varying), default=""):
        parts.append(f"A bivariate summary's ROC curve is the equivalent HSROC {source}.")
    if any(estimates_of(results).problem.variation.has_joint_i2 for results in varying):
        parts.append(f"I-squared follows Zhou and Dendukuri {cite(citations.ZHOU)}.")
    if with_funnel:
        parts.append(funnel_sentence(cite))
    return parts


def _posteriors(analyses: Analyses) -> list[str]:
    """Why they were used, and their priors."""
    everywhere = [s for own in analyses.robustness.values() for s in own.values()]
    everywhere += [s for part in analyses.subgroups for s in part.levels.values()]
    found = [estimates_of(s.results) for s in everywhere if s.results is not None]
    if not (posteriors := [fit for fit in found if isinstance(fit, Posterior)]):
        return []
    if analyses.plan.estimation == "bayes":
        parts = ["Summaries of two or more studies are Bayesian."]
    else:
        parts = [
            "The likelihood cannot bound the variation between two or three studies, or between "
            "studies with almost no errors, and can give a very large study nearly all the weight. "
            "A summary is therefore Bayesian if it has so few studies or errors, or if the "
            f"likelihood's interval was under about {TOO_NARROW:g} times as wide as the "
            "posterior's on the logit scale. With four or five studies, the posterior is "
            "otherwise a sensitivity analysis."
        ]
    parts.append(
        f"A posterior is given by its median and equal-tailed {level(analyses.plan.alpha)} "
        f"credible interval, from at least {min(len(fit.draws) for fit in posteriors):,} draws by "
        "adaptive importance sampling. Where it is the main result, that of maximum likelihood "
        "is among the sensitivity analyses."
    )
    by_model = {priors_sentence(fit): MODEL_NAMES[type(fit.model).__name__] for fit in posteriors}
    for text, model in by_model.items():
        parts.append(text if len(by_model) == 1 else f"For the {model} model, t{text[1:]}")
    if len(analyses.summaries) > 1 or analyses.subgroups:
        parts.append("Comparisons and tests of subgroups are by maximum likelihood.")
    return parts


def _comparisons(analyses: Analyses, cite: Citations) -> list[str]:
    table, network, pairs, *_ = analyses.comparisons
    parts = []
    if network is not None:
        parts += ["Tests were compared in one joint model, with the test as a covariate."]
        parts += [*network.model.describe(cite), analyses.approach.comparison_methods]
    if analyses.comparisons.singly:
        parts.append(
            "Tests that one model of both measures could not compare were compared in a model of "
            "each measure alone."
        )
    if (comparator := analyses.comparator) is not None:
        why = "" if analyses.plan.comparator else ", which had most studies"
        parts.append(f"The comparator was {comparator}{why}.")
    if pairs:
        parts.append(
            f"For each pair of tests with {FEWEST} or more head-to-head studies, the same "
            "model was fitted to those studies alone."
        )
    if CLUSTERED in analyses.comparisons.corrections:
        parts.append(
            "Where studies gave several tables for one test, as for several readers, the standard "
            "errors were clustered by study."
        )
    if WIDENED in analyses.comparisons.corrections:
        parts.append(
            "Where a few very large studies had most of the weight, the standard errors were "
            "widened by averaging over the posterior of the variances, in a normal approximation."
        )
    if (table["direct_model"] == WITHIN).any():
        parts.append(
            "Where head-to-head studies were too few for a model, or it could not be fitted, "
            "their own differences were averaged with Mantel and Haenszel's weights "
            f"{cite(citations.MANTEL)}, and have no interval."
        )
    return parts


def _further(analyses: Analyses, cite: Citations) -> list[str]:
    parts = []
    if analyses.subgroups:
        parts.append("Each subgroup was summarised in the same way as a test.")
        parts.append(analyses.approach.subgroup_methods)
    if any(together.regression is not None for together in analyses.adjusted.values()):
        parts.append("The covariates were also fitted together, with common variances.")
    done = {k: s for found in analyses.robustness.values() for k, s in found.items() if s.results}
    if HIGH_RISK in done:
        parts.append(
            "A sensitivity analysis left out the studies at high risk of bias in any "
            f"{analyses.plan.tool.name} domain."
        )
    if INTENTION in done:
        parts.append(
            "By intention to diagnose, a non-evaluable result was a false negative in those with "
            "the condition and a false positive in those without."
        )
    if INFLUENTIAL in done:
        parts.append(
            "A sensitivity analysis left out the influential studies, whose Cook's distance "
            f"{cite(citations.COOK)} exceeded four times the number of coefficients divided by the "
            "number of studies."
        )
        if any(results.nobs > most_refits(fit_of(results)) for results in analyses.fits.values()):
            parts.append("The smaller distances were approximated by one step of Newton's method.")
    others = {
        name: s.results
        for name, s in done.items()
        if s.model in ("normal", "copula", "hybrid", "symmetric", "latent-class") and s.results
    }
    if others:
        parts.append("Other models served as sensitivity analyses.")
    for results in others.values():
        parts += subject_of(results).model.describe_briefly(cite)
    return [*parts, FAR_MEANS] if len(done) > 1 else parts


def in_brief(draft: Draft) -> str:
    """For the abstract."""
    summaries = [draft.analyses.summaries[test] for test in draft.main_tests]
    models = dict.fromkeys(
        ("Bayesian " if s.estimation == BAYES else "") + _MODELS.get(s.model, s.model)
        for s in summaries
        if s.studies > 1
    )
    parts = [f"We assessed the studies with {draft.plan.tool.name}."] if draft.plan.judged else []
    if models:
        parts.append(f"We summarised accuracy with {in_a_list(models)} models.")
    return " ".join(parts)


def add_methods(document: Document, draft: Draft, cite: Citations) -> None:
    analyses, names = draft.analyses, draft.paper.names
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
    if draft.plan.judged:
        assessed = quadas_sentence(cite, draft.plan.tool, draft.plan.judged)
        document.say(f"{assessed} {gap('say who made the judgements, and how')}")
    document.heading("Statistical analysis", 2)
    paragraphs = [
        _summaries(analyses, cite, any(finding.funnel for finding in draft.paper.findings)),
        _posteriors(analyses),
        _comparisons(analyses, cite),
        _further(analyses, cite),
        [grade_sentence(cite), f"The software was statsmodels-dta {__version__}."],
    ]
    for parts in paragraphs:
        document.say(" ".join(filter(None, parts)))
