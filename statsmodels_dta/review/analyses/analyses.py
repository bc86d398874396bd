"""A review's analyses, each run when it is first wanted."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import pandas as pd

from ..._typing import Json
from ..._version import __version__
from ...display import MEASURE_NAMES, MEASURES
from ...errors import (
    DroppedDataWarning,
    FallbackWarning,
    UnreliableEstimateWarning,
    listing,
    quietly,
    warn,
    warn_of_unused,
)
from ...fitting import lopsided
from ...fitting.fit import fit_of
from ...messages import Message, Option
from ...results.answers import SENSITIVITIES, SPECIFICITIES
from ...results.bayes import BayesResults, under_other_priors
from ...results.results import DTAResults, with_notes
from ...results.review.analyses import Adjusted, Comparisons, Conventional, ReportedAreas
from ...results.review.plan import Plan
from ...results.review.sensitivity import COPIED, table_of
from ...results.review.summary import FEWEST, Summary, with_ends
from ...summaries.export import FORMAT_VERSION, plain
from ...system.progress import Progress
from . import beside, findings, robustness, subgroups
from .approach import Approach
from .by_threshold import Thresholds
from .comparisons import comparable_rows, comparator_of, compare_tests
from .curves import Curves
from .one_measure import OneMeasure
from .posteriors import Reporter


def _approach(plan: Plan) -> Approach:
    if not plan.has_pair():
        return OneMeasure([])
    if plan.threshold is not None:
        return Thresholds(plan.threshold, plan.scales)
    return Curves() if plan.model == "hsroc" else Approach()


class AnalysesOnDemand:
    """What the manuscript reads as ``Analyses``. Users read ``Review``."""

    def __init__(self, plan: Plan, progress: bool | None) -> None:
        self.plan, self.approach, self.progress = plan, _approach(plan), Progress(progress)
        self._selections: dict[str, pd.DataFrame | None] = {}
        rows = plan.by_test()
        self.summaries = {
            name: self._reporter(name).summarise(rows[name])
            for name in self.progress.over(rows, "Tests")
        }
        for name, summary in self.summaries.items():
            noted = self._with_warnings(name, summary, len(rows[name]))
            self.summaries[name] = replace(summary, replaced=noted) if summary.replaced else noted
        self.reported = {k: s.results for k, s in self.summaries.items() if s.results is not None}
        self.fits = {
            k: self.summaries[k].by_likelihood.results or own for k, own in self.reported.items()
        }
        self.posteriors = {
            k: own for k, own in self.reported.items() if isinstance(own, BayesResults)
        }

    def _reporter(self, test: str) -> Reporter:
        if not self.plan.has_pair(test):
            return Reporter(self.plan, OneMeasure(self.plan.margins[test]), self.progress.show)
        return Reporter(self.plan, self.approach.for_test(test), self.progress.show)

    def _with_warnings(self, name: str, reported: Summary, tables: int) -> Summary:
        """Warn of a simpler model or of rows left out, and note that in the likelihood's fit."""
        summary = reported.by_likelihood
        results, message = summary.results, f"Test {name!r}: {summary.reason}"
        if reported.replaced is not None:
            message += " The tables report a Bayesian posterior in its place."
        elif results is not None:
            for caution in (c for own in summary.fits for c in lopsided.cautions(fit_of(own))):
                warn(Message(f"Test {name!r}: ", caution), UnreliableEstimateWarning)
        if results is not None and summary.threshold is not None:
            for note in results.model.studies.notes:
                warn(note, DroppedDataWarning)
            levels = summary.rows[self.plan.threshold]
            if not all(levels.min() <= at <= levels.max() for at in self.plan.scales[name].at):
                warn(message, UnreliableEstimateWarning)
            return summary
        if results is not None and len(self.summaries) > 1 and summary.studies < FEWEST:
            message += " In comparisons it has no variance of its own, and takes another test's."
        if results is None:
            warn(message, FallbackWarning)
        elif (
            summary.is_fallback
            or summary.tables < tables
            or any(fit_of(own).problem.pooled for own in summary.fits)
        ):
            return replace(summary, results=with_notes(results, [warn(message, FallbackWarning)]))
        return summary

    @cached_property
    def account(self) -> pd.DataFrame:
        """The plan's, with the rows that the main models left out."""
        lines = self.plan.account.copy()
        for summary in self.summaries.values():
            lost = lines.index.isin(summary.rows.index.difference(summary.used.index))
            if summary.results is not None and lost.any():
                why = " ".join(summary.results.model.studies.notes) or summary.reason
                lines.loc[lost, "used"] = False
                lines.loc[lost, "reason"] = f"the model left it out. {why}"
        return lines.reset_index(drop=True)

    @cached_property
    def findings(self) -> pd.DataFrame:
        return findings.summary_of_findings(self.plan, self.summaries)

    @cached_property
    def _comparable(self) -> dict[str, pd.DataFrame]:
        return comparable_rows(self.plan, self.approach, self.summaries)

    @cached_property
    def comparator(self) -> str | None:
        return comparator_of(self.plan, self._comparable)

    @cached_property
    def comparisons(self) -> Comparisons:
        return compare_tests(self.plan, self.approach, self._comparable, self.progress)

    @cached_property
    def subgroups(self) -> list[subgroups.Subgroups]:
        tasks = list(product(self.plan.subgroups, self.summaries.items()))
        return [
            subgroups.subgroups_of(self._reporter(name), name, summary, column)
            for column, (name, summary) in self.progress.over(tasks, "Subgroups")
        ]

    @cached_property
    def adjusted(self) -> dict[str, Adjusted]:
        """By test, if there are several covariates: the regression on all of them together."""
        tests = self.summaries.items() if len(self.plan.subgroups) > 1 else ()
        return {
            name: subgroups.adjusted(self._reporter(name), summary)
            for name, summary in self.progress.over(tests, "Meta-regression")
        }

    def without(self, labels: Collection[str]) -> dict[str, Summary]:
        return {
            name: robustness.without_named(self._reporter(name), summary, labels)
            for name, summary in self.progress.over(self.summaries.items(), "Tests")
        }

    @cached_property
    def subgroup_table(self) -> pd.DataFrame:
        lines = [line for part in self.subgroups for line in part.lines(self.plan, self.approach)]
        return pd.DataFrame(lines, columns=subgroups.columns(self.plan, self.approach))

    @cached_property
    def robustness(self) -> dict[str, dict[str, Summary]]:
        tests = self.progress.over(self.summaries.items(), "Sensitivity analyses")
        by_test = {
            name: robustness.analyses_of(self._reporter(name), summary)
            | robustness.of_subgroups(
                (p for p in self.subgroups if p.test == name), self.plan.alpha
            )
            for name, summary in tests
        }
        if self.plan.reference is not None:
            self._warn_of_undone(
                "reference", [t for t in by_test if robustness.IMPERFECT in by_test[t]]
            )
        return by_test

    def _warn_of_undone(self, option: str, done: Collection[str]) -> None:
        """Warn of the tests for which the analysis that an option asks for could not be done."""
        if undone := [test for test in self.summaries if test not in done]:
            reason = (
                f"it needs {FEWEST} or more studies with sensitivity and specificity, at about the "
                "same threshold"
            )
            warn_of_unused(Message(f"For {listing(undone)}, ", Option(option)), reason)

    def results_of(self, analysis: str) -> dict[str, DTAResults]:
        found = {name: own.get(analysis) for name, own in self.robustness.items()}
        return {name: s.results for name, s in found.items() if s and s.results is not None}

    @cached_property
    def robustness_table(self) -> pd.DataFrame:
        table = table_of(self.robustness, self.plan)
        return table[~table["analysis"].isin(COPIED)].reset_index(drop=True)

    @cached_property
    def copied_table(self) -> pd.DataFrame:
        found = {t: {n: own[n] for n in COPIED if n in own} for t, own in self.robustness.items()}
        return table_of(found, self.plan)

    @cached_property
    def prior_sensitivity(self) -> pd.DataFrame:
        lines = []
        names = [*MEASURES, *self.plan.predictive]
        for name in self.progress.over(self.posteriors, "Other priors"):
            main = self.summaries[name]
            with quietly():
                others = [
                    under_other_priors(own) for own in main.fits if isinstance(own, BayesResults)
                ]
                for priors in others[0]:
                    first, *further = fits = [own[priors] for own in others]
                    is_sound = all(own.converged for own in fits)
                    own = replace(main, results=first if is_sound else None, further=tuple(further))
                    lines.append([name, priors, *own.estimates(self.plan.alpha, names).values()])
        return pd.DataFrame(lines, columns=["test", "priors", *with_ends(names)])

    def selection(self, test: str) -> pd.DataFrame | None:
        if test not in self._selections:
            summary, alpha = self.summaries[test], self.plan.alpha
            self._selections[test] = beside.selection(self.approach, summary, alpha)
        return self._selections[test]

    @cached_property
    def areas(self) -> dict[str, ReportedAreas]:
        if (column := self.plan.auc) is None:
            return {}
        found = {test: beside.reported_areas(s.rows, column) for test, s in self.summaries.items()}
        return {test: own for test, own in found.items() if own.results is not None or own.note}

    @cached_property
    def area_table(self) -> pd.DataFrame:
        return beside.area_table(self.areas, self.plan.alpha)

    @cached_property
    def conventional(self) -> dict[str, Conventional]:
        tests = self.summaries if self.plan.conventional else {}
        found = {
            t: beside.conventional(self.approach, s, self.plan.alpha) for t, s in tests.items()
        }
        pooled = {test: own for test, own in found.items() if own is not None}
        if self.plan.conventional:
            self._warn_of_undone("conventional", pooled)
        return pooled

    @cached_property
    def conventional_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"test": test, **line, "studies": own.studies, "threshold_correlation": own.correlation}
            for test, own in self.conventional.items()
            for line in own.table.reset_index().to_dict("records")
        )

    @cached_property
    def bias(self) -> dict[str, pd.DataFrame]:
        """On the usual grid, with any known values of the reference added to it."""
        grid = [set(SENSITIVITIES), set(SPECIFICITIES)]
        for values, known in zip(grid, self.plan.known_reference or (), strict=False):
            if not isinstance(known, str):
                values.add(known)
        sens, spec = (sorted(values, reverse=True) for values in grid)
        return {
            name: results.bias_analysis(
                sens, spec, alpha=self.plan.alpha, progress=self.progress.show
            )
            for name, results in self.results_of(robustness.IMPERFECT).items()
        }

    def other_fits(self) -> Iterator[tuple[dict[str, str], DTAResults | None]]:
        """Each fit besides the main ones, with what it is of."""
        for test, summary in self.summaries.items():
            for measure, fit in zip(summary.measured[1:], summary.further, strict=False):
                yield {"analysis": MEASURE_NAMES[measure], "test": test}, fit
        for test, areas in self.areas.items():
            yield {"analysis": "Reported areas", "test": test}, areas.results
        yield {"analysis": "All tests together"}, self.comparisons.network
        for (first, second), fit in self.comparisons.pairs.items():
            yield {"analysis": "Head to head", "test": second, "versus": first}, fit
        for part in self.subgroups:
            about = {"test": part.test, "covariate": part.covariate}
            yield {"analysis": "Meta-regression", **about}, part.effect.regression
            for name, summary in part.levels.items():
                yield {"analysis": "Subgroup", **about, "subgroup": name}, summary.results
        for test, together in self.adjusted.items():
            yield {"analysis": "All covariates together", "test": test}, together.regression
        for test, analyses in self.robustness.items():
            for name, summary in analyses.items():
                is_main = any(
                    summary.results is own.get(test) for own in (self.fits, self.reported)
                )
                if not is_main and name not in COPIED:
                    yield {"analysis": name, "test": test}, summary.results

    def to_dict(self) -> Json:
        alpha = self.plan.alpha
        tables = {
            "summary_of_findings": self.findings,
            "comparisons": self.comparisons.table,
            "subgroup_analyses": self.subgroup_table,
            "sensitivity_analyses": self.robustness_table,
        }
        further = {"reported_areas": self.area_table, "conventional": self.conventional_table}
        further["copied"] = self.copied_table
        tables |= {name: table for name, table in further.items() if not table.empty}
        others = [(about, fit) for about, fit in self.other_fits() if fit is not None]
        with quietly():
            return plain(
                {
                    "format_version": FORMAT_VERSION,
                    "package_version": __version__,
                    "options": self.plan.options,
                    **{name: table.to_dict("records") for name, table in tables.items()},
                    "bias_analyses": {
                        k: v.reset_index().to_dict("records") for k, v in self.bias.items()
                    },
                    "fits": {name: fit.to_dict(alpha) for name, fit in self.fits.items()},
                    "posteriors": {
                        name: fit.to_dict(alpha) for name, fit in self.posteriors.items()
                    },
                    "other_fits": [
                        about | {"fit": fit.to_dict(alpha)}
                        for about, fit in self.progress.over(others, "Results")
                    ],
                }
            )
