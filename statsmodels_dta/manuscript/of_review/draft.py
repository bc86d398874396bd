"""A review's analyses, in the form that the manuscript is written from."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ...cells.cutoffs import Used, thresholds_used
from ...data.judgements import worst_by_study
from ...display import MEASURES, PrintedNames
from ...extraction.characteristics import by_study
from ...extraction.measures import in_prose
from ...extraction.repeats import threshold_columns
from ...fitting import lopsided
from ...fitting.estimates import estimates_of
from ...fitting.fit import fit_of
from ...options import MARGIN_OF, as_list
from ...results.review.analyses import Analyses
from ...results.review.plan import Plan
from ...results.review.summary import BAYES, ENDS, FIXED, SINGLE, Summary
from ..parts import marks
from ..parts.finding import Finding, Limits
from ..parts.included import TESTS
from ..parts.paper import MOST_IN_FULL, Paper, usual_prevalences


def mark_of(model: str, estimation: str) -> marks.Mark | None:
    if estimation == BAYES:
        return marks.BAYES
    return {FIXED: marks.FIXED, SINGLE: marks.SINGLE}.get(model)


def _judgements(plan: Plan, rows: pd.DataFrame) -> pd.DataFrame:
    words = rows[plan.judged].astype(object).fillna("")
    return worst_by_study(words.set_axis(pd.Index(rows["study"])))


def limits_of(summary: Summary, alpha: float) -> dict[str, Limits]:
    found = summary.estimates(alpha, list(MARGIN_OF))
    return {name: Limits(*(found[name + end] for end in ENDS.values())) for name in MARGIN_OF}


def marked(cell: str, summary: Summary | None) -> str:
    mark = summary and mark_of(summary.model, summary.estimation)
    return cell + mark.sign if cell and mark else cell or "–"


def label_of(plan: Plan, test: str) -> str:
    """The authors may name their only test."""
    is_only = plan.test is None or plan.rows[plan.test].nunique() == 1
    if is_only and plan.names.index_test:
        return plan.names.index_test
    return plan.labels.level(plan.test, test)


def _used(plan: Plan, test: str, summary: Summary) -> Used:
    """The plan's table has the thresholds as they were typed."""
    for name in as_list(plan.threshold) or threshold_columns(summary.used):
        used = thresholds_used(plan.table[name][summary.used.index].to_numpy())
        if used.needs_unit and test in plan.units:
            return used._replace(unit=plan.units[test], needs_unit=False)
        if used.text:
            return used
    return Used()


def _of_threshold(plan: Plan, test: str, summary: Summary) -> str:
    if plan.threshold is None or not plan.has_pair(test):
        return ""
    scale, levels = plan.scales[test], summary.rows[plan.threshold]
    if scale.unread:
        return "The thresholds could not be read as numbers."
    if summary.threshold is None and levels.nunique() > 1:
        return "No model of the thresholds could be fitted, so the nearest tables stand in."
    if summary.threshold is None:
        is_missed = scale.at and summary.setting
        return "No study reports the threshold that was chosen in advance." if is_missed else ""
    if not scale.at:
        return "The threshold was chosen from the data, so the accuracy is a little optimistic."
    if not levels.min() <= summary.threshold <= levels.max():
        return "No study reports a threshold so far out, so the result rests on the model's tails."
    return ""


def _caveats(plan: Plan, test: str, summary: Summary) -> list[str]:
    said = [_of_threshold(plan, test, summary)]
    for results in summary.fits:
        fit = estimates_of(results)
        said.append(fit.problem.misfit(fit.x))
        for margin in fit.problem.pooled:
            name = in_prose([margin])
            said.append(
                f"The counts for {name} were pooled, as its variation could not be estimated."
            )
        if summary.estimation != BAYES and lopsided.cautions(fit_of(results)):
            said.append("A few very large studies dominate, so the intervals are too narrow.")
    return list(dict.fromkeys(filter(None, said)))


def finding_of(plan: Plan, test: str, summary: Summary) -> Finding:
    return Finding(
        test=test,
        name=label_of(plan, test),
        rows=summary.used,
        judgements=_judgements(plan, summary.used),
        measures=None if summary.results is None else summary.measures(),
        alpha=plan.alpha,
        mark=mark_of(summary.model, summary.estimation),
        caveats=_caveats(plan, test, summary),
        threshold=summary.threshold,
        used=_used(plan, test, summary),
        further=summary.each()[1:],
    )


def _main_tests(analyses: Analyses) -> list[str]:
    """The comparator, and the most studied of those to be compared."""
    plan, comparator = analyses.plan, analyses.comparator
    names = [name for name in analyses.reported if name in plan.compare] or list(analyses.reported)
    if len(names) > MOST_IN_FULL:
        names.sort(key=lambda name: -analyses.summaries[name].studies)
    names.sort(key=lambda name: name != comparator)
    return names[:MOST_IN_FULL]


def _characteristics(plan: Plan) -> pd.DataFrame:
    columns = plan.characteristics.loc[plan.table.index.isin(plan.rows.index)].copy()
    if plan.test is not None and plan.rows[plan.test].nunique() > 1 and plan.test not in columns:
        columns[TESTS if TESTS not in columns else plan.test] = plan.rows[plan.test]
    return by_study(columns, plan.rows["study"])


def _prevalences(plan: Plan) -> list[float]:
    """A pooled predictive value cannot be moved to another."""
    if plan.has_pair():
        return plan.prevalence or usual_prevalences(plan.rows)
    return plan.prevalence if set(plan.measures) & set(MEASURES) else []


def _with_tests(plan: Plan) -> PrintedNames:
    """The column that lists a study's tests has a header of ours."""
    tests = {f"{TESTS}: {test}": label_of(plan, test) for test in plan.by_test()}
    return PrintedNames(plan.labels | tests)


@dataclass(frozen=True)
class Draft:
    analyses: Analyses
    paper: Paper
    #: The tests that the main text gives in full.
    main_tests: list[str]

    @classmethod
    def of(cls, analyses: Analyses) -> "Draft":
        plan, main = analyses.plan, _main_tests(analyses)
        findings = [
            replace(finding_of(plan, test, one), select=partial(analyses.selection, test))
            for test, summary in analyses.summaries.items()
            for one in summary.at_each_threshold()
        ]
        used = pd.concat([summary.used for summary in analyses.summaries.values()]).sort_index()
        paper = Paper(
            names=plan.names,
            rows=used,
            characteristics=_characteristics(plan),
            judgements=_judgements(plan, used),
            findings=findings,
            main=[finding for test in main for finding in findings if finding.test == test],
            prevalences=_prevalences(plan),
            prevalence_source="" if plan.prevalence else "the median of the studies",
            grades=plan.grades,
            alpha=plan.alpha,
            tool=plan.tool,
            labels=_with_tests(plan),
            decision_thresholds=plan.decision_thresholds,
        )
        return cls(analyses, paper, main)

    @property
    def plan(self) -> Plan:
        return self.analyses.plan

    def label(self, test: str) -> str:
        return label_of(self.plan, test)

    def own_names(self) -> dict[str, str]:
        """For each cell that prints a name of the authors', the same with the table's own."""
        tests = {self.label(test): test for test in self.paper.tests}
        names = {f.label: replace(f, name=f.test).label for f in self.paper.findings}
        pairs = {f"{a} vs {b}": f"{tests[a]} vs {tests[b]}" for a in tests for b in tests}
        return tests | names | pairs
