"""The main result in plain words, and a methods paragraph with its references."""

from typing import Any

import numpy as np

from .._version import __version__
from ..inference.accuracy import Measures
from ..inference.fit import Estimate, Fit
from ..inference.formats import level, number, percent
from ..inference.points import AVERAGE, choose_points
from ..inference.prediction import margin_estimate
from .summary import formula_text

_REFERENCES = {
    "chu": "Chu H, Cole SR. Bivariate meta-analysis of sensitivity and specificity with sparse "
    "data: a generalized linear mixed model approach. J Clin Epidemiol 2006;59:1331-2.",
    "chen": "Chen Y, Liu Y, Ning J, Cormier J, Chu H. A hybrid model for combining case-control "
    "and cohort studies in systematic reviews of diagnostic tests. J R Stat Soc C 2015;64:469-89.",
    "kuss": "Kuss O, Hoyer A, Solms A. Meta-analysis for diagnostic accuracy studies: a new "
    "statistical model using beta-binomial distributions and bivariate copulas. Stat Med "
    "2014;33:17-30.",
    "mixed": "Nikoloulopoulos AK. A mixed effect model for bivariate meta-analysis of diagnostic "
    "test accuracy studies using a copula representation of the random effects distribution. "
    "Stat Med 2015;34:3842-65.",
    "reitsma": "Reitsma JB, Glas AS, Rutjes AWS, Scholten RJPM, Bossuyt PM, Zwinderman AH. "
    "Bivariate analysis of sensitivity and specificity produces informative summary measures in "
    "diagnostic reviews. J Clin Epidemiol 2005;58:982-90.",
    "multivariate": "Jackson D, Riley R, White IR. Multivariate meta-analysis: potential and "
    "promise. Stat Med 2011;30:2481-98.",
    "pseudo": "Chen Y, Hong C, Riley RD. An alternative pseudolikelihood method for multivariate "
    "random-effects meta-analysis. Stat Med 2015;34:361-80.",
    "riley": "Riley RD, Thompson JR, Abrams KR. An alternative model for bivariate random-effects "
    "meta-analysis when the within-study correlations are unknown. Biostatistics 2008;9:172-86.",
    "mm": "Jackson D, White IR, Riley RD. A matrix-based method of moments for fitting the "
    "multivariate random effects model for meta-analysis and meta-regression. Biom J "
    "2013;55:231-45.",
    "burke": "Burke DL, Ensor J, Snell KIE, van der Windt D, Riley RD. Guidance for deriving and "
    "presenting percentage study weights in meta-analysis of test accuracy studies. Res Synth "
    "Methods 2018;9:163-78.",
    "harbord": "Harbord RM, Deeks JJ, Egger M, Whiting P, Sterne JAC. A unification of models for "
    "meta-analysis of diagnostic accuracy studies. Biostatistics 2007;8:239-51.",
    "zhou": "Zhou Y, Dendukuri N. Statistics for quantifying heterogeneity in univariate and "
    "bivariate meta-analyses of binary data. Stat Med 2014;33:2701-17.",
    "deeks": "Deeks JJ, Macaskill P, Irwig L. The performance of tests of publication bias and "
    "other sample size effects in systematic reviews of diagnostic test accuracy was assessed. "
    "J Clin Epidemiol 2005;58:882-93.",
}

_ESTIMATORS = {
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "mm": "the matrix method of moments",
    "fixed": "generalised least squares without random effects",
    "pseudo": "pseudo-REML",
    "riley": "REML with one overall correlation",
}
_COVARIANCES = {
    "nonrobust": "the information matrix",
    "composite": "each margin's observed information, with sandwich covariances between margins",
    "opg": "the outer product of each margin's scores, with sandwich covariances between margins",
    "sandwich": "the sandwich estimator",
}


def findings(fit: Fit, alpha: float, prevalence: float | None) -> list[str]:
    """A paragraph for each covariate pattern."""
    problem = fit.problem

    def said(result: Estimate, i: int) -> str:
        show = percent if problem.link else number
        estimate, lower, upper = (show(part[i]) for part in (result.estimate, *result[2:]))
        return f"{estimate} ({level(alpha)} CI {lower} to {upper})"

    if problem.link:
        measures = Measures.of(fit, None, prevalence, average=True)
        points, found = measures.points, {n: measures.estimate(n, alpha) for n in measures.names}
    else:
        points = choose_points(problem.studies, problem.margins, average=True)
        found = {margin: margin_estimate(fit, points, margin, alpha) for margin in problem.margins}
    paragraphs = []
    for i in range(len(points)):
        label = None if points.labels is None else points.labels[i]
        text = (
            f"Across {fit.n_studies} studies"
            if label is None
            else f"At {AVERAGE}"
            if label == AVERAGE
            else f"Where {label}"
        )
        if not problem.link:
            effects = [f"{said(result, i)} for {name}" for name, result in found.items()]
            paragraphs.append(f"{text}, the pooled effect is {' and '.join(effects)}.")
            continue
        text += (
            f", the test finds {said(found['sensitivity'], i)} of people with the condition "
            f"(sensitivity), and correctly clears {said(found['specificity'], i)} of people "
            "without it (specificity)."
        )
        if "ppv" in found and not np.isnan(found["ppv"].estimate[i]):
            text += (
                f" At {'the estimated' if prevalence is None else 'a'} prevalence of "
                f"{percent(found['prevalence'].estimate[i])}, the test is right about "
                f"{said(found['ppv'], i)} of those it calls positive, and "
                f"{said(found['npv'], i)} of those it calls negative."
            )
        paragraphs.append(text)
    return paragraphs


def methods(
    results: Any, alpha: float, with_curve: bool, with_funnel: bool
) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by number."""
    fit, options = results._fit, results.model.options
    problem, cited = fit.problem, list[str]()

    def cite(name: str) -> str:
        cited.append(_REFERENCES[name])
        return f"[{len(cited)}]"

    if problem.family == "glmm":
        name = (
            f"hybrid model for case-control and cohort studies {cite('chen')}"
            if "likelihood" in options
            else f"bivariate binomial model {cite('chu')}"
        )
        effects = (
            "no"
            if not problem.extra
            else "correlated normal"
            if any(p.kind == "rho" for p in problem.extra)
            else "normal"
        )
        quadrature = " with adaptive Gauss-Hermite quadrature" if problem.extra else ""
        parts = [
            f"We fitted the {name}, with a {options['link']} link and {effects} random effects, by "
            f"maximum {'composite ' * problem.composite}likelihood{quadrature}."
        ]
    elif problem.family == "beta":
        joined = (
            "a composite likelihood"
            if problem.composite
            else f"the {options['copula'].capitalize()} copula"
        )
        joined += f", rotated by {options['rotation']} degrees" * bool(options["rotation"])
        parts = [f"We fitted beta-binomial margins joined by {joined} {cite('kuss')}."]
        if options["copula"] != "independence":
            mixed = f" {cite('mixed')}" if options["likelihood"] == "mixed" else ""
            parts.append(f"We maximised its {options['likelihood']} likelihood{mixed}.")
    else:
        name = (
            f"bivariate normal model of logits {cite('reitsma')}"
            if problem.link
            else f"multivariate normal model {cite('multivariate')}"
        )
        estimator = options["estimator"]
        source = f" {cite(estimator)}" if estimator in _REFERENCES else ""
        parts = [f"We fitted the {name} by {_ESTIMATORS[estimator]}{source}.", *problem.notes[:1]]
    if problem.studies.has_covariates:
        parts.append(f"The covariates were {formula_text(fit).removeprefix('~ ')}.")
    if problem.studies.groups is not None:
        parts.append("Tables from one study shared its random effects.")
    if problem.link and problem.extra:
        parts.append(
            f"Summary values describe the {'mean' if problem.family == 'beta' else 'median'} study."
        )
    if fit.draws is None:
        parts.append(
            f"Standard errors come from {_COVARIANCES[fit.cov_type]}, and {level(alpha)} intervals "
            "from the delta method."
        )
    else:
        parts.append(
            f"Standard errors and {level(alpha)} percentile intervals come from {len(fit.draws)} "
            "bootstrap resamples of the studies."
        )
    if fit.small_sample:
        parts.append(
            "Variances were corrected for the number of studies, and intervals use t with "
            "Satterthwaite's degrees of freedom."
        )
    parts.append(f"Study weights decompose the total information {cite('burke')}.")
    if with_curve:
        parts.append(
            f"The summary ROC curve is that of the equivalent hierarchical model {cite('harbord')}."
        )
    if problem.family == "glmm" and problem.extra and options["link"] == "logit":
        parts.append(f"I-squared follows Zhou and Dendukuri {cite('zhou')}.")
    if with_funnel:
        parts.append(
            f"Funnel asymmetry was tested by regression on effective sample size {cite('deeks')}."
        )
    return " ".join([*parts, f"The software was statsmodels-dta {__version__}."]), cited
