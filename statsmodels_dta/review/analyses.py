"""A review's analyses, each run when it is first wanted."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from .._version import __version__
from ..data.remarks import ignored_structure
from ..documents.export import FORMAT_VERSION, plain
from ..errors import DroppedDataWarning, FallbackWarning, UnreliableEstimateWarning, warn
from ..measures.reference import SENSITIVITIES, SPECIFICITIES
from ..numerics.parallel import Progress
from ..results.results import DTAResults
from . import differences, findings, robustness
from .comparisons import Comparisons, compare_tests
from .ladder import ESTIMATES, Summary, quietly
from .plan import Plan


class Analyses:
    """The layers that write a review read this; users read ``Review``."""

    def __init__(self, plan: Plan, progress: bool | None) -> None:
        self.plan, self.progress = plan, Progress(progress)
        rows = plan.by_test()
        self.summaries = {
            k: plan.approach.summarise(rows[k]) for k in self.progress.over(rows, "Tests")
        }
        self.fits = {k: s.results for k, s in self.summaries.items() if s.results is not None}
        for name, summary in self.summaries.items():
            fit = summary.results
            if fit is not None and summary.threshold is not None:
                for note in fit.model.studies.notes:
                    warn(note, DroppedDataWarning)
            elif summary.is_fallback or (fit is not None and len(fit.endog) < len(rows[name])):
                message = warn(f"Test {name!r}: {summary.reason}", FallbackWarning)
                if fit is not None:
                    fit._fit.notes.append(message)
        #: Tests whose studies have several thresholds that were pooled as one.
        self.alerts = [
            warn(f"Test {name!r}: {remark}", UnreliableEstimateWarning)
            for name, fit in self.fits.items()
            if fit.model.studies.has_repeats and (remark := ignored_structure(fit.model.studies))
        ]

    @cached_property
    def findings(self) -> pd.DataFrame:
        return findings.summary_of_findings(self.plan, self.summaries)

    @cached_property
    def comparisons(self) -> Comparisons:
        return compare_tests(self.plan, self.summaries, self.progress)

    @cached_property
    def subgroups(self) -> list[differences.Subgroups]:
        tasks = list(product(self.plan.options["subgroups"], self.summaries.items()))
        return [
            differences.subgroups_of(self.plan, name, summary, column)
            for column, (name, summary) in self.progress.over(tasks, "Subgroups")
        ]

    @cached_property
    def subgroup_table(self) -> pd.DataFrame:
        lines = [line for part in self.subgroups for line in part.lines(self.plan.alpha)]
        return pd.DataFrame(lines, columns=differences.columns(self.plan))

    @cached_property
    def robustness(self) -> dict[str, dict[str, Summary]]:
        tests = self.progress.over(self.summaries.items(), "Sensitivity analyses")
        return {name: robustness.analyses_of(self.plan, summary) for name, summary in tests}

    @cached_property
    def robustness_table(self) -> pd.DataFrame:
        lines = [
            [test, name, s.studies, s.model, *s.estimates(self.plan.alpha).values(), s.reason]
            for test, analyses in self.robustness.items()
            for name, s in analyses.items()
        ]
        return pd.DataFrame(
            lines, columns=["test", "analysis", "studies", "model", *ESTIMATES, "note"]
        )

    @cached_property
    def bias(self) -> dict[str, pd.DataFrame]:
        """On the usual grid, with any known values of the reference added to it."""
        grid = [set(SENSITIVITIES), set(SPECIFICITIES)]
        for values, known in zip(grid, self.plan.known_reference or (), strict=False):
            values |= set() if isinstance(known, str) else {known}
        sens, spec = (sorted(values, reverse=True) for values in grid)
        found = {
            k: v[robustness.IMPERFECT].results
            for k, v in self.robustness.items()
            if robustness.IMPERFECT in v
        }
        return {
            name: results.bias_analysis(
                sens, spec, alpha=self.plan.alpha, progress=self.progress.show
            )
            for name, results in found.items()
            if results is not None
        }

    def other_fits(self) -> Iterator[tuple[dict[str, str], DTAResults | None]]:
        """Each fit besides the main ones, with what it is of."""
        yield {"analysis": "All tests together"}, self.comparisons.network
        for (first, second), fit in self.comparisons.pairs.items():
            yield {"analysis": "Head to head", "test": second, "versus": first}, fit
        for part in self.subgroups:
            about = {"test": part.test, "covariate": part.covariate}
            yield {"analysis": "Meta-regression", **about}, part.regression
            for name, summary in part.levels.items():
                yield {"analysis": "Subgroup", **about, "subgroup": name}, summary.results
        for test, analyses in self.robustness.items():
            for name, summary in analyses.items():
                if summary.results is not self.fits.get(test):
                    yield {"analysis": name, "test": test}, summary.results

    def to_dict(self) -> dict[str, Any]:
        alpha = self.plan.alpha
        tables = {
            "summary_of_findings": self.findings,
            "comparisons": self.comparisons.table,
            "subgroup_analyses": self.subgroup_table,
            "sensitivity_analyses": self.robustness_table,
        }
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
                    "other_fits": [
                        about | {"fit": fit.to_dict(alpha)}
                        for about, fit in self.progress.over(others, "Results")
                    ],
                }
            )
