"""Run a command, and turn a user's error into one message."""

import json
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from ..data.pooling import ignored_structure
from ..documents import fit_report
from ..documents.tables import TextSummary
from ..errors import check_alpha
from ..files.writing.file import check_suffix, format_of, write_whole
from ..files.writing.folder import check_folder
from ..messages import MODEL_NAMES, flag, message_of
from ..models.shared.counts import CountModel
from ..models.shared.registry import MODELS
from ..results.results import DTAResults
from ..review.analyses.analyses import Analyses
from ..review.fit_subgroups import default_model
from ..review.manuscript.folder import FIXED_NAMES, write
from ..review.manuscript.sections import Origin
from ..review.options import Options
from ..review.table.understanding import understand
from . import options
from .analysis import Table, load_table

#: Flags that choose a model, if none is named.
_IMPLIED = {
    "threshold": "threshold",
    "reference": "latent-class",
    "design": "hybrid",
    "variance_by": "bivariate",
}


def _given(arguments: Namespace, flags: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in flags if hasattr(arguments, name)}
    return {
        name: dict(value) if name in ("columns", "designs", "quadas") else value
        for name, value in given.items()
    }


def _model_options(arguments: Namespace, model: str) -> dict[str, Any]:
    given, flags = _given(arguments, options.MODEL), MODELS[model]._flags
    for name in sorted(given.keys() - flags.keys()):
        takers = [other for other, cls in MODELS.items() if name in cls._flags]
        raise ValueError(
            f"{flag(name)} is not an option of the {model} model; use --model "
            f"{' or '.join(takers)}."
        )
    return {
        name: flags[name].gather(value) if flags[name].gather else value
        for name, value in given.items()
    }


def _fit_options(arguments: Namespace) -> dict[str, Any]:
    given, resampling = _given(arguments, options.FIT), _given(arguments, options.BOOTSTRAP)
    if resampling and given.get("cov_type") != "bootstrap":
        raise ValueError(f"{flag(next(iter(resampling)))} needs --cov-type bootstrap.")
    return given | {"cov_kwds": resampling}


def _output(arguments: Namespace) -> str | None:
    output = arguments.output and os.path.expanduser(arguments.output)
    for file in map(os.path.expanduser, arguments.file):
        if output and os.path.exists(output) and os.path.samefile(file, output):
            raise ValueError(
                f"The output {output!r} is the input file. Choose another name with -o."
            )
    return output


def _fit(arguments: Namespace) -> tuple[Table, DTAResults]:
    fit_options = _fit_options(arguments)
    implied = (model for keyword, model in _IMPLIED.items() if hasattr(arguments, keyword))
    name = arguments.model or next(implied, None)
    counts = name is None or issubclass(MODELS[name], CountModel)
    table = load_table(arguments, _given(arguments, options.READING), arguments.formula, counts)
    model, notes = (MODELS[name], []) if name else default_model(table.rows)
    model_options = _model_options(arguments, MODEL_NAMES[model.__name__])
    results = model.from_formula(arguments.formula, table.rows, eval_env=-1, **model_options).fit(
        **fit_options
    )
    results._fit.notes += table.notes + notes
    return table, results


def _summary(
    results: DTAResults, form: str, title: str | None, shown: dict[str, Any], caught: list[Any]
) -> str:
    if form == "json":
        content = results.to_dict(**shown) | {"warnings": _messages(caught)}
        content |= {key: list(map(options.in_flags, content[key])) for key in ("notes", "warnings")}
        return json.dumps(content, indent=2, allow_nan=False)
    summary = TextSummary(
        results.summary(title=title, **shown).tables, list(map(options.in_flags, results.notes))
    )
    first = options.in_flags(ignored_structure(results.model.studies)) if form == "text" else ""
    return f"Note: {first}\n\n" * bool(first) + getattr(summary, f"as_{form}")()


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _review_options(arguments: Namespace) -> Options:
    given = _given(arguments, options.REVIEW)
    if given.get("reference") == []:
        given["reference"] = True
    if given.pop("one_test", False):
        if "test" in given:
            raise ValueError("--one-test says that no column names tests, so leave out --test.")
        given["test"] = False
    if "at" in given:
        given["at"] = options.gather_thresholds(given["at"])
    return Options(**given, alpha=arguments.alpha)


def _review(arguments: Namespace, command: str, caught: list[Any]) -> bool:
    """Say how the table was read; then for ``review``, write the folder.

    Returns False if no test could be fitted.
    """
    if arguments.command == "review":
        check_folder(arguments.output, FIXED_NAMES)
    table = load_table(arguments, _given(arguments, options.READING))
    plan, check = understand(table.rows, _review_options(arguments), _messages(caught))
    _print(check.summary(options.in_flags))
    if arguments.command == "check":
        caught.clear()  # the summary has them all
        return True
    analyses = Analyses(plan, None)
    origin = Origin(check, {"Command": command, **table.source}, options.in_flags)
    folder = write(analyses, arguments.output, arguments.title, origin)
    _print(f"\nWrote {arguments.output}. Open {folder / 'report.html'} or report.docx.")
    return bool(analyses.fits)


def _run(arguments: Namespace, command: str, caught: list[Any]) -> bool:
    """Write the output, and return whether the fit converged."""
    check_alpha(arguments.alpha)
    if arguments.command in ("review", "check"):
        return _review(arguments, command, caught)
    output = _output(arguments)
    form = "docx" if (named := format_of(output)) == "docx" else "html"
    if arguments.command == "fit":
        form = arguments.format or (named if named and named in options.FORMATS else "text")
    check_suffix(output, form)
    table, results = _fit(arguments)
    shown = {"alpha": arguments.alpha, "prevalence": arguments.prevalence}
    if arguments.command == "report":
        source = {"Command": command, **table.source}
        content = fit_report.render(
            results,
            form,
            arguments.title,
            **shown,
            data=table.data,
            source=source,
            earlier_warnings=_messages(caught),
        )
        text, output = "", output or "report.html"
    else:
        text = _summary(results, form, arguments.title, shown, caught)
        content = f"{text}\n".encode()
    if output:
        write_whole(output, content)
        first = options.in_flags(ignored_structure(results.model.studies))
        text = f"Note: {first}\n" * bool(first) + f"Wrote {output}"
    _print(text)
    return results.converged


def _messages(caught: list[Any]) -> list[str]:
    return list(
        dict.fromkeys(message_of(w.message) for w in caught if issubclass(w.category, UserWarning))
    )


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = options.build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            converged = _run(arguments, shlex.join(["statsmodels-dta", *argv]), caught)
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except (OSError, ValueError, ImportError) as error:
        path = getattr(error, "filename", None)
        message = (
            f"{path}: {getattr(error, 'strerror', '')}."
            if path
            else options.in_flags(message_of(error))
        )
        print("error:", " ".join(message.split()), file=sys.stderr)
        return 2
    for message in _messages(caught):
        print("warning:", options.in_flags(message), file=sys.stderr)
    return 0 if converged else 3
