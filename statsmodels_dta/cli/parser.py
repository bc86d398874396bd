"""Build the parser of the commands and their flags.

Flags that are declared as ``Flag`` objects have no default, so the parsed arguments have them only
if they were typed.
"""

import argparse
import os
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, NoReturn

from .. import datasets, options
from .._version import __version__
from ..flags import Flag
from ..messages import CommandReader, flag
from ..options import FIGURE_FORMATS
from .options import ANALYSES, FORMATS, MANUSCRIPT, PRIORS, READING, ROLES

#: What each command does, as its help says.
_JOBS = {
    "review": "analyse a whole review, and write a folder to submit",
    "check": "show how review would read a table, and fit nothing",
    "report": "fit one model and write a report, as HTML or Word",
    "fit": "fit one model and print its summary, or a table of several formulas",
    "app": "do a whole review in your browser, with no flags",
}
#: The default output of each command that has one.
_OUTPUTS = {"review": "review", "report": "report.html"}


class _Offer(NamedTuple):
    """The options that one command accepts."""

    #: The command's flags by keyword, under their headings in the help.
    groups: Mapping[str, Mapping[str, Flag]]
    #: The names that its ``--model`` takes.
    models: Collection[str]


def _offer(command: str) -> _Offer:
    """Return the options of ``command``. The models are imported only for ``fit`` and
    ``report``.
    """
    reading = {"reading the file": READING}
    if command in ("review", "check"):
        groups = {"the columns": ROLES, "the analyses": ANALYSES, "the manuscript": MANUSCRIPT}
        return _Offer(groups | {"priors": PRIORS} | reading, options.MODELS)
    from ..models.shared.registry import MODELS
    from . import fit_flags

    groups = {
        "model options": fit_flags.MODEL,
        "fitting": fit_flags.FIT,
        "priors and posteriors": fit_flags.BAYES,
        "with --cov-type bootstrap": fit_flags.BOOTSTRAP,
        **reading,
    }
    if command == "report":
        return _Offer({"the manuscript": fit_flags.AUTHORS} | groups, MODELS)
    return _Offer(groups | {"a table of several formulas": fit_flags.TABLE}, MODELS)


_EXAMPLES = """examples:
  statsmodels-dta app
  statsmodels-dta check review.xlsx --test Assay --save review.toml
  statsmodels-dta review review.toml -o submission --prevalence 0.05 0.2
  statsmodels-dta report review.xlsx -o report.docx
  statsmodels-dta fit --example melanoma_ct --small-sample
  statsmodels-dta fit review.csv --reference-specificity 0.95 0.99
  statsmodels-dta fit review.csv --formula "~ test" --model multilevel
  statsmodels-dta fit --example periodontal --model multivariate \\
      --formula "pd + al ~ 1" --var var_pd var_al

exit status: 0 done; 1 a bug; 2 a problem with the input or options; 3 no convergence"""


class _Parser(argparse.ArgumentParser):
    """A parser that ends its help with examples, and accepts no abbreviated flags."""

    def __init__(self, prog: str, description: str, usage: str | None = None, **_: object) -> None:
        super().__init__(
            prog,
            usage,
            description,
            epilog=_EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        """Exit with status 2 after one line of error, in place of argparse's whole usage."""
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def _add_input(command: argparse.ArgumentParser) -> None:
    """Add the arguments that name the data, and those that choose its rows."""
    source = command.add_mutually_exclusive_group()
    source.add_argument(
        "file",
        nargs="*",
        default=[],
        metavar="FILE",
        help="text, workbook, RevMan, Stata, SPSS or R file; several are stacked as one test each. "
        "Or, for check and review, a project",
    )
    source.add_argument("--example", choices=datasets.names(), help="a shipped review")
    rows = command.add_argument_group("choosing rows")
    for name, text, metavar in (
        ("--where", "keep these values; or use !=, <, <=, > or >=", "COLUMN=VALUE[,VALUE]"),
        ("--exclude", "leave a study out of everything", "LABEL"),
    ):
        rows.add_argument(
            name, action="append", default=[], help=f"{text}; may be repeated", metavar=metavar
        )


def _add_output(command: argparse.ArgumentParser, name: str, default: str | None) -> None:
    """Add the flags of the command ``name`` that control its output, whose path is ``default``."""
    output = command.add_argument_group("output")
    where = "not used; check prints" if name == "check" else f"default: {default or 'print it'}"
    output.add_argument("-o", "--output", metavar="PATH", default=default, help=where)
    is_review = name in ("review", "check")
    output.add_argument(
        "--alpha",
        type=float,
        default=None if is_review else 0.05,  # a project may have its own
        help="0.05 gives 95%% intervals (default)",
    )
    if is_review:
        output.add_argument("--save", metavar="FILE", help="keep every choice in a .toml project")
        output.add_argument(
            "--figure-formats",
            nargs="+",
            choices=FIGURE_FORMATS,
            default=FIGURE_FORMATS,
            help="of the files in figures/ (default: all)",
        )
    output.add_argument("--title", help="heading of the summary or report")
    if name in ("fit", "report"):
        output.add_argument(
            "--prevalence", type=float, help="a proportion at which to give PPV and NPV"
        )
    if name == "fit":
        form = output.add_mutually_exclusive_group()
        form.add_argument(
            "--format", choices=FORMATS, help="default: that of the output's suffix, or else text"
        )
        form.add_argument(
            "--json", dest="format", action="store_const", const="json", help="as --format json"
        )


def _add_flag(group: "argparse._ArgumentGroup", keyword: str, offer: Flag) -> None:
    """Add to ``group`` the flag that sets ``keyword``, as ``offer`` declares it."""
    name, absent = flag(keyword), argparse.SUPPRESS
    if offer.action in ("store_true", argparse.BooleanOptionalAction):
        group.add_argument(name, action=offer.action, default=absent, help=offer.help)
        return
    group.add_argument(
        name,
        dest=keyword,
        action="extend" if offer.gather else offer.action,
        nargs="+" if offer.gather else offer.nargs,
        default=absent,
        type=offer.type or str,
        choices=list(offer.choices) or None,
        help=offer.help,
        metavar=offer.metavar,
    )


def _add_app(command: argparse.ArgumentParser) -> None:
    """Add the arguments of the command ``app``."""
    command.add_argument(
        "file",
        nargs="*",
        metavar="FILE",
        help="a table to open at once, or a project, which is then saved as you go",
    )
    command.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    command.add_argument("--no-browser", action="store_true", help="only print the address")


def _add_analysis(command: argparse.ArgumentParser, name: str) -> None:
    """Add all the arguments of the command ``name``, which is any command but ``app``."""
    groups, models = _offer(name)
    command.usage = "%(prog)s (FILE | --example NAME) [options]"
    _add_input(command)
    if name in ("fit", "report"):
        command.add_argument(
            "--model",
            choices=list(models),
            help="default: hybrid if a column says cohort or case-control, else bivariate",
        )
        command.add_argument(
            "--formula",
            action="append",
            help="covariates, as in '~ year' (default: none); with fit, repeat it for a table",
        )
    _add_output(command, name, _OUTPUTS.get(name))
    for heading, flags in groups.items():
        group = command.add_argument_group(heading)
        for keyword, offer in flags.items():
            _add_flag(group, keyword, offer)


def build_parser(words: Collection[str]) -> argparse.ArgumentParser:
    """Return the parser for a command line that consists of ``words``.

    Of the commands that analyse data, only the first that is named in ``words`` is given its flags,
    since some are slow to load.
    """
    parser = _Parser("statsmodels-dta", description="Meta-analysis of diagnostic test accuracy.")
    parser.add_argument("--version", action="version", version=__version__)
    parsers = parser.add_subparsers(dest="command", required=True)
    chosen = next((word for word in words if word in _JOBS), None)
    for name, job in _JOBS.items():
        command = parsers.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        if name == "app":
            _add_app(command)
        elif name == chosen:
            _add_analysis(command, name)
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the parsed arguments of the command line ``words``.

    ``--test`` and ``--comparator`` take several words, so they swallow any files that follow them.
    If no data were named otherwise, those of their later words that exist as paths are taken as the
    files.
    """
    parser = build_parser(words)
    arguments = parser.parse_args(words)
    if arguments.command == "app" or arguments.file or arguments.example:
        return arguments
    for keyword in ("test", "comparator"):
        given = getattr(arguments, keyword, [])
        if files := [word for word in given[1:] if os.path.exists(os.path.expanduser(word))]:
            setattr(arguments, keyword, [given[0], *(w for w in given[1:] if w not in files)])
            arguments.file = files
            return arguments
    parser.prog += f" {arguments.command}"
    parser.error("one of the arguments FILE --example is required")


def reader_of(name: str) -> CommandReader:
    """Return the object that words messages for the command ``name``.

    It advises no flag that this command would refuse.
    """
    groups, models = _offer(name)
    keywords = {keyword for flags in groups.values() for keyword in flags}
    keywords |= {"where", "exclude", "alpha", "prevalence", "model"}
    if name in ("fit", "report"):
        keywords.add("formula")
    return CommandReader(keywords, models)
