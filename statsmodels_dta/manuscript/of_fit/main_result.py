"""The main result in plain words."""

import numpy as np

from ...display import in_words, number, percent, plural
from ...fitting.estimates import Estimate, Estimates
from ...measures.accuracy import Measures
from ...measures.points import AVERAGE, choose_points
from ...measures.prediction import margin_estimate


def findings(fit: Estimates, alpha: float, prevalence: float | None) -> list[str]:
    """A paragraph for each covariate pattern."""
    problem = fit.problem

    def said(result: Estimate, i: int) -> str:
        show = percent if problem.studies.has_counts else number
        estimate, lower, upper = (show(part[i]) for part in (result.estimate, *result[2:]))
        return f"{estimate} ({fit.wording.limits(alpha)} {lower} to {upper})"

    if problem.link:
        measures = Measures.of(fit, None, prevalence, average=True)
        points, found = measures.points, {n: measures.estimate(n, alpha) for n in measures.names}
    else:
        points = choose_points(problem.studies, problem.blocks, average=True)
        found = {margin: margin_estimate(fit, points, margin, alpha) for margin in problem.margins}
    paragraphs = []
    for i in range(len(points)):
        label = None if points.labels is None else points.labels[i]
        text = (
            ("Across " if fit.n_studies > 1 else "In ") + plural(fit.n_studies, "study", "studies")
            if label is None
            else f"At {AVERAGE}"
            if label == AVERAGE
            else f"Where {label}"
        )
        if problem.link and not problem.studies.has_pair:
            ((name, result),) = found.items()
            paragraphs.append(f"{text}, the pooled {in_words(name)} is {said(result, i)}.")
            continue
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
                f"{percent(found['prevalence'].estimate[i])}, {said(found['ppv'], i)} of those who "
                f"test positive have the condition, and {said(found['npv'], i)} of those who test "
                "negative do not."
            )
        paragraphs.append(text)
    return paragraphs
