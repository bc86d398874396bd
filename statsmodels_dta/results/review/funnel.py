"""Make the record of Deeks' test, which a review and the report of a single fit both give.

A *record* holds one analysis, or the *remarks* that say why it was not done. A ``Summary`` is the
record of a test's accuracy.
"""

from dataclasses import replace

from ...diagnostics.funnel import deeks_test
from ...errors import DataError, collecting
from ...messages import for_report, message_of
from .notes import Remark, quoting
from .record import Kind, Record
from .rows import whole_tables
from .summary import Summary

#: Fewer studies give Deeks' test too little power to report.
FEWEST_FOR_FUNNEL = 10


def funnel_of(main: Summary) -> Record:
    """Return the record of Deeks' test for funnel asymmetry among the studies of ``main``.

    The record is marked as not done, with the reason, if the test cannot be run.
    """
    record = Record(
        kind=Kind.FUNNEL, analysis="Deeks' test", test=main.test, rows=whole_tables(main.rows)
    )
    if not main.done:
        return replace(record, done=False, notes=[Remark.NO_MAIN_RESULT.of()])
    if not main.has_pair:
        return replace(record, done=False, notes=[Remark.LACKS_A_MEASURE.of()])
    if main.studies < FEWEST_FOR_FUNNEL:
        too_few = Remark.NEEDS_STUDIES.of(least=FEWEST_FOR_FUNNEL, studies=main.studies)
        return replace(record, done=False, notes=[too_few])
    try:
        with collecting() as notices:
            test = deeks_test(main.measures[0].fit)
    except DataError as error:
        return replace(record, done=False, notes=quoting(for_report(message_of(error))))
    return replace(
        record,
        model="regression",
        numbers={"slope": test.slope, "pvalue": test.pvalue},
        notes=quoting(*(notice.message for notice in notices)),
    )
