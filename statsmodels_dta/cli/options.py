"""The flags. A flag's name is that of the keyword it sets, and absent flags set nothing."""

import argparse
from typing import Any, NoReturn

from .. import datasets
from .._version import __version__
from ..fitting.estimation import METHODS
from ..messages import flag, for_command_line
from ..models.shared.registry import MODELS, number_or_column, pair
from ..review import options


def _flag(help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, **settings}


def _choice(help: str, choices: Any, **settings: Any) -> dict[str, Any]:
    return _flag(help, choices=list(choices), **settings)


_LIST = {"nargs": "+", "action": "extend"}

FORMATS = ("text", "json", "csv", "latex", "html")

READING = {
    "sheet": _flag(
        "a worksheet; repeat it, or give all, to stack one test from each",
        metavar="NAME",
        action="append",
    ),
    "columns": _flag(
        "headers that are not recognised, as in tp=Hits", metavar="ROLE=HEADER", type=pair, **_LIST
    ),
    "encoding": _flag("of a text file, if not UTF-8, UTF-16 or Windows-1252"),
    "delimiter": _flag("between the cells of a text file (default: detected)", metavar="CHARACTER"),
    "decimal": _choice("decimal mark, '.' or ',' (default: detected)", ".,", metavar="MARK"),
    "round_counts": _flag("round counts that are not whole", action="store_true"),
    "designs": _flag(
        "what the design column means, as in Cross-sectional=cohort",
        metavar="VALUE=DESIGN",
        type=pair,
        **_LIST,
    ),
}


def _model_flag(keyword: str) -> dict[str, Any]:
    """One flag for all the models that have a keyword, with what it means to each."""
    flags = {
        name: model._flags[keyword] for name, model in MODELS.items() if keyword in model._flags
    }
    takers: dict[str, list[str]] = {}
    for name, item in flags.items():
        takers.setdefault(item.help, []).append(name)
    help = "; ".join(
        text if len(names) == len(MODELS) else f"{', '.join(names)}: {text}"
        for text, names in takers.items()
    )
    first = next(iter(flags.values()))
    choices = list(dict.fromkeys(choice for item in flags.values() for choice in item.choices))
    settings = _flag(help, choices=choices or None, metavar=first.metavar, type=first.type)
    return settings | (_LIST if first.gather else {})


MODEL = {keyword: _model_flag(keyword) for model in MODELS.values() for keyword in model._flags}
FIT = {
    "cov_type": _choice(
        "covariance (default: the model's published one)",
        ("nonrobust", "composite", "opg", "sandwich", "HC0", "HC2", "bootstrap"),
    ),
    "small_sample": _flag(
        "correct intervals for few studies; advised below 20", action="store_true"
    ),
    "use_t": _flag("use t in place of z", action=argparse.BooleanOptionalAction),
    "method": _choice("optimiser to run before Newton's method", METHODS),
    "maxiter": _flag("most Newton steps", type=int),
}
BOOTSTRAP = {
    "nrep": _flag("resamples (default: 1000)", type=int),
    "seed": _flag("makes the resamples repeatable", type=int),
    "n_jobs": _flag("worker processes", type=int),
}


def _threshold(text: str) -> tuple[str, float]:
    """A number, perhaps after the name of its test."""
    test, _, number = text.rpartition("=")
    try:
        return test.strip(), float(number)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or TEST=NUMBER") from None


def gather_thresholds(given: list[tuple[str, float]]) -> list[float] | dict[str, list[float]]:
    by_test: dict[str, list[float]] = {}
    for test, number in given:
        by_test.setdefault(test, []).append(number)
    if "" in by_test and len(by_test) > 1:
        raise ValueError("With --at, name the test of every threshold, or of none.")
    return by_test.get("", by_test)


REVIEW = {
    "test": _flag("the column that names each row's test (default: detected)", metavar="COLUMN"),
    "one_test": _flag("no column names tests: every row is of the same one", action="store_true"),
    "subgroups": _flag("columns by which to divide each test's studies", metavar="COLUMN", **_LIST),
    "prevalence": _flag(
        "proportions at which to give the results per 1,000", metavar="P", type=float, **_LIST
    ),
    "quadas": _flag(
        "QUADAS-2 headers that are not recognised, as in rob_PS=Selection",
        metavar="DOMAIN=HEADER",
        type=pair,
        **_LIST,
    ),
    "without": _flag("studies to leave out in a sensitivity analysis", metavar="LABEL", **_LIST),
    "study": MODEL["study"],
    "reference": _flag(
        "add a bias analysis for a reference of this sensitivity and specificity, or if none is "
        "given of an estimated one",
        metavar="VALUE",
        type=number_or_column,
        nargs="*",
    ),
    "threshold": _flag("the column of thresholds, if studies have several", metavar="COLUMN"),
    "at": _flag(
        "thresholds chosen in advance, at which to report (default: the best)",
        metavar="[TEST=]VALUE",
        type=_threshold,
        **_LIST,
    ),
    "non_evaluable": _flag(
        "counts of unusable results: in the diseased and the healthy, or in all, or none "
        "(default: detected)",
        metavar="COLUMN",
        nargs="*",
    ),
    "model": _choice(
        "hsroc reports curves in place of points (default: bivariate)", options.MODELS
    ),
}

#: Each command's job, its default output, and its groups of flags.
_ONE_FIT = {"model options": MODEL, "fitting": FIT, "with --cov-type bootstrap": BOOTSTRAP}
_COMMANDS = {
    "review": (
        "analyse a whole review, and write a folder to submit",
        "review",
        {"the analyses": REVIEW},
    ),
    "check": (
        "show how review would read a table, and fit nothing",
        None,
        {"the analyses": REVIEW},
    ),
    "report": ("fit one model and write a report, as HTML or Word", "report.html", _ONE_FIT),
    "fit": ("fit one model and print its summary", None, _ONE_FIT),
}

_EXAMPLES = """examples:
  statsmodels-dta check review.xlsx
  statsmodels-dta review review.xlsx -o submission --test Assay --prevalence 0.05 0.2
  statsmodels-dta report review.xlsx -o report.docx
  statsmodels-dta fit --example melanoma_ct --small-sample
  statsmodels-dta fit review.csv --formula "~ test" --model multilevel
  statsmodels-dta fit --example periodontal --model multivariate \\
      --formula "pd + al ~ 1" --var var_pd var_al

exit status: 0 done; 2 a problem with the input or options; 3 no convergence"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def _add_input(command: argparse.ArgumentParser) -> None:
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="*",
        default=[],
        metavar="FILE",
        help="text, workbook, Stata, SPSS or R file; several are stacked as one test each",
    )
    source.add_argument("--example", choices=datasets.names(), help="a shipped review")
    rows = command.add_argument_group("choosing rows")
    for name, text, metavar in (
        ("--where", "keep these values, or with != the others", "COLUMN=VALUE[,VALUE]"),
        ("--exclude", "leave a study out of everything", "LABEL"),
    ):
        rows.add_argument(
            name, action="append", default=[], help=f"{text}; may be repeated", metavar=metavar
        )


def _add_output(command: argparse.ArgumentParser, name: str, default: str | None) -> None:
    output = command.add_argument_group("output")
    where = "not used; check prints" if name == "check" else f"default: {default or 'print it'}"
    output.add_argument("-o", "--output", metavar="PATH", default=default, help=where)
    output.add_argument(
        "--alpha", type=float, default=0.05, help="0.05 gives 95%% intervals (default)"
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


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = _Parser(
        "statsmodels-dta", description="Meta-analysis of diagnostic test accuracy.", **style
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (text, output, groups) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=text,
            description=f"{text[0].upper()}{text[1:]}.",
            usage="%(prog)s (FILE | --example NAME) [options]",
            **style,
        )
        _add_input(command)
        if name in ("fit", "report"):
            command.add_argument(
                "--model",
                choices=list(MODELS),
                help="default: hybrid if a column says cohort or case-control, else bivariate",
            )
            command.add_argument(
                "--formula", default="~ 1", help="covariates, as in '~ year' (default: none)"
            )
        _add_output(command, name, output)
        for heading, flags in (groups | {"reading the file": READING}).items():
            group = command.add_argument_group(heading)
            for keyword, settings in flags.items():
                group.add_argument(flag(keyword), default=argparse.SUPPRESS, **settings)
    return parser


def in_flags(message: str) -> str:
    """A message, with its keywords as flags."""
    keywords = [*READING, *MODEL, *FIT, *BOOTSTRAP, *REVIEW, "alpha", "formula"]
    # "test=B vs test=A" is a label, and only "test= names" the keyword.
    keywords.remove("test")
    return for_command_line(message, keywords).replace("test= names", "--test names", 1)
