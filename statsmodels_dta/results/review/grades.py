"""Match the authors' GRADE judgements to the findings that they were made for.

A *finding* is a test's main summary of accuracy, and a test has one for each threshold that is
reported. ``grades`` maps a key, which names a test, a measure, a threshold and a question, to its
judgements.
"""

from collections.abc import Sequence

from ...extraction.grades import Graded, Grades
from .summary import Summary


def key_of(grades: Grades, finding: Summary, measure: str, is_first: bool) -> Graded | None:
    """Return the key in ``grades`` of the judgements on one measure of ``finding``, or None.

    Judgements that name no threshold apply only to the test's first finding, and ``is_first`` says
    whether this is that finding.
    """
    threshold = None if finding.threshold is None else float(f"{finding.threshold:.10g}")
    exact = Graded(finding.test, measure, threshold, finding.question)
    if exact in grades:
        return exact
    unnamed = exact._replace(threshold=None)
    return unnamed if is_first and unnamed in grades else None


def doubts_about(grades: Grades, findings: Sequence[Summary]) -> list[str]:
    """Return messages on the judgements that match no finding, and those whose threshold was
    assumed.
    """
    unused, assumed = [], []
    for key in grades:
        of_test = [f for f in findings if f.subject == (key.question, key.test)]
        judged = [
            finding
            for finding in of_test
            if key.measure in finding.measured
            and key_of(grades, finding, key.measure, finding is of_test[0]) == key
        ]
        if not judged:
            unused.append(key.words)
        elif key.threshold is None and len(of_test) > 1:
            assumed.append(key._replace(threshold=judged[0].threshold).words)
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
