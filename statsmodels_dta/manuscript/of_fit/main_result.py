"""State the main result of a single fit in plain words."""

import numpy as np

from ...display import in_words, number, percent, plural
from ...fitting.estimates import Estimate, Estimates
from ...measures.accuracy import Measures
from ...measures.points import AVERAGE, choose_points
from ...measures.prediction import margin_estimate


def findings(fit: Estimates, alpha: float, prevalence: float | None) -> list[str]:
    """Return a paragraph of the main result for each pattern of the covariates.

    Continuous covariates are held at their average. Predictive values are given at ``prevalence``,
    or else at the model's own estimate if it has one. A model with no link is of effect sizes.
    """
    problem = fit.problem

    def quoted(result: Estimate, i: int) -> str:
        show = percent if problem.studies.has_counts else number
        estimate, lower, upper = (show(part[i]) for part in (result.estimate, *result[2:]))
        return f"{estimate} ({fit.wording.limits(alpha)} {lower} to {upper})"

    if problem.link:
        measures = Measures.of(fit, None, prevalence, average=True)
        points, estimates = (
            measures.points,
            {n: measures.estimate(n, alpha) for n in measures.names},
        )
    else:
        points = choose_points(problem.studies, problem.blocks, average=True)
        estimates = {
            margin: margin_estimate(fit, points, margin, alpha) for margin in problem.margins
        }
    paragraphs = []
    for i in range(len(points)):
        label = None if points.labels is None else points.labels[i]
        if label is None:
            preposition = "Across" if fit.n_studies > 1 else "In"
            text = f"{preposition} {plural(fit.n_studies, 'study', 'studies')}"
        elif label == AVERAGE:
            text = f"At {AVERAGE}"
        else:
            text = f"Where {label}"
        if problem.link and not problem.studies.has_pair:
            ((name, result),) = estimates.items()
            paragraphs.append(f"{text}, the pooled {in_words(name)} is {quoted(result, i)}.")
            continue
        if not problem.link:
            effects = [f"{quoted(result, i)} for {name}" for name, result in estimates.items()]
            paragraphs.append(f"{text}, the pooled effect is {' and '.join(effects)}.")
            continue
        text += (
            f", the test finds {quoted(estimates['sensitivity'], i)} of people with the condition "
            f"(sensitivity), and correctly clears {quoted(estimates['specificity'], i)} of people "
            "without it (specificity)."
        )
        if "ppv" in estimates and not np.isnan(estimates["ppv"].estimate[i]):
            text += (
                f" At {'the estimated' if prevalence is None else 'a'} prevalence of "
                f"{percent(estimates['prevalence'].estimate[i])}, {quoted(estimates['ppv'], i)} of "
                f"those who test positive have the condition, and {quoted(estimates['npv'], i)} of "
                "those who test negative do not."
            )
        paragraphs.append(text)
    return paragraphs
