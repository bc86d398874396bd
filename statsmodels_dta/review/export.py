"""Convert a review to the built-in types that results.json and data.json hold.

The *plan* is the review's checked table and options. A *record* holds one analysis, and a *job* is
a set of analyses that are run together. A *question* is a part of a review that is analysed
separately.
"""

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from .._typing import Json
from .._version import __version__
from ..declarations import Job
from ..display import MEASURE_NAMES, PrintedNames
from ..errors import quietly
from ..results.results import DTAResults
from ..results.review import tables
from ..results.review.comparison import with_direct
from ..results.review.own_studies import threshold_summaries
from ..results.review.plan import Plan
from ..results.review.questions import by_question, of_every_question
from ..results.review.record import Kind, Record
from ..results.review.sensitivity import BY_LIKELIHOOD, UNCORRECTED, is_new
from ..results.review.summary import first_of_each
from ..summaries.export import FORMAT_VERSION, plain
from ..system.progress import Progress
from .notices import fits_by_likelihood, posteriors_of

#: The jobs whose records results.json holds, besides the main results.
EXPORTED = [
    Job.OWN_STUDIES,
    Job.COMPARISONS,
    Job.SUBGROUPS,
    Job.SENSITIVITY,
    Job.SET_ASIDE,
    Job.BIAS,
    Job.AREAS,
    Job.CONVENTIONAL,
]


def _other_fits(records: Sequence[Record]) -> Iterator[tuple[dict[str, str], Sequence[DTAResults]]]:
    """Yield a description and the fits of each analysis, other than each test's first main fit.

    The description has the name of the analysis, and any test, covariate or subgroup that it is
    about.
    """
    for test, main in first_of_each(tables.summaries_of(records, Kind.MAIN)).items():
        for measure, results in zip(main.measured[1:], main.fits[1:], strict=False):
            yield {"analysis": MEASURE_NAMES[measure], "test": test}, [results]
    for pool in tables.summaries_of(records, Kind.OWN_STUDIES):
        yield {"analysis": f"{pool.analysis} {pool.threshold:.10g}", "test": pool.test}, pool.fits
    for area in tables.of_kind(records, Kind.AREA):
        yield {"analysis": area.analysis, "test": area.test}, area.fits
    for network in tables.of_kind(records, Kind.NETWORK):
        yield {"analysis": network.analysis}, network.fits
    pairs = {
        (direct.test, direct.versus): direct.fits
        for _, direct in with_direct(records)
        if direct.fits
    }
    for (test, versus), fits in pairs.items():
        yield {"analysis": "Head to head", "test": test, "versus": versus}, fits
    for regression in tables.of_kind(records, Kind.REGRESSION):
        if not regression.covariate:
            yield {"analysis": "All covariates together", "test": regression.test}, regression.fits
            continue
        about = {"test": regression.test, "covariate": regression.covariate}
        yield {"analysis": "Meta-regression", **about}, regression.fits
        for subgroup in tables.levels_of(records, regression, Kind.SUBGROUP):
            yield {"analysis": "Subgroup", **about, "subgroup": subgroup.level}, subgroup.fits
    for check in tables.checks_of(records):
        is_main_fit = check.kind is Kind.MAIN or (
            check.analysis in (BY_LIKELIHOOD, UNCORRECTED) and not check.level
        )
        if is_new(check) and not is_main_fit:
            yield {"analysis": check.title(PrintedNames()), "test": check.test}, check.fits


#: By the name of each table of data, the function that lays it out from one question's plan and
#: records.
LAYOUTS: dict[str, Callable[[Plan, Sequence[Record]], pd.DataFrame]] = {
    "summary_of_findings": tables.findings,
    "comparisons": lambda _, records: tables.comparisons(records),
    "subgroup_analyses": tables.subgroups,
    "sensitivity_analyses": lambda plan, records: tables.sensitivity(
        plan, tables.checks_of(records)
    ),
    "threshold_summaries": lambda _, records: threshold_summaries(records),
    "reported_areas": lambda _, records: tables.areas(records),
    "conventional": lambda _, records: tables.conventional(records),
    "copied": lambda plan, records: tables.sensitivity(
        plan, tables.checks_of(records, are_copied=True)
    ),
}
#: The tables that are exported even if they are empty.
_ALWAYS = ("summary_of_findings", "comparisons", "subgroup_analyses", "sensitivity_analyses")


def as_dict(plan: Plan, records: Sequence[Record]) -> Json:
    """Return the content of results.json: the review's options, tables of data and fits."""
    frames = {name: of_every_question(lay_out, plan, records) for name, lay_out in LAYOUTS.items()}
    frames = {name: frame for name, frame in frames.items() if name in _ALWAYS or not frame.empty}
    other_fits = []
    for part, question_records in by_question(plan, records):
        question = {"question": part.question} if part.question else {}
        other_fits += [
            (question | about, fits[0]) for about, fits in _other_fits(question_records) if fits
        ]
    biases = tables.by_test_name(records, Kind.BIAS)
    with quietly():
        return plain(
            {
                "format_version": FORMAT_VERSION,
                "package_version": __version__,
                "options": plan.recorded_options,
                **{name: frame.to_dict("records") for name, frame in frames.items()},
                "bias_analyses": {
                    test: table.reset_index().to_dict("records") for test, table in biases.items()
                },
                "fits": {
                    test: fit.to_dict(plan.alpha)
                    for test, fit in fits_by_likelihood(plan, records).items()
                },
                "posteriors": {
                    test: fit.to_dict(plan.alpha) for test, fit in posteriors_of(records).items()
                },
                "other_fits": [
                    about | {"fit": fit.to_dict(plan.alpha)}
                    for about, fit in Progress(plan.options.progress).over(other_fits, "Results")
                ],
            }
        )


def saved_data(plan: Plan) -> Json:
    """Return the content of data.json: the columns that the review read.

    "columns" has the values of each column, and "categories" has the order of the levels of each
    categorical column.
    """
    table = plan.table.assign(**{str(k): v.array for k, v in plan.characteristics.items()})
    if plan.citations is not None and plan.citations.name not in table:
        table[plan.citations.name] = plan.citations
    columns = {name: column.tolist() for name, column in table.items()}
    factors = table.select_dtypes("category").items()
    return {"columns": columns, "categories": {k: [*v.cat.categories] for k, v in factors}}
