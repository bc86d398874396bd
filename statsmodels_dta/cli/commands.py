"""Run a command, and turn a user's error into one message."""

import gc
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from .._extras import require
from ..data.pooling import ignored_structure
from ..documents import fit_report
from ..documents.fit_paper import Authors
from ..documents.tables import TextSummary, csv_bytes
from ..errors import AmbiguousDataWarning, DTAWarning, check_alpha, warn
from ..extraction.formats.detect import open_judgements
from ..fitting.bayes.posterior import BayesOptions
from ..fitting.bayes.priors import Priors
from ..fitting.estimation import FitOptions
from ..fitting.refits import Method
from ..messages import MODEL_NAMES, Reader, flag, message_of, quoted
from ..models.hybrid import HybridGLMM
from ..models.shared.counts import CountModel
from ..models.shared.registry import MODELS, Flag
from ..results.results import DTAResults, subject_of, with_notes
from ..results.several import regression_table
from ..review.analyses.analyses import Analyses
from ..review.fit_subgroups import default_model
from ..review.manuscript.folder import check_destination, write
from ..review.manuscript.notes import Origin
from ..review.options import Options
from ..review.table.understanding import understand
from ..system.files import check_file, check_suffix, format_of, write_whole
from ..system.forks import one_thread
from ..system.progress import Progress
from . import options
from .loading import Table, load_table
from .printing import show

#: Flags that choose a model, if none is named.
_IMPLIED = {
    "threshold": "threshold",
    "reference": "latent-class",
    "reference_sensitivity": "latent-class",
    "reference_specificity": "latent-class",
    "design": "hybrid",
    "variance_by": "bivariate",
}


def _given(arguments: Namespace, flags: Mapping[str, Flag]) -> dict[str, Any]:
    """The keywords of the flags that were typed. Their values are whatever each flag makes."""
    given = {}
    for name, offer in flags.items():
        if hasattr(arguments, name):
            value = getattr(arguments, name)
            given[name] = offer.gather(value) if offer.gather else value
    return given


def _model_options(arguments: Namespace, model: str) -> dict[str, Any]:
    flags = MODELS[model].flags
    for name in sorted(_given(arguments, options.MODEL).keys() - flags.keys()):
        takers = [other for other, cls in MODELS.items() if name in cls.flags]
        raise ValueError(
            f"{flag(name)} is not an option of the {model} model; use --model "
            f"{' or '.join(takers)}."
        )
    return _given(arguments, flags)


def _priors(arguments: Namespace) -> Priors:
    given = _given(arguments, options.PRIORS)
    return Priors.of(given.pop("priors", {}) | given)


def _method(arguments: Namespace) -> Method:
    """Any flag of the posterior chooses it."""
    given, resampling = _given(arguments, options.FIT), _given(arguments, options.BOOTSTRAP)
    if bayes := _given(arguments, options.BAYES):
        if others := [name for name in (*given, *resampling) if name != "seed"]:
            raise ValueError(
                f"{flag(others[0])} is an option of maximum likelihood; a posterior does not need "
                "it."
            )
        usual = BayesOptions()
        return BayesOptions(
            _priors(arguments), bayes.get("draws", usual.draws), resampling.get("seed", usual.seed)
        )
    if resampling and given.get("cov_type") != "bootstrap":
        raise ValueError(f"{flag(next(iter(resampling)))} needs --cov-type bootstrap.")
    if "cluster" in given:
        if given.setdefault("cov_type", "cluster") != "cluster":
            raise ValueError("--cluster chooses the covariance, so leave out --cov-type.")
        groups = given.pop("cluster")
        return FitOptions(**given, cov_kwds={"groups": groups})
    if given.get("cov_type") == "cluster":
        raise ValueError("Name the column of clusters with --cluster.")
    return FitOptions(**given, cov_kwds=resampling)


def _output(arguments: Namespace) -> str | None:
    output = arguments.output and os.path.expanduser(arguments.output)
    if output:
        check_file(output)
    for file in map(os.path.expanduser, arguments.file):
        if output and os.path.exists(output) and os.path.samefile(file, output):
            raise ValueError(
                f"The output {output!r} is the input file. Choose another name with -o."
            )
    return output


def _fit(arguments: Namespace, formula: str) -> tuple[Table, DTAResults]:
    method = _method(arguments)
    implied = (model for keyword, model in _IMPLIED.items() if hasattr(arguments, keyword))
    name = arguments.model or next(implied, None)
    counts = name is None or issubclass(MODELS[name], CountModel)
    table = load_table(arguments, _given(arguments, options.READING), formula, counts)
    model, notes = (MODELS[name], []) if name else default_model(table.rows)
    model_options = _model_options(arguments, MODEL_NAMES[model.__name__])
    if name is None and model is HybridGLMM and isinstance(method, BayesOptions):
        model_options.setdefault("likelihood", "full")
    built = model.from_formula(formula, table.rows, eval_env=-1, **model_options)
    return table, with_notes(built.fit_with(method), table.notes + notes)


def _encoded(text: str, form: str) -> bytes:
    return csv_bytes(f"{text}\n") if form == "csv" else f"{text}\n".encode()


def _review_options(arguments: Namespace) -> Options:
    given = _given(arguments, options.REVIEW | options.MANUSCRIPT)
    if given.get("reference") == []:
        given["reference"] = True
    if given.pop("one_test", False):
        if "test" in given:
            raise ValueError("--one-test says that no column names tests, so leave out --test.")
        given["test"] = False
    file, sheet = given.pop("quadas_file", None), given.pop("quadas_sheet", None)
    if file or sheet:
        if not file and not arguments.file:
            raise ValueError("--quadas-sheet needs a workbook; name it with --quadas-file.")
        given["judgements"] = open_judgements(file or arguments.file[0], sheet)
    return Options(**given, alpha=arguments.alpha, priors=_priors(arguments))


@dataclass(frozen=True)
class _Run:
    """One use of a command. ``caught`` fills with its warnings."""

    arguments: Namespace
    typed: str
    reader: Reader
    caught: list[warnings.WarningMessage]

    @property
    def formulas(self) -> list[str]:
        return self.arguments.formula or ["~ 1"]

    def messages(self) -> list[str]:
        given = (w.message for w in self.caught if issubclass(w.category, UserWarning))
        return list(dict.fromkeys(map(message_of, given)))

    def review(self) -> bool:
        """Say how the table was read, and write any folder. False if no test could be fitted."""
        arguments = self.arguments
        if arguments.command == "review":
            check_destination(arguments.output)
        table = load_table(arguments, _given(arguments, options.READING))
        plan, check = understand(table.rows, _review_options(arguments), self.messages())
        show(check.summary(self.reader.read))
        if arguments.command == "check":
            self.caught.clear()  # the summary has them all
            return True
        analyses = Analyses(plan, None)
        origin = Origin(check, {"Command": self.typed, **table.source}, self.reader.read)
        folder = write(analyses, arguments.output, arguments.title, origin)
        show(f"\nWrote {arguments.output}. Open {folder / 'report.html'} or report.docx.")
        return bool(analyses.fits)

    def report(self) -> bool:
        """Write the report, and return whether the fit converged."""
        arguments, output = self.arguments, _output(self.arguments) or "report.html"
        form: Literal["html", "docx"] = "docx" if format_of(output) == "docx" else "html"
        check_suffix(output, form)
        if len(self.formulas) > 1:
            warn("A report is of one model, so only the last --formula was used.", DTAWarning)
        table, results = _fit(arguments, self.formulas[-1])
        source = {"Command": self.typed, **table.source}
        content = fit_report.render(
            subject_of(results),
            form,
            arguments.title,
            arguments.alpha,
            arguments.prevalence,
            Authors(**_given(arguments, options.MANUSCRIPT)),
            fit_report.Origin(table.data, source, self.messages()),
        )
        self._write(output, content, results)
        return results.converged

    def fit(self) -> bool:
        """Print or write the summary, and return whether the fit converged."""
        if len(self.formulas) > 1 or _given(self.arguments, options.TABLE):
            return self._table()
        output = _output(self.arguments)
        named = format_of(output)
        form = self.arguments.format or (named if named and named in options.FORMATS else "text")
        check_suffix(output, form)
        _, results = _fit(self.arguments, self.formulas[0])
        text = self._summary(results, form)
        if output:
            self._write(output, _encoded(text, form), results)
        else:
            show(text)
        return results.converged

    def _table(self) -> bool:
        """Print or write the formulas' fits side by side."""
        arguments, output = self.arguments, _output(self.arguments)
        named = format_of(output)
        form = (
            arguments.format or (named if named in (*options.FORMATS, "docx") else None) or "text"
        )
        check_suffix(output, form)
        fits = [_fit(arguments, formula)[1] for formula in self.formulas]
        title, style = arguments.title or "Meta-regression", _given(arguments, options.TABLE)
        table = regression_table(fits, alpha=arguments.alpha, title=title, **style)
        for results in fits:
            if note := ignored_structure(results.model.studies):
                warn(note, AmbiguousDataWarning)
        if form == "json":
            content = [results.to_dict(arguments.alpha, arguments.prevalence) for results in fits]
            text = json.dumps({"fits": content, "notes": table.notes}, indent=2, allow_nan=False)
        else:
            text = "" if form == "docx" else getattr(table, f"as_{form}")().rstrip()
        if output and form == "docx":
            table.to_docx(output)
        elif output:
            write_whole(output, _encoded(text, form))
        show(f"Wrote {output}" if output else text)
        return all(results.converged for results in fits)

    def _pooling_note(self, results: DTAResults) -> str:
        return self.reader.read(ignored_structure(results.model.studies))

    def _write(self, output: str, content: bytes, results: DTAResults) -> None:
        write_whole(output, content)
        if note := self._pooling_note(results):
            show(f"Note: {note}")
        show(f"Wrote {output}")

    def _summary(self, results: DTAResults, form: str) -> str:
        alpha, prevalence = self.arguments.alpha, self.arguments.prevalence
        notes = [self.reader.read(note) for note in results.notes]
        if form == "json":
            content = results.to_dict(alpha, prevalence)
            content |= {"notes": notes, "warnings": list(map(self.reader.read, self.messages()))}
            return json.dumps(content, indent=2, allow_nan=False)
        summary = results.summary(title=self.arguments.title, alpha=alpha, prevalence=prevalence)
        text = getattr(TextSummary(summary.tables, notes), f"as_{form}")()
        if form == "text" and (note := self._pooling_note(results)):
            return f"Note: {note}\n\n{text}"
        return text


def _serve(arguments: Namespace) -> None:
    for module in ("shiny", "matplotlib", "jinja2", "docx", "openpyxl"):
        require(module, "app")
    from ..app.serve import serve

    serve(arguments.file, arguments.port, not arguments.no_browser)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours, and the libraries' objects will last as long as it does
        gc.freeze()
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = options.build_parser().parse_args(argv)
    reader = Reader() if arguments.command == "app" else options.reader_of(arguments.command)
    try:
        if arguments.command == "app":
            _serve(arguments)
            return 0
        # Kept in pyarrow, text reserves 1 GB of addresses, and BLAS then hangs under a memory cap.
        plain_text = pd.option_context("mode.string_storage", "python")
        with plain_text, one_thread(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            check_alpha(arguments.alpha)
            run = _Run(arguments, " ".join(map(quoted, ["statsmodels-dta", *argv])), reader, caught)
            jobs = {"review": run.review, "check": run.review, "report": run.report, "fit": run.fit}
            with Progress().stage("Working"):
                converged = jobs[arguments.command]()
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        show("error: There is not enough memory. Use fewer tests, levels or rows.", sys.stderr)
        return 2
    except (OSError, ValueError, ImportError) as error:
        message = reader.read(message_of(error))
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}."
        show(f"error: {' '.join(message.split())}", sys.stderr)
        return 2
    for message in run.messages():
        show(f"warning: {reader.read(message)}", sys.stderr)
    return 0 if converged else 3
