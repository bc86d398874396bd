"""Sentences of the methods that do not depend on the model."""

from ...documents.citations import DEEKS, GRADE_1, GRADE_2, QUADAS
from ...fitting.bayes.posterior import Posterior
from ...summaries.inference.priors_in_words import stated
from ...summaries.model_tables import plain_names
from ...summaries.presenter import Cite
from .finding import FEWEST_FOR_FUNNEL


def quadas_sentence(cite: Cite) -> str:
    return f"Risk of bias and applicability were assessed with QUADAS-2 {cite(QUADAS)}."


def funnel_sentence(cite: Cite, how: str = "") -> str:
    return (
        f"With {FEWEST_FOR_FUNNEL} studies or more, funnel asymmetry was tested by regression on "
        f"effective sample size {cite(DEEKS)}{how}."
    )


def grade_sentence(cite: Cite) -> str:
    return f"The evidence profiles follow GRADE {cite(GRADE_1)} {cite(GRADE_2)}."


def priors_sentence(fit: Posterior) -> str:
    parts = (f"for {', '.join(of)}: {prior}" for prior, of in stated(fit, plain_names(fit)).items())
    link, scale = fit.problem.link, ""
    if link and not fit.problem.scalars:
        scale = f", with coefficients on the {link.name} scale,"
    return f"The priors{scale} were {'; '.join(parts)}."
