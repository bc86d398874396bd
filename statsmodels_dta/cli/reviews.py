"""The commands that take a whole review: check and review."""

from argparse import Namespace
from dataclasses import replace

from ..extraction.formats.detect import open_judgements
from ..extraction.formats.grid import Sheet
from ..options import Options
from ..review.destination import check_destination
from ..review.planning import understand
from ..system.forks import one_thread
from . import options
from .loading import Run, given_flags, load_table, priors_of
from .printing import show


def _options(arguments: Namespace) -> Options:
    given = given_flags(arguments, options.REVIEW | options.MANUSCRIPT)
    if given.get("reference") == []:
        given["reference"] = True
    if given.pop("one_test", False):
        if "test" in given:
            raise ValueError("--one-test says that no column names tests, so leave out --test.")
        given["test"] = False
    given.pop("quadas_file", None)
    return Options(None, **given, alpha=arguments.alpha, priors=priors_of(arguments))


def _judgements(arguments: Namespace) -> Sheet | None:
    file, sheet = (getattr(arguments, name, None) for name in ("quadas_file", "quadas_sheet"))
    if not file and not sheet:
        return None
    if not file and not arguments.file:
        raise ValueError("--quadas-sheet needs a workbook; name it with --quadas-file.")
    return open_judgements(file or arguments.file[0], sheet)


def review(run: Run) -> bool:
    """Say how the table was read, and write any folder. False if no test could be fitted."""
    arguments = run.arguments
    if arguments.command == "review":
        check_destination(arguments.output)
    loaded = load_table(arguments)
    table = replace(loaded.table, beside=_judgements(arguments))
    plan, check = understand(table, _options(arguments), run.messages())
    show(check.summary(run.reader.read))
    if arguments.command == "check":
        run.caught.clear()  # the summary has them all
        return True
    # Only now, with something on the screen, are the models loaded.
    from ..manuscript.of_review.notes import Origin
    from ..review.analyses.analyses import AnalysesOnDemand
    from ..review.folder import write

    origin = Origin(check, {"Command": run.typed, **loaded.source}, run.reader.read)
    with one_thread():
        analyses = AnalysesOnDemand(plan, None)
        folder = write(analyses, arguments.output, arguments.title, origin)
    show(f"\nWrote {arguments.output}. Open {folder / 'report.html'} or report.docx.")
    return bool(analyses.fits)
