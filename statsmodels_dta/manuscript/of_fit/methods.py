"""Write the methods paragraph of a single fit. Each sentence is derived from the fit itself.

A ``Subject`` is a fit with its model. A *margin* is a proportion that is modelled, such as "sens".
``cite`` enters a source in the list of references, and returns its number for the text.
"""

from collections.abc import Collection

from ..._version import __version__
from ...display import plural
from ...documents.citations import BURKE, CLOPPER, COOK, ZHOU, Citations
from ...extraction.quadas.domains import read_judgements
from ...fitting.estimates import Estimates
from ...messages import Message, for_report
from ...numerics.links import LOGIT
from ...summaries.inference import inference_of
from ...summaries.presenter import Cite, Subject
from ...summaries.summary import formula_text
from ..parts.methods import funnel_sentence, grade_sentence, quadas_sentence
from .inference import uncertainty


def _extremes(fit: Estimates) -> list[str]:
    """Return a sentence for each margin that was 0% or 100% in every study, and so not modelled."""
    studies = fit.problem.studies
    return [
        f"Every study had {studies.in_words(margin)} {value:.0%}, so it was not modelled: it has "
        "the exact binomial interval of the pooled counts, with studies weighted by their patients."
        for margin, value in fit.problem.extreme.items()
    ]


def _heterogeneity(fit: Estimates, cite: Cite) -> list[str]:
    """Return the sentence on the source of I-squared, or [] if the fit has no such I-squared."""
    problem = fit.problem
    if not problem.likelihood.extra:
        return []
    parts = []
    if problem.variation.has_joint_i2 and problem.link is LOGIT:
        parts.append(f"I-squared follows Zhou and Dendukuri {cite(ZHOU)}.")
    return parts


def methods(subject: Subject, alpha: float, topics: Collection[str]) -> tuple[str, list[str]]:
    """Return the methods paragraph, and the references that it cites by number.

    ``topics`` names what the rest of the report has shown, such as "forest" or "funnel". Only those
    methods are described.
    """
    (fit, model), cite = subject, Citations()
    problem, studies = fit.problem, fit.problem.studies
    parts = []
    if "quadas" in topics:
        judged = read_judgements(studies.frame, studies.labels, None)
        parts.append(quadas_sentence(cite, judged.tool, judged.values))
    if "forest" in topics and studies.has_counts:
        # That paper's title would be the only "confidence" in the report of a posterior.
        source = f" {cite(CLOPPER)}" if inference_of(fit).has_tests else ""
        parts.append(f"Each study's estimates have exact binomial intervals{source}.")
    parts += _extremes(fit)
    if problem.likelihood.margins:
        parts += model._describe(cite)
        if not fit.converged:
            parts.append("The fit did not converge.")
        if studies.has_covariates:
            parts.append(f"The covariates were {formula_text(fit.problem).removeprefix('~ ')}.")
        if problem.n_constraints:
            parts.append(
                f"The coefficients met {plural(problem.n_constraints, 'linear constraint')}."
            )
        if problem.link and problem.likelihood.extra:
            parts.append(
                for_report(
                    Message("Summary values describe the ", problem.variation.typical, " study.")
                )
            )
        parts += uncertainty(fit, alpha, cite)
        which = "The other study weights" if problem.extreme else "Study weights"
        parts.append(f"{which} decompose the total information {cite(BURKE)}.")
    if "curve" in topics and (source := model._curve_source(cite)):
        parts.append(
            f"The summary ROC curve is that of the equivalent hierarchical model {source}."
        )
    parts += _heterogeneity(fit, cite)
    if "funnel" in topics:
        adjusted = any(studies.designs[margin].varies for margin in studies.accuracy_blocks)
        how = ", adjusted for the covariates" if adjusted else ""
        parts.append(funnel_sentence(cite, how))
    if "influence" in topics:
        parts.append(f"A study's influence is its Cook's distance {cite(COOK)}.")
    if "grade" in topics:
        parts.append(grade_sentence(cite))
    return " ".join([*parts, f"The software was statsmodels-dta {__version__}."]), cite.references
