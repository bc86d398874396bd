"""Match the authors' GRADE judgements to the findings that they were made for."""

from collections.abc import Sequence

from ...extraction.grades import Graded, Grades
from .summary import Summary


def key_of(grades: Grades, finding: Summary, measure: str, is_first: bool) -> Graded | None:
    """Return the key of a finding's judgements, if it has any.

    Judgements that name no threshold are of the test's first finding, and of no other.
    """
    threshold = None if finding.threshold is None else float(f"{finding.threshold:.10g}")
    exact = Graded(finding.test, measure, threshold, finding.question)
    if exact in grades:
        return exact
    unnamed = exact._replace(threshold=None)
    return unnamed if is_first and unnamed in grades else None


def doubts_about(grades: Grades, findings: Sequence[Summary]) -> list[str]:
    """Name each judgement that is of no finding, and each whose threshold had to be assumed."""
    unused, assumed = [], []
    for which in grades:
        of_test = [f for f in findings if f.subject == (which.question, which.test)]
        judged = [
            finding
            for finding in of_test
            if which.measure in finding.measured
            and key_of(grades, finding, which.measure, finding is of_test[0]) == which
        ]
        if not judged:
            unused.append(which.words)
        elif which.threshold is None and len(of_test) > 1:
            assumed.append(which._replace(threshold=judged[0].threshold).words)
    doubts = []
    if unused:
        doubts.append(
            f"These GRADE judgements were not used, since no finding is of them: "
            f"{'; '.join(unused)}. Judge each finding at the threshold that is now reported."
        )
    if assumed:
        doubts.append(
            "Some GRADE judgements name no threshold, so were taken to be of the first: "
            f"{'; '.join(assumed)}. Add a column 'threshold', with a row for each."
        )
    return doubts
