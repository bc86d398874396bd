"""Run each of a review's jobs when it is first wanted, and keep its records.

A *job* is a set of analyses that are run together, such as all the sensitivity analyses. A *record*
holds one analysis, and its *baseline* is the record that it is compared with. The *plan* is the
review's checked table and options. A *question* is a part of a review that is analysed separately.
An ``Approach`` chooses the models, and a ``Reporter`` summarises the rows of one test.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

from ...declarations import Job
from ...errors import quietly
from ...results.review.funnel import funnel_of
from ...results.review.notes import Remark
from ...results.review.plan import Plan
from ...results.review.record import BAYES, Kind, Record
from ...results.review.sensitivity import IMPERFECT
from ...results.review.summary import Summary, first_of_each
from ...results.review.tables import summaries_of
from ...system.progress import Progress
from . import beside, robustness, subgroups
from .approach import Approach
from .by_threshold import Thresholds
from .comparisons import compare_tests
from .curves import Curves
from .main_results import main_results, not_assessed
from .one_measure import OneMeasure
from .own_studies import own_studies
from .posteriors import OF_REFERENCE, Reporter


def _with_question(records: Sequence[Record], question: str) -> list[Record]:
    """Return copies of the records that name ``question``, with baselines that name it too.

    A record that is also another's baseline is copied only once, so the two stay the same object.
    """
    named: dict[Record, Record] = {}

    def with_question(record: Record) -> Record:
        if record.question == question:
            return record
        if record not in named:
            baseline = record.baseline and with_question(record.baseline)
            named[record] = replace(record, question=question, baseline=baseline)
        return named[record]

    return list(map(with_question, records))


def _approach(plan: Plan) -> Approach:
    """Return the way of modelling the tests that suits the plan's measures and options."""
    if not plan.has_pair():
        return OneMeasure([])
    if plan.threshold is not None:
        return Thresholds(plan.threshold, plan.scales)
    return Curves() if plan.has_curves else Approach()


class _OfQuestion:
    """The records of one question, or of a review that is not divided into questions."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.progress = plan, Progress(plan.options.progress)
        self._approach = _approach(plan)
        self._records: dict[Job, Sequence[Record]] = {}

    def keep(self, earlier: "_OfQuestion", stale: Collection[Job]) -> None:
        """Take over the records of ``earlier``, except those of the ``stale`` jobs."""
        self._records = {job: kept for job, kept in earlier._records.items() if job not in stale}

    def records(self, *jobs: Job) -> list[Record]:
        """Return the records of the main results, and then those of ``jobs``."""
        return [record for job in Job if job in (Job.MAIN, *jobs) for record in self._of(job)]

    def _of(self, job: Job) -> Sequence[Record]:
        """Return the records of one job, running it if it has not yet been run."""
        run: dict[Job, Callable[[], Sequence[Record]]] = {
            Job.MAIN: self._main,
            Job.OWN_STUDIES: self._own_studies,
            Job.COMPARISONS: self._comparisons,
            Job.SUBGROUPS: self._subgroups,
            Job.SENSITIVITY: self._sensitivity,
            Job.SET_ASIDE: self._set_aside,
            Job.BIAS: self._bias,
            Job.PRIORS: self._priors,
            Job.FUNNELS: self._funnels,
            Job.SELECTION: self._selection,
            Job.AREAS: self._areas,
            Job.CONVENTIONAL: self._conventional,
            Job.NET_BENEFIT: self._net_benefit,
        }
        if job not in self._records:
            with quietly():  # the records keep the models' warnings as notes
                self._records[job] = _with_question(run[job](), self.plan.question)
        return self._records[job]

    @cached_property
    def _reporters(self) -> dict[str, Reporter]:
        """The ``Reporter`` of each test, by the test's name."""
        reporters = {}
        for test, margins in self.plan.margins.items():
            if self.plan.has_pair(test):
                approach = self._approach.for_test(test)
            else:
                approach = OneMeasure(margins)
            reporters[test] = Reporter(self.plan, test, approach, self.progress.show)
        return reporters

    @cached_property
    def _mains(self) -> dict[str, Summary]:
        """Each test's main result, or the first if it is reported at several thresholds."""
        return first_of_each(summaries_of(self._of(Job.MAIN), Kind.MAIN))

    def _main(self) -> list[Record]:
        """Summarise each test, and record any test that this question has no study of."""
        tests = self.progress.over(self.plan.usable().items(), "Tests")
        records = [
            record for test, rows in tests for record in main_results(self._reporters[test], rows)
        ]
        return records + [not_assessed(self.plan, test) for test in self.plan.other_tests]

    def _own_studies(self) -> list[Summary]:
        """Pool the studies that themselves report each threshold at which accuracy is given."""
        mains = self.progress.over(summaries_of(self._of(Job.MAIN), Kind.MAIN), "Thresholds")
        return [pool for main in mains for pool in own_studies(self._reporters[main.test], main)]

    def _comparisons(self) -> list[Record]:
        return compare_tests(self.plan, self._approach, self._mains, self._reporters, self.progress)

    def _subgroups(self) -> list[Record]:
        """Analyse each test by each covariate, and then by all the covariates together."""
        records = []
        for column, test in self.progress.over(
            product(self.plan.subgroups, self._mains), "Subgroups"
        ):
            records += subgroups.by_covariate(self._reporters[test], self._mains[test], column)
        if len(self.plan.subgroups) > 1:
            for test, main in self.progress.over(self._mains.items(), "Meta-regression"):
                records.append(subgroups.all_together(self._reporters[test], main))
        return records

    def _sensitivity(self) -> list[Summary]:
        records = []
        for test, main in self.progress.over(self._mains.items(), "Sensitivity analyses"):
            records += robustness.sensitivity_analyses(self._reporters[test], main)
        return records

    def _set_aside(self) -> list[Summary]:
        """Summarise each test without the studies that the option ``without`` names."""
        if not self.plan.without:
            return []
        tests = self.progress.over(self._mains.items(), "Tests")
        return [
            record
            for test, main in tests
            for record in robustness.without_named(self._reporters[test], main)
        ]

    def _bias(self) -> list[Record]:
        """Repeat each analysis of an imperfect reference over a range of its accuracies."""
        if self.plan.reference is None:
            return []
        checks = summaries_of(self._of(Job.SENSITIVITY), Kind.SENSITIVITY)
        imperfect = [check for check in checks if check.analysis == IMPERFECT and check.done]
        return [beside.bias(self.plan, check, self.progress.show) for check in imperfect]

    def _has_a_posterior(self) -> bool:
        """Return whether any main result, subgroup or sensitivity analysis is a posterior."""
        jobs = (Job.MAIN, Job.SUBGROUPS, Job.SENSITIVITY)
        return any(record.estimation == BAYES for job in jobs for record in self._of(job))

    def _priors(self) -> Sequence[Record]:
        """Repeat each main posterior under other priors, or record that none used the priors."""
        posteriors = [main for main in self._mains.values() if main.estimation == BAYES]
        if set(self.plan.priors.to_dict()) - set(OF_REFERENCE) and not self._has_a_posterior():
            notes = [Remark.PRIORS_UNUSED.of()]
            return [
                Record(
                    kind=Kind.PRIOR,
                    analysis="A posterior under the given priors",
                    rows=self.plan.rows,
                    request="priors",
                    done=False,
                    notes=notes,
                )
            ]
        return beside.other_priors(posteriors)

    def _funnels(self) -> list[Record]:
        """Run Deeks' test for each test's studies."""
        return [funnel_of(main) for main in self._mains.values()]

    def _selection(self) -> list[Record]:
        """Estimate each test's accuracy if studies with poor results had gone unpublished."""
        return [beside.selection(self.plan, main) for main in self._mains.values()]

    def _areas(self) -> list[Record]:
        """Pool the areas under the curve that the studies report, if the table has them."""
        if self.plan.auc is None:
            return []
        return [beside.reported_areas(self.plan, main) for main in self._mains.values()]

    def _conventional(self) -> list[Record]:
        """Pool each measure of each test alone, if that was asked for."""
        if not self.plan.options.conventional:
            return []
        return [beside.conventional(self.plan, main) for main in self._mains.values()]

    def _net_benefit(self) -> list[Record]:
        """Find each main result's net benefit at each prevalence, if that was asked for."""
        if not self.plan.options.risks():
            return []
        prevalences: Sequence[float | None] = self.plan.prevalences or [None]
        mains = summaries_of(self._of(Job.MAIN), Kind.MAIN)
        return [beside.benefit(self.plan, main, share) for share in prevalences for main in mains]


class Analyses:
    """The records of a whole review. Each of its questions is analysed as if it stood alone."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.progress = plan, Progress(plan.options.progress)
        self._questions = {part.question: _OfQuestion(part) for part in plan.parts}

    def replanned(self, plan: Plan, stale: Collection[Job]) -> "Analyses":
        """Return the analyses of a changed ``plan``, reusing the records that are still valid.

        ``stale`` must list every job that the change affects. Those jobs are run again when wanted.
        """
        analyses = Analyses(plan)
        for question, earlier in self._questions.items():
            if question in analyses._questions:
                analyses._questions[question].keep(earlier, stale)
        return analyses

    def of_question(self, question: str, *jobs: Job) -> list[Record]:
        """Return the records of one question's main results, and then those of ``jobs``."""
        return self._questions[question].records(*jobs)

    def records(self, *jobs: Job) -> list[Record]:
        """Return the records of the main results and of ``jobs``, for every question in turn."""
        if not self.plan.questions:
            return self.of_question("", *jobs)
        questions = self.progress.over(self._questions, "Questions")
        return [record for question in questions for record in self.of_question(question, *jobs)]
