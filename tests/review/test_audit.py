"""A few of the audit's reviews. ``benchmarks/audits.py`` runs hundreds."""

import audit
import audit_questions
import pytest
from audit_reviews import divided, generated


@pytest.mark.parametrize("seed", [1, 2, 4, 7, 9, 12, 14, 15])
def test_a_review_says_nothing_that_its_table_contradicts(seed):
    assert audit.faults(audit.written(*generated(seed))) == []


@pytest.mark.parametrize("seed", [2])
def test_each_question_is_a_review_of_its_rows(seed):
    assert audit_questions.faults(audit.written(*divided(seed))) == []
