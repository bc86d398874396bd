"""Lay out the tables of data that a review returns. Each is made from records, and fits nothing.

A *record* holds one analysis, and a ``Summary`` is the record of a test's accuracy. The *plan* is
the review's checked table and options. A *check* is a sensitivity analysis.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...display import MEASURES, RATIOS, PrintedNames
from ...options import subject_name
from .comparison import CONTRASTS, Contrast, with_direct
from .non_evaluable import RATES
from .notes import Remark, worded
from .plan import Plan
from .record import FAILED, Kind, Limits, Record
from .sensitivity import COPIED, MAIN, cautions, in_order
from .summary import ESTIMATES, Summary, first_of_each, with_ends

#: What is given at each prevalence: the cells per 1,000 patients, then the predictive values.
_OUTCOMES = ("tp", "fn", "fp", "tn", "ppv", "npv")
#: The columns of the table of comparisons.
_COMPARED = ["test", "versus", "measure", "estimate", "lower", "upper", "pvalue", "direct_studies"]
_COMPARED += ["direct", "direct_lower", "direct_upper", "direct_model", "note"]
_COMPARED += ["studies", "tables", "direct_tables"]


def of_kind(records: Iterable[Record], kind: Kind, test: str | None = None) -> list[Record]:
    """Return the records of one ``kind``, and only those of ``test`` if it is given."""
    return [record for record in records if record.kind is kind and test in (None, record.test)]


def summaries_of(records: Iterable[Record], kind: Kind, test: str | None = None) -> list[Summary]:
    """Return the records that ``of_kind`` gives, less any that are not summaries of accuracy."""
    return [record for record in of_kind(records, kind, test) if isinstance(record, Summary)]


def right_and_wrong(accuracy: Limits, group: float) -> tuple[Limits, Limits]:
    """Return the expected numbers of right and of wrong results among ``group`` people, with
    limits.

    ``accuracy`` is the sensitivity for a diseased group, or the specificity for a healthy group.
    """
    estimate, lower, upper = accuracy
    right = Limits(group * estimate, group * lower, group * upper)
    return right, Limits(group * (1 - estimate), group * (1 - upper), group * (1 - lower))


def _outcome_columns(prevalence: float) -> list[str]:
    """Return the names of the columns for ``_OUTCOMES`` and their limits, at one prevalence."""
    units = ["" if name in ("ppv", "npv") else "_per_1000" for name in _OUTCOMES]
    return with_ends(
        f"{name}{unit}_at_{prevalence:.10g}" for name, unit in zip(_OUTCOMES, units, strict=True)
    )


def _outcomes(summary: Summary, prevalence: float) -> dict[str, float]:
    """Return the expected cells per 1,000 patients and the predictive values, by column name."""
    tp, fn = right_and_wrong(summary.limits("sensitivity"), 1000 * prevalence)
    tn, fp = right_and_wrong(summary.limits("specificity"), 1000 * (1 - prevalence))
    ppv = npv = Limits()
    if summary.has_pair:
        ppv, npv = summary.limits("ppv", prevalence), summary.limits("npv", prevalence)
    return dict(zip(_outcome_columns(prevalence), [*tp, *fn, *fp, *tn, *ppv, *npv], strict=True))


def findings(plan: Plan, records: Sequence[Record]) -> pd.DataFrame:
    """Return the summary of findings, with each test's accuracy and its expected results.

    There is a row for each test, or for each threshold that was chosen for it in advance.
    """
    lines = []
    for main in summaries_of(records, Kind.MAIN):
        diseased, healthy = main.sizes.sum().tolist()
        line: dict[str, object] = {"test": main.test, "studies": main.studies}
        line |= {"diseased": diseased, "healthy": healthy, "model": main.model}
        line |= main.estimates()
        if plan.threshold is not None:
            line["threshold"] = np.nan if main.threshold is None else main.threshold
        for prevalence in plan.options.prevalences():
            line |= _outcomes(main, prevalence)
        line["note"] = str(worded(main.notes))
        for unusable in of_kind(records, Kind.NON_EVALUABLE, main.test):
            line |= {rate: unusable.numbers[rate] for rate in RATES}
        line["estimation"] = main.estimation
        line |= main.estimates(RATIOS)
        line["tables"] = main.tables
        lines.append(line | main.estimates(plan.predictive))
    return pd.DataFrame(lines)


def at_prevalence(table: pd.DataFrame, prevalence: float) -> pd.DataFrame:
    """Return the columns of the summary of findings that are of one prevalence."""
    wanted = ["question", "test", *_outcome_columns(prevalence), "threshold"]
    return table[[name for name in wanted if name in table]]


def comparisons(records: Sequence[Record]) -> pd.DataFrame:
    """Return a row for each pair of tests and each contrast, from all and from head-to-head
    studies.
    """
    lines = []
    for overall, direct in with_direct(records):
        caution = overall.caution or direct.caution
        for name in CONTRASTS[overall.measure]:
            lines.append(
                [
                    overall.test,
                    overall.versus,
                    name,
                    *overall.contrasts.get(name, Contrast()),
                    direct.studies,
                    *direct.contrasts.get(name, Contrast()).limits,
                    direct.model,
                    "" if caution is None else str(caution.message),
                    overall.studies,
                    overall.tables,
                    direct.tables,
                ]
            )
    return pd.DataFrame(lines, columns=_COMPARED)


def levels_of(records: Iterable[Record], regression: Record, kind: Kind) -> list[Summary]:
    """Return the subgroups that a regression compares, or the points at which its trend is read."""
    summaries = summaries_of(records, kind, regression.test)
    return [summary for summary in summaries if summary.covariate == regression.covariate]


def subgroups(plan: Plan, records: Sequence[Record]) -> pd.DataFrame:
    """Return the subgroup analyses, with a row for each subgroup and one for each continuous
    trend.
    """
    lines = []
    for regression in of_kind(records, Kind.REGRESSION):
        if not regression.covariate:
            continue
        common: dict[str, object] = {"test": regression.test, "covariate": regression.covariate}
        common |= {f"pvalue_{name}": value for name, value in regression.numbers.items()}
        common["note"] = str(worded(regression.notes))
        levels: Sequence[Record] = levels_of(records, regression, Kind.SUBGROUP)
        for part in levels or [regression]:
            line = common | {"subgroup": part.level, "model": part.model}
            line |= {"estimation": part.estimation, "studies": part.studies, "tables": part.tables}
            if isinstance(part, Summary):
                line |= part.estimates(plan.measures)
                line["note"] = str(worded([*regression.notes, *part.cautions]))
            lines.append(line)
    usual = [*plan.tested_in_pairs, "both"]
    columns = ["test", "covariate", "subgroup", "studies", "model", *ESTIMATES]
    columns += [f"pvalue_{name}" for name in usual]
    columns += ["note", "estimation", "tables", *with_ends(plan.predictive)]
    columns += [f"pvalue_{name}" for name in plan.all_tested if name not in usual]
    return pd.DataFrame(lines, columns=columns)


def checks_of(records: Sequence[Record], are_copied: bool = False) -> list[Summary]:
    """Return each test's main result, and then the checks on it that were tried or asked for.

    Checks that suppose the index test to copy the reference go in a separate table. With
    ``are_copied``, only those are returned, without the main results.
    """
    listed = []
    for test, main in first_of_each(summaries_of(records, Kind.MAIN)).items():
        if not are_copied:
            listed.append(main)
        for check in in_order(summaries_of(records, Kind.SENSITIVITY, test)):
            if (check.model or check.request) and (check.analysis in COPIED) == are_copied:
                listed.append(check)
    return listed


def sensitivity(plan: Plan, checks: Iterable[Summary]) -> pd.DataFrame:
    """Return the table of sensitivity analyses, with a row for each of ``checks``."""
    lines = [
        [
            check.test,
            check.title(PrintedNames()),
            check.studies,
            check.model or FAILED,
            *check.estimates().values(),
            "" if check.analysis == MAIN else str(worded([*cautions(check), *check.notes])),
            check.estimation,
            check.tables,
            *check.estimates(plan.predictive).values(),
        ]
        for check in checks
    ]
    columns = ["test", "analysis", "studies", "model", *ESTIMATES, "note", "estimation", "tables"]
    return pd.DataFrame(lines, columns=columns + with_ends(plan.predictive))


def checks_of_priors(records: Sequence[Record]) -> list[Record]:
    """Return the records of posteriors that were repeated under named priors."""
    return [record for record in of_kind(records, Kind.PRIOR) if record.priors]


def other_priors(plan: Plan, records: Sequence[Record]) -> pd.DataFrame:
    """Return a row of estimates for each test under each set of priors that was tried."""
    lines = [{"test": r.test, "priors": r.priors, **r.numbers} for r in checks_of_priors(records)]
    return pd.DataFrame(
        lines, columns=["test", "priors", *with_ends([*MEASURES, *plan.predictive])]
    )


def reported_areas(records: Sequence[Record]) -> list[Record]:
    """Return the pools of areas under the curve, for the tests of which some study gives one."""
    return [area for area in of_kind(records, Kind.AREA) if not area.noted(Remark.NO_AREAS)]


def areas(records: Sequence[Record]) -> pd.DataFrame:
    """Return a row for each test, with the pool of the areas under the curve that its studies
    report.
    """
    lines = [
        {
            "test": area.test,
            "studies": area.studies if area.done else 0,
            **area.numbers,
            "note": str(worded(area.notes)),
        }
        for area in reported_areas(records)
    ]
    numbers = ["auc", "lower", "upper", "tau", "prediction_lower", "prediction_upper"]
    return pd.DataFrame(lines, columns=["test", "studies", *numbers, "note"])


def conventional(records: Sequence[Record]) -> pd.DataFrame:
    """Return a row for each test and measure, with that measure pooled alone."""
    return pd.DataFrame(
        {
            "test": pooled.test,
            **line,
            "studies": pooled.studies,
            "threshold_correlation": pooled.numbers["correlation"],
        }
        for pooled in of_kind(records, Kind.CONVENTIONAL)
        if pooled.done
        for line in pooled.table.reset_index().to_dict("records")
    )


def by_test_name(records: Sequence[Record], kind: Kind) -> dict[str, pd.DataFrame]:
    """Return a copy of the ``table`` of each finished analysis of one ``kind``, by its test's name.

    The name includes the question, if the review has several.
    """
    done = [record for record in of_kind(records, kind) if record.done]
    return {subject_name(*record.subject): record.table.copy() for record in done}
