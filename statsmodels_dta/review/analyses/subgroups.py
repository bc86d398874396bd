"""Each test's subgroups, with a test for a difference between them."""

import numpy as np

from ...data.remarks import term_for
from ...errors import listing
from ...messages import sentences
from ...results.review.analyses import Adjusted, Effect, Subgroups, all_tested, tested
from ...results.review.plan import Plan, split, with_levels
from ...results.review.summary import ESTIMATES, Summary, with_ends
from .approach import Approach
from .attempts import NoFit, corrections
from .posteriors import Reporter


def columns(plan: Plan, approach: Approach) -> list[str]:
    pvalues = [f"pvalue_{name}" for name in tested(approach)]
    return [
        "test",
        "covariate",
        "subgroup",
        "studies",
        "model",
        *ESTIMATES,
        *pvalues,
        "note",
        "estimation",
        "tables",
        *with_ends(plan.predictive),
        *(f"pvalue_{name}" for name in all_tested(plan, approach) if name not in tested(approach)),
    ]


def subgroups_of(reporter: Reporter, test: str, main: Summary, column: str) -> Subgroups:
    plan, approach = reporter.plan, reporter.approach
    blank, said = main.rows[column].isna(), []
    if blank.any():
        said.append(
            f"Left out, having no value: {listing(main.rows['study'][blank].unique(), 10)}."
        )
    rows, parts = main.rows[~blank], {} if plan.is_trend(column) else split(main.rows, column)
    levels = {name: reporter.summarise(part, main) for name, part in parts.items()}
    rough = [name for name, summary in levels.items() if summary.threshold is None]
    if main.threshold is not None and rough:
        said.append(
            f"For {listing(rough)}, the nearest tables stand in, and may be at other thresholds."
        )
    if rows[column].nunique() < 2:
        effect = Effect(None, [np.nan] * 3, "The studies do not differ in it.")
    elif parts:
        effect = approach.subgroup_effect(rows, column, list(parts))
    else:
        effect = approach.trend(rows, column)
    effect = effect._replace(note=sentences([*said, effect.note]))
    return Subgroups(test, column, rows["study"].nunique(), levels, effect, len(rows))


def adjusted(reporter: Reporter, main: Summary) -> Adjusted:
    plan, said = reporter.plan, []
    blank = main.rows[plan.subgroups].isna().any(axis=1)
    rows = main.rows[~blank]
    if blank.any():
        said.append(f"It leaves out {listing(main.rows['study'][blank].unique(), 10)}, for blanks.")
    varying = [name for name in plan.subgroups if rows[name].nunique() > 1]
    if len(varying) < 2:
        return Adjusted(None, "")
    for name in varying:
        if not plan.is_trend(name):
            rows = with_levels(rows, name, list(split(rows, name)))
    try:
        results, *further = reporter.approach.regressions(
            rows, f"~ {' + '.join(map(term_for, varying))}"
        )
    except NoFit as reason:
        return Adjusted(None, f"The covariates could not be fitted together. {reason}")
    said += corrections(results)
    return Adjusted(
        results,
        sentences(["The joint model has one variance for all the studies.", *said]),
        further,
    )
