"""Give a line of explanation for each statistical term that a report uses."""

import re
from collections.abc import Iterable

from ..documents.document import Block, Figure, Items, NumberedTable, Paragraph

#: The explanation of each term, by the regular expression that finds the term in a report.
_TERMS = {
    "sensitivity(?! analys)": "Sensitivity: the share of {people} with the condition that the test "
    "finds.",
    "specificity": "Specificity: the share of {people} without the condition that it clears.",
    "true positive|\\bTP\\b": "True and false positives (TP, FP): positive results in {people} "
    "with the condition, and without it. False and true negatives (FN, TN) are the negative ones.",
    "prevalence": "Prevalence: the share of the {people} tested that have the condition.",
    "predictive value": "Predictive value: the chance that a positive result, or a negative one, "
    "is right. It depends on the prevalence.",
    "reference standard|imperfect reference": "Reference standard: what settles whether the "
    "condition is present. If it errs, the test's accuracy is misjudged.",
    "latent": "Latent-class model: one that takes the true state behind each result as unknown.",
    "bivariate": "Bivariate model: the standard one, which summarises sensitivity and specificity "
    "together and lets both vary between studies.",
    "multilevel": "Multilevel model: the bivariate one, for studies that give several tables.",
    "copula|beta-binomial|normal approximation": "Beta-binomial copula model, and normal "
    "approximation: other ways to describe the variation between studies, used as checks.",
    r"\bROC\b": "ROC plane: sensitivity against 1 − specificity; the top left corner is best. The "
    "summary curve shows how one is traded for the other.",
    r"\bAUC\b|area under": "Area under the curve (AUC): 1 for a perfect test, and 0.5 for chance.",
    "forest": "Forest plot: each study's result and its interval, on a line of its own.",
    r"\bweight": "Weight: a study's share in a summary.",
    "threshold": "Threshold: the value beyond which a result counts as positive.",
    "QUADAS|risk of bias": "QUADAS: a tool by which the authors judge each study, domain by "
    "domain.",
    "heterogeneity": "Heterogeneity: differences between studies beyond chance.",
    r"\bp [=<>]|p-value|\bp for|Deeks' p": "The value p: how often chance alone would give a "
    "difference this large. A large one does not show that there is none.",
    "percentage points": "Percentage points: one percentage less another.",
    "head.to.head|indirect evidence": "Head to head (direct): from studies that assessed both "
    "tests. Indirect evidence comes from separate studies, which may differ in other ways.",
    "subgroup|covariate|meta-regression": "Subgroups and meta-regression: whether accuracy varies "
    "with a feature of the studies (a covariate). A coefficient of 0 means that it does not.",
    r"intercept|\bAIC\b|log-likelihood": "Intercept: the logit of accuracy in the baseline group. "
    "The log-likelihood, AIC and BIC measure how well a model fits.",
    "correlation|Corr\\(": "Correlation: from −1 to 1, how two things move together.",
    "sensitivity analys": "Sensitivity analysis: the same question, asked with other studies or "
    "another model, to see if the answer holds.",
    "funnel|Deeks": "Funnel plot and Deeks' test: whether small studies report better accuracy "
    "than large ones, as they may if poor results go unpublished.",
    "GRADE|certainty": "GRADE: a rating of the certainty of the evidence. It starts high, and "
    "falls for risk of bias, indirectness (other patients or tests), inconsistency (studies "
    "disagree), imprecision (wide intervals) and publication bias.",
    "maximum likelihood": "Maximum likelihood: the usual estimate, from the studies alone.",
    "typical study": "Typical study: the one in the middle. Half of all studies would find a "
    "higher value, and half a lower one.",
    r"\bCI\b|confidence": "Confidence interval (CI) or region: how precisely the summary is known.",
    r"\bCrI\b|credible": "Credible interval (CrI) or region: where the summary lies with that "
    "probability, given the studies and the priors.",
    r"\bpriors?\b|posterior|Bayes": "Prior and posterior: in a Bayesian analysis, what is "
    "believed before the studies, and after. A weak prior rules out only the implausible, and lets "
    "a few studies give an honest interval.",
    "prediction": "Prediction interval or region: where the true accuracy in a new setting should "
    "lie. It is wide when studies disagree.",
    r"\btau\b": "Tau: the standard deviation of the true values between studies, on the model's "
    "scale. Zero means that they differ by chance alone.",
    "I²|I-squared": "I²: the share of the variation between studies that is more than chance.",
    r"\blogit": "Logit: the logarithm of the odds. A logit of 0 is 50%, and one of 2.2 is 90%.",
    "random effect": "Random effects: the model's allowance for real differences between studies. "
    "A fixed-effect model makes none, so its intervals are too narrow if studies do differ.",
    "HSROC": "HSROC: the hierarchical summary ROC model. Accuracy sets how high the curve lies, "
    "threshold where studies lie along it, and shape how far it is from symmetric.",
    "likelihood ratio|odds ratio": "Likelihood ratio (LR): how much a positive or a negative "
    "result multiplies the odds of the condition. The diagnostic odds ratio is the first divided "
    "by the second.",
    "net benefit": "Net benefit: the cases found, less the false alarms, each weighted by how many "
    "of them one would accept to find a case. The risk threshold says how many: nine at 10%.",
    "Youden": "Youden's index: sensitivity plus specificity, less 100%.",
    "location in the|two locations": "Location and scale: the middle and spread of the results.",
    "Cook's": "Cook's distance: how far the results move when a study is left out.",
    "boundary": "Boundary: an estimate at the end of its range, such as a tau of 0 or a "
    "correlation of −1. It is common with few studies, and is no failure.",
}


def _text_of(block: Block) -> Iterable[str]:
    """Return the pieces of text in one block of a document that may need terms explained."""
    if isinstance(block, NumberedTable):
        return [block.content.title, block.note, *(c for row in block.content.lines for c in row)]
    if isinstance(block, Figure):
        return [block.caption]
    if isinstance(block, Paragraph):
        return [block.text]
    # A numbered list is of references, whose titles are not our words.
    return block.texts if isinstance(block, Items) and not block.numbered else []


def explanations(blocks: Iterable[Block], more: str = "", people: str = "people") -> list[str]:
    """Return the explanation of each term that appears in ``blocks`` or in the text ``more``.

    ``people`` is the word for what the two-by-two tables count.
    """
    text = " ".join([more, *(words for block in blocks for words in _text_of(block))])
    used = [meaning for term, meaning in _TERMS.items() if re.search(term, text, re.I)]
    return [meaning.format(people=people) for meaning in used]
