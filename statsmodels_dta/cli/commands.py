"""Run a command. A user's error becomes one message, and any other is reported as a bug.

Each command imports what it needs when it is run, so that help is quick.
"""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from .._extras import require
from ..errors import USER_ERRORS, check_alpha, collecting, report_bug
from ..messages import Reader, message_of, quoted
from ..system.own_process import take_over
from ..system.progress import Progress, announce
from .parser import parse, reader_of
from .printing import show


def _serve(arguments: Namespace) -> None:
    """Run the command ``app``, after checking that the packages that it needs are installed."""
    for module in ("shiny", "matplotlib", "jinja2", "docx", "openpyxl", "tomlkit"):
        require(module, "app")
    from ..app.serve import serve

    serve(arguments.file, arguments.port, not arguments.no_browser)


def _analyse(arguments: Namespace, typed: str, reader: Reader) -> int:
    """Run any command but ``app``, print its warnings, and return the exit status.

    ``typed`` is the whole command as text, and ``reader`` words messages in terms of its flags. The
    status is 0, or 3 if there was no convergence.
    """
    import pandas as pd

    from .loading import Run

    # Kept in pyarrow, text reserves 1 GB of addresses, and BLAS then hangs under a memory cap.
    plain_text = pd.option_context("mode.string_storage", "python")
    if arguments.command in ("review", "check"):
        from .reviews import review as job
    else:
        from .fits import one_fit as job
    with plain_text, collecting() as notices, Progress().stage("Working"):
        if arguments.alpha is not None:
            check_alpha(arguments.alpha)
        run = Run(arguments, typed, reader, notices)
        converged = job(run)
    for message in run.messages():
        show(f"warning: {reader.read(message)}", sys.stderr)
    return 0 if converged else 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in ``argv``, or else the process's arguments, and return the exit status.

    The status is 0 for success, 1 for a bug, 2 for a problem with the input or options, 3 for no
    convergence, and 130 for an interruption.
    """
    # The app's server runs for hours, so it keeps the usual garbage collection.
    if argv is None and sys.argv[1:2] != ["app"]:
        take_over()
    argv, reader = list(sys.argv[1:] if argv is None else argv), Reader()
    if argv and not argv[0].startswith("-"):
        announce("Loading")
    try:
        arguments = parse(argv)
        if arguments.command == "app":
            _serve(arguments)
            return 0
        reader = reader_of(arguments.command)
        return _analyse(arguments, " ".join(map(quoted, ["statsmodels-dta", *argv])), reader)
    except BrokenPipeError:  # the next program in a pipe, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        show("error: There is not enough memory. Use fewer tests, levels or rows.", sys.stderr)
        return 2
    except USER_ERRORS as error:
        message = reader.read(message_of(error))
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}."
        show(f"error: {' '.join(message.split())}", sys.stderr)
        return 2
    except Exception:
        show(f"error: {report_bug()} Please report it, with the traceback above.", sys.stderr)
        return 1
