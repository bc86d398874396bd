"""The flags. A flag's name is that of the keyword it sets, and absent flags set nothing."""

import argparse
from typing import Any, NoReturn

from .. import datasets
from .._version import __version__
from ..inference.estimation import METHODS
from ..likelihoods.copulas import COPULAS, ROTATIONS
from ..models.estimators import ESTIMATORS
from ..models.normal import CORRECTED
from ..numerics.links import LINKS
from ..report import MODELS


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def _flag(help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, **settings}


def _choice(help: str, choices: Any, **settings: Any) -> dict[str, Any]:
    return _flag(help, choices=list(choices), **settings)


_LIST = {"nargs": "+", "action": "extend"}

FORMATS = ("text", "json", "csv", "latex", "html")

READING = {
    "sheet": _flag("worksheet of an .xlsx file", metavar="NAME"),
    "columns": _flag(
        "headers that are not recognised, as in tp=Hits", metavar="ROLE=HEADER", type=_pair, **_LIST
    ),
    "encoding": _flag("of a text file, if not UTF-8, UTF-16 or Windows-1252"),
    "delimiter": _flag("between the cells of a text file (default: detected)", metavar="CHARACTER"),
    "decimal": _choice("decimal mark, '.' or ',' (default: detected)", ".,", metavar="MARK"),
}
MODEL = {
    "prev_formula": _flag("hybrid, copula: covariates of prevalence alone", metavar="FORMULA"),
    "sens_formula": _flag("covariates of sensitivity alone", metavar="FORMULA"),
    "spec_formula": _flag("covariates of specificity alone", metavar="FORMULA"),
    "study": _flag("column of study labels", metavar="COLUMN"),
    "missing": _choice(
        "drop rows with blanks, with a warning (default), or stop", ("drop", "raise")
    ),
    "design": _flag(
        "hybrid, copula: column of designs, or cohort or case-control for all", metavar="COLUMN"
    ),
    "likelihood": _choice(
        "hybrid: composite (default) or full; copula: discrete (default), continuous or mixed",
        ("composite", "full", "discrete", "continuous", "mixed"),
    ),
    "link": _choice("hybrid, bivariate (default: logit)", LINKS),
    "cov_struct": _choice(
        "bivariate: the random effects (default: unstructured)",
        ("unstructured", "independent", "fixed"),
    ),
    "groups": _flag("bivariate: rows alike in this column are one study", metavar="COLUMN"),
    "copula": _choice("copula (default: gauss)", COPULAS),
    "rotation": _choice("copula: in degrees (default: 0)", ROTATIONS, type=int),
    "estimator": _choice(
        "normal (default: reml; not riley), multivariate (default: pseudo)", ESTIMATORS
    ),
    "correction": _flag("normal: continuity correction (default: 0.5)", type=float),
    "correction_for": _choice(
        "normal: studies with a zero cell (default), all, or all if any has a zero", CORRECTED
    ),
    "se": _flag("multivariate: each outcome's standard errors", metavar="COLUMN", **_LIST),
    "var": _flag("multivariate: each outcome's variances", metavar="COLUMN", **_LIST),
    "within_corr": _flag(
        "multivariate: a number, a column, or a column per pair", metavar="VALUE", **_LIST
    ),
    "formulas": _flag(
        "multivariate: an outcome's own covariates, as in 'y2=~ 1'",
        metavar="OUTCOME=FORMULA",
        type=_pair,
        **_LIST,
    ),
}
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

_EXAMPLES = """examples:
  statsmodels-dta report review.xlsx -o report.html
  statsmodels-dta fit --example melanoma_ct --small-sample
  statsmodels-dta fit review.csv --formula "~ test" --groups study
  statsmodels-dta fit --example periodontal --model multivariate \\
      --formula "pd + al ~ 1" --var var_pd var_al

exit status: 0 done; 2 a problem with the input or options; 3 no convergence"""


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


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
    for name, text in (
        ("fit", "fit a model and print its summary"),
        ("report", "fit a model and write a self-contained HTML report"),
    ):
        command = commands.add_parser(
            name,
            help=text,
            description=f"{text[0].upper()}{text[1:]}.",
            usage="%(prog)s (FILE | --example NAME) [options]",
            **style,
        )
        source = command.add_mutually_exclusive_group(required=True)
        source.add_argument(
            "file",
            nargs="?",
            metavar="FILE",
            help="CSV, TSV, xlsx or Stata file with a row per study",
        )
        source.add_argument("--example", choices=datasets.names(), help="a published review")
        command.add_argument(
            "--model",
            choices=list(MODELS),
            help="default: hybrid if there is a design column, else bivariate",
        )
        command.add_argument(
            "--formula", default="~ 1", help="covariates, as in '~ year' (default: none)"
        )
        output = command.add_argument_group("output")
        output.add_argument(
            "-o",
            "--output",
            metavar="PATH",
            default="report.html" if name == "report" else None,
            help=f"default: {'report.html' if name == 'report' else 'print it'}",
        )
        output.add_argument(
            "--alpha", type=float, default=0.05, help="0.05 gives 95%% intervals (default)"
        )
        output.add_argument(
            "--prevalence", type=float, help="a proportion at which to give PPV and NPV"
        )
        output.add_argument("--title", help="heading of the summary or report")
        if name == "fit":
            form = output.add_mutually_exclusive_group()
            form.add_argument(
                "--format",
                choices=FORMATS,
                help="default: that of the output's suffix, or else text",
            )
            form.add_argument(
                "--json",
                dest="format",
                action="store_const",
                const="json",
                help="the same as --format json",
            )
        for heading, flags in (
            ("reading the file", READING),
            ("model options", MODEL),
            ("fitting", FIT),
            ("with --cov-type bootstrap", BOOTSTRAP),
        ):
            group = command.add_argument_group(heading)
            for keyword, settings in flags.items():
                group.add_argument(flag(keyword), default=argparse.SUPPRESS, **settings)
    return parser
