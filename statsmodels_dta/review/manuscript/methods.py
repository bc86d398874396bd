"""The methods of a review, derived from the analyses that were run."""

from ..._version import __version__
from ...diagnostics.influence import most_refits
from ...display import level, plural
from ...documents.methods import BURKE, DEEKS, ZHOU, Citations
from ...fitting.fit import fit_of
from ..analyses.analyses import Analyses
from ..analyses.comparisons import WITHIN
from ..analyses.robustness import HIGH_RISK, INFLUENTIAL, INTENTION
from ..analyses.summaries import FEWEST


def _summaries(analyses: Analyses, cite: Citations, with_funnel: bool) -> list[str]:
    described: dict[str, list[str]] = {}
    for name, results in analyses.fits.items():
        if fit_of(results).problem.likelihood.margins and not fit_of(results).is_exact:
            described.setdefault(" ".join(results.model.describe(cite)), []).append(name)
    parts = []
    if len(analyses.summaries) > 1:
        parts.append("Each test was summarised from its own studies.")
    for text, names in described.items():
        everyone = len(names) == len(analyses.summaries)
        parts.append(text if everyone else f"For {', '.join(names)}, {text[0].lower()}{text[1:]}")
    parts.append(analyses.approach.summary_methods)
    fits = [fit_of(results) for results in analyses.fits.values()]
    if any(fit.is_exact or fit.problem.extreme for fit in fits):
        parts.append(
            "A single study, or a measure at 100% or 0% in every study, has the exact binomial "
            "interval."
        )
    if described:
        parts.append(f"Study weights decompose the total information {cite(BURKE)}.")
    if any(fit.small_sample for fit in fits):
        parts.append(
            "With random effects, summaries describe the typical study. Their "
            f"{level(analyses.plan.alpha)} "
            "intervals use t with Satterthwaite's degrees of freedom, with variances corrected for "
            "the number of studies."
        )
    varying = [results for results in analyses.fits.values() if fit_of(results).problem.extra]
    if source := max((results.model.curve_source(cite) for results in varying), default=""):
        parts.append(f"A bivariate summary's ROC curve is the equivalent HSROC {source}.")
    if any(fit_of(results).problem.variation.has_joint_i2 for results in varying):
        parts.append(f"I-squared follows Zhou and Dendukuri {cite(ZHOU)}.")
    if with_funnel:
        parts.append(f"Funnel asymmetry was tested against effective sample size {cite(DEEKS)}.")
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
    if pairs:
        parts.append(
            f"For each pair of tests with {FEWEST} or more head-to-head studies, the same "
            "model was fitted to those studies alone."
        )
    if (table["direct_model"] == WITHIN).any():
        parts.append(
            "Where head-to-head studies were too few for a model, or it could not be fitted, "
            "their own differences were averaged with Mantel and Haenszel's weights, and have no "
            "interval."
        )
    return parts


def _further(analyses: Analyses, cite: Citations) -> list[str]:
    parts = []
    if analyses.subgroups:
        parts.append("Each subgroup was summarised in the same way as a test.")
        parts.append(analyses.approach.subgroup_methods)
    done = {k: s for found in analyses.robustness.values() for k, s in found.items() if s.results}
    if HIGH_RISK in done:
        parts.append("A study was at high risk of bias if it was so judged in any QUADAS-2 domain.")
    if INTENTION in done:
        parts.append(
            "By intention to diagnose, a non-evaluable result was a false negative in those with "
            "the condition and a false positive in those without."
        )
    if INFLUENTIAL in done:
        parts.append(
            "A study was influential if its Cook's distance exceeded four times the number of "
            "coefficients divided by the number of studies."
        )
        if any(results.nobs > most_refits(fit_of(results)) for results in analyses.fits.values()):
            parts.append("The smaller distances were approximated by one step of Newton's method.")
    others = [
        s.results
        for s in done.values()
        if s.model in ("normal", "copula", "hybrid", "symmetric", "latent-class")
    ]
    if others:
        parts.append(f"The sensitivity analyses used {plural(len(others), 'other model')}.")
    for results in filter(None, others):
        parts += results.model.describe_briefly(cite)
    return parts


def methods(analyses: Analyses, with_funnel: bool) -> tuple[list[str], list[str]]:
    """Paragraphs, and the references that they cite by number."""
    cite = Citations()
    paragraphs = [
        _summaries(analyses, cite, with_funnel),
        _comparisons(analyses, cite),
        [*_further(analyses, cite), f"The software was statsmodels-dta {__version__}."],
    ]
    return [" ".join(filter(None, parts)) for parts in paragraphs], cite.references
