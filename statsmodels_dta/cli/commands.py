"""Run a command, and turn a user's error into one message."""

import json
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from ..documents.tables import TextSummary
from ..errors import check_alpha
from ..files.output import check_suffix, format_of, write_whole
from ..messages import flag
from ..models.registry import MODELS
from . import options
from .analysis import analyse


def _given(arguments: Namespace, flags: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in flags if hasattr(arguments, name)}
    return {name: dict(value) if name == "columns" else value for name, value in given.items()}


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


def _run(arguments: Namespace, command: str, caught: list[Any]) -> bool:
    """Write the output, and return whether the fit converged."""
    file, output = (
        path and os.path.expanduser(path) for path in (arguments.file, arguments.output)
    )
    if file and output and os.path.exists(output) and os.path.samefile(file, output):
        raise ValueError(f"The output {output!r} is the input file. Choose another name with -o.")
    check_alpha(arguments.alpha)
    form = "html"
    if arguments.command == "fit":
        named = format_of(output)
        form = arguments.format or (named if named and named in options.FORMATS else "text")
    check_suffix(output, form)
    fit_options = _fit_options(arguments)
    model = arguments.model or ("hybrid" if hasattr(arguments, "design") else None)
    analysis = analyse(
        file, arguments.example, model, arguments.formula, _given(arguments, options.READING)
    )
    results = analysis.fit(_model_options(arguments, analysis.model), fit_options)
    shown = {"alpha": arguments.alpha, "prevalence": arguments.prevalence}
    if arguments.command == "report":
        text = analysis.to_html(results, command, _messages(caught), arguments.title, **shown)
    elif form == "json":
        content = results.to_dict(**shown) | {"warnings": _messages(caught)}
        content |= {key: list(map(options.in_flags, content[key])) for key in ("notes", "warnings")}
        text = json.dumps(content, indent=2, allow_nan=False)
    else:
        tables = results.summary(title=arguments.title, **shown).tables
        text = getattr(
            TextSummary(tables, list(map(options.in_flags, results.notes))), f"as_{form}"
        )()
    if output:
        write_whole(output, f"{text}\n".encode())
        text = f"Wrote {output}"
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    return results.converged


def _messages(caught: list[Any]) -> list[str]:
    return list(
        dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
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
            f"{path}: {getattr(error, 'strerror', '')}." if path else options.in_flags(str(error))
        )
        print("error:", " ".join(message.split()), file=sys.stderr)
        return 2
    for message in _messages(caught):
        print("warning:", options.in_flags(message), file=sys.stderr)
    return 0 if converged else 3
