"""Write the sentences of the methods section that do not depend on the model.

``cite`` enters a source in the list of references, and returns its number for the text. The name of
a QUADAS *domain* begins with "rob" for risk of bias, or "ac" for applicability.
"""

from collections.abc import Iterable

from ...cells.quadas import QUADAS_2, Tool
from ...display import in_a_list
from ...documents.citations import COCHRANE_DATA, DEEKS, GRADE_1, GRADE_2, QUADAS, QUADAS_THIRD
from ...fitting.bayes.posterior import Posterior
from ...results.review.funnel import FEWEST_FOR_FUNNEL
from ...summaries.inference.priors_in_words import stated, with_empirical_priors
from ...summaries.model_tables import plain_names
from ...summaries.presenter import Cite


def aspects(domains: Iterable[str]) -> str:
    """Return a heading for what ``domains`` judge: risk of bias, applicability or both."""
    judged = {domain.partition("_")[0] for domain in domains}
    if "ac" not in judged:
        return "Risk of bias"
    return "Risk of bias and applicability" if "rob" in judged else "Applicability"


def quadas_sentence(cite: Cite, tool: Tool, domains: Iterable[str]) -> str:
    """Return the sentence that says what was assessed, and with which version of QUADAS."""
    judged, source = aspects(domains), QUADAS if tool is QUADAS_2 else QUADAS_THIRD
    verb = "were" if " and " in judged else "was"
    return f"{judged} {verb} assessed with {tool.name} {cite(source)}."


def funnel_sentence(cite: Cite, how: str = "") -> str:
    """Return the sentence that describes Deeks' test. ``how`` is any clause to add at its end."""
    return (
        f"With {FEWEST_FOR_FUNNEL} studies or more, we tested for funnel asymmetry by Deeks' "
        f"regression of the log odds ratio on effective sample size {cite(DEEKS)}{how}."
    )


def grade_sources(cite: Cite) -> str:
    """Cite the two papers on GRADE for tests, and return their numbers."""
    return f"{cite(GRADE_1)} {cite(GRADE_2)}"


def grade_sentence(cite: Cite) -> str:
    """Return the sentence that says that the evidence profiles follow GRADE."""
    return f"The evidence profiles follow GRADE {grade_sources(cite)}."


def priors_sentence(fit: Posterior, cite: Cite) -> str:
    """Return the text that states a posterior's priors, and says which of them are empirical."""
    priors = stated(fit, plain_names(fit)).items()
    parts = []
    for prior, subjects in priors:
        closing_comma = "," if "," in prior else ""
        parts.append(f"{prior}{closing_comma} for {in_a_list(subjects)}")
    link, scale = fit.problem.link, ""
    if link and not fit.problem.scalars:
        scale = f", with coefficients on the {link.name} scale,"
    sentence = f"The priors{scale} were {'; '.join(parts)}."
    learned = with_empirical_priors(fit, plain_names(fit))
    if not learned:
        return sentence
    if len(learned) == sum(len(subjects) for _, subjects in priors):
        return f"{sentence} These are {empirical_priors(cite)}."
    return f"{sentence} For {in_a_list(learned)}, these are {empirical_priors(cite)}."


def empirical_priors(cite: Cite) -> str:
    """Return the phrase that names the empirical priors and cites their source."""
    return (
        "empirical priors, which were estimated from 328 meta-analyses in Cochrane reviews of "
        f"accuracy {cite(COCHRANE_DATA)}"
    )
