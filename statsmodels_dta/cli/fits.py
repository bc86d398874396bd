"""Run ``fit`` and ``report``, the commands that fit one model.

``arguments`` holds the parsed flags. Most flags are attributes of it only if they were typed.
"""

import json
import os
from argparse import Namespace
from typing import Any, Literal

from ..cells.areas import AREA
from ..data.pooling import ignored_structure
from ..documents.tables import TextSummary, csv_bytes
from ..errors import AmbiguousDataWarning, ArgumentError, DTAWarning, warn, warn_of_unused
from ..fitting.bayes.estimation import whole_seed
from ..fitting.bayes.posterior import BayesOptions
from ..fitting.estimation import FitOptions
from ..fitting.refits import Method
from ..manuscript.of_fit import sections
from ..messages import MODEL_NAMES, flag
from ..models.hybrid import HybridGLMM
from ..models.shared.counts import CountModel
from ..models.shared.registry import MODELS
from ..models.univariate import UnivariateGLMM
from ..results.results import DTAResults, subject_of, with_notes
from ..results.several import regression_table
from ..review.fit_subgroups import first_measure, usual_model
from ..summaries.presenter import Authors
from ..system.files import check_file, check_suffix, format_of, write_whole
from ..system.forks import one_thread
from . import fit_flags, options
from .loading import Loaded, Run, given_flags, load_table, priors_of
from .printing import show

#: The model that each of these flags implies, if ``--model`` is not given.
_IMPLIED = {
    "threshold": "threshold",
    "reference": "latent-class",
    "reference_sensitivity": "latent-class",
    "reference_specificity": "latent-class",
    "design": "hybrid",
    "variance_by": "bivariate",
    "measure": "univariate",
    "limits": "auc",
    "sizes": "auc",
}


def _model_options(arguments: Namespace, model: str) -> dict[str, Any]:
    """Return the typed options of the model named ``model``, and refuse those of other models."""
    flags = MODELS[model]._flags
    for name in sorted((fit_flags.MODEL.keys() & vars(arguments).keys()) - flags.keys()):
        takers = [other for other, cls in MODELS.items() if name in cls._flags]
        raise ArgumentError(
            f"{flag(name)} is not an option of the {model} model; use --model "
            f"{' or '.join(takers)}."
        )
    return given_flags(arguments, flags)


def _method(arguments: Namespace) -> Method:
    """Return the options of the fit, after refusing flags that conflict.

    They are those of a posterior if any of its flags was typed, and otherwise of maximum
    likelihood.
    """
    given, resampling = (
        given_flags(arguments, fit_flags.FIT),
        given_flags(arguments, fit_flags.BOOTSTRAP),
    )
    if bayes := given_flags(arguments, fit_flags.BAYES):
        if others := [name for name in (*given, *resampling) if name != "seed"]:
            raise ArgumentError(
                f"{flag(others[0])} is an option of maximum likelihood; a posterior does not need "
                "it."
            )
        usual = BayesOptions()
        return BayesOptions(
            priors_of(arguments),
            bayes.get("draws", usual.draws),
            whole_seed(resampling.get("seed", usual.seed)),
        )
    if resampling and given.get("cov_type") != "bootstrap":
        raise ArgumentError(f"{flag(next(iter(resampling)))} needs --cov-type bootstrap.")
    if "cluster" in given:
        if given.setdefault("cov_type", "cluster") != "cluster":
            raise ArgumentError("--cluster chooses the covariance, so leave out --cov-type.")
        groups = given.pop("cluster")
        return FitOptions(**given, cov_kwds={"groups": groups})
    if given.get("cov_type") == "cluster":
        raise ArgumentError("Name the column of clusters with --cluster.")
    return FitOptions(**given, cov_kwds=resampling)


def _output(arguments: Namespace) -> str | None:
    """Return the path given with ``-o``, if any, after checking that it is writable and is no
    input.
    """
    output = arguments.output and os.path.expanduser(arguments.output)
    if output:
        check_file(output)
    for file in map(os.path.expanduser, arguments.file):
        if output and os.path.exists(output) and os.path.samefile(file, output):
            raise ArgumentError(
                f"The output {output!r} is the input file. Choose another name with -o."
            )
    return output


def _fit(arguments: Namespace, formula: str) -> tuple[Loaded, DTAResults]:
    """Read the table, fit ``formula`` to it, and return what was read with the results.

    The model is the one named by ``--model``, or implied by another flag, or else usual for the
    table.
    """
    method = _method(arguments)
    implied = (model for keyword, model in _IMPLIED.items() if hasattr(arguments, keyword))
    name = arguments.model or next(implied, None)
    has_counts = name is None or issubclass(MODELS[name], CountModel)
    loaded = load_table(arguments, formula, has_counts, [AREA] if name == "auc" else [])
    model, notes = (MODELS[name], []) if name else usual_model(loaded.table.frame)
    model_options = _model_options(arguments, MODEL_NAMES[model.__name__])
    if name is None and model is HybridGLMM and isinstance(method, BayesOptions):
        model_options.setdefault("likelihood", "full")
    if model is UnivariateGLMM and "measure" not in model_options:
        model_options["measure"] = first_measure(loaded.table.frame)
    built = model.from_formula(formula, loaded.table.frame, eval_env=-1, **model_options)
    return loaded, with_notes(built._fit_with(method), loaded.notes + notes)


def _encoded(text: str, form: str) -> bytes:
    """Return the bytes of a file that holds ``text`` in the format ``form``."""
    return csv_bytes(f"{text}\n") if form == "csv" else f"{text}\n".encode()


class _OneFit(Run):
    """One run of ``fit`` or ``report``."""

    @property
    def formulas(self) -> list[str]:
        """The formulas that were typed, or else the formula with no covariates."""
        return self.arguments.formula or ["~ 1"]

    def report(self) -> bool:
        """Write the report, and return whether the fit converged."""
        arguments, output = self.arguments, _output(self.arguments) or "report.html"
        form: Literal["html", "docx"] = "docx" if format_of(output) == "docx" else "html"
        check_suffix(output, form)
        if len(self.formulas) > 1:
            warn("A report is of one model, so only the last --formula was used.", DTAWarning)
        loaded, results = _fit(arguments, self.formulas[-1])
        source = {"Command": self.typed, **loaded.source}
        content = sections.render(
            subject_of(results),
            form,
            arguments.title,
            arguments.alpha,
            arguments.prevalence,
            Authors(**given_flags(arguments, fit_flags.AUTHORS)),
            sections.FitSource(loaded.data, source, self.messages()),
        )
        self._write(output, content, results)
        return results.converged

    def fit(self) -> bool:
        """Print or write the summary, and return whether the fit converged."""
        if len(self.formulas) > 1 or given_flags(self.arguments, fit_flags.TABLE):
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
        """Print or write the formulas' fits side by side, and return whether they all converged."""
        arguments, output = self.arguments, _output(self.arguments)
        named = format_of(output)
        form = (
            arguments.format or (named if named in (*options.FORMATS, "docx") else None) or "text"
        )
        check_suffix(output, form)
        if arguments.prevalence is not None and form != "json":
            warn_of_unused("--prevalence", "a table of formulas has no predictive values")
        fits = [_fit(arguments, formula)[1] for formula in self.formulas]
        title, style = arguments.title or "Meta-regression", given_flags(arguments, fit_flags.TABLE)
        table = regression_table(fits, alpha=arguments.alpha, title=title, **style)
        for results in fits:
            if note := ignored_structure(results.model._studies):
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
        """Return a caution if the fit pools rows that seem to belong apart, and otherwise ""."""
        return self.reader.read(ignored_structure(results.model._studies))

    def _write(self, output: str, content: bytes, results: DTAResults) -> None:
        """Write ``content`` to the file ``output``, and say so, after any caution about pooling."""
        write_whole(output, content)
        if note := self._pooling_note(results):
            show(f"Note: {note}")
        show(f"Wrote {output}")

    def _summary(self, results: DTAResults, form: str) -> str:
        """Return the summary of ``results`` in the format ``form``, with notes worded for this
        command.
        """
        alpha, prevalence = self.arguments.alpha, self.arguments.prevalence
        notes = [self.reader.read(note) for note in results.notes]
        if form == "json":
            if self.arguments.title is not None:
                warn_of_unused("--title", "JSON has no heading")
            content = results.to_dict(alpha, prevalence)
            content |= {"notes": notes, "warnings": list(map(self.reader.read, self.messages()))}
            return json.dumps(content, indent=2, allow_nan=False)
        summary = results.summary(title=self.arguments.title, alpha=alpha, prevalence=prevalence)
        text = getattr(TextSummary(summary.tables, notes), f"as_{form}")()
        if form == "text" and (note := self._pooling_note(results)):
            return f"Note: {note}\n\n{text}"
        return text


def one_fit(run: Run) -> bool:
    """Run ``fit`` or ``report``, and return whether the fit converged."""
    job = _OneFit(**vars(run))
    with one_thread():
        return job.report() if run.arguments.command == "report" else job.fit()
