"""The command and the script that give a recipe's numbers."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

from ..errors import quietly
from ..extraction.table import Table
from ..messages import Option, flag, quoted
from .recipe import NAMES, Keywords, Recipe

#: The file of judgements that the command reads.
GRADE_FILE = "grade.csv"


class Repeat(NamedTuple):
    command: str
    script: str
    needs_grades: bool


def _flag(keyword: str, value: object) -> list[str]:
    """After a space, a leading dash is not taken for a flag; and names match without the space."""
    words = Option(keyword, value).words
    return [flag(keyword), *(f" {word}" if word.startswith("-") else word for word in words)]


def _path(name: str) -> str:
    return f"./{name}" if name.startswith(("-", "~")) else name


def _flags(keyword: str, value: object) -> list[str]:
    if keyword == "test" and value is False:
        return ["--one-test"]
    if keyword == "grade":
        return _flag(keyword, GRADE_FILE)
    if keyword == "study":  # it silences a doubt, and changes no number
        return []
    if keyword == "sheet":  # its name must match exactly
        return [f"--sheet={name}" for name in Option(keyword, value).words]
    if keyword in ("quadas_sheet", "delimiter", *NAMES):
        return [f"{flag(keyword)}={value}"]
    if keyword == "at" and isinstance(value, Mapping):
        return _flag(keyword, [f"{test}={at}" for test, own in value.items() for at in own])
    if keyword == "priors" and isinstance(value, Mapping):
        ends = {name: ",".join(Option(name, prior).words) for name, prior in value.items()}
        return _flag(keyword, ends)
    return _flag(keyword, value)


def _command(recipe: Recipe) -> str:
    words = ["statsmodels-dta", "review"]
    if recipe.source.example:
        words += ["--example", recipe.source.example]
    else:
        words += [_path(file.name) for file in recipe.source.files]
    words += ["-o", "review"]
    if recipe.judgements is not None:
        words += ["--quadas-file", _path(recipe.judgements.name)]
    for condition in recipe.where:
        words += _flag("where", condition)
    for keyword, value in (recipe.reading | recipe.review).items():
        words += _flags(keyword, value)
    return " ".join(map(quoted, words))


def _call(function: str, first: str, keywords: Keywords) -> str:
    if not keywords:
        return f"{function}({first})"
    lines = [first, *(f"{name}={value!a}" for name, value in keywords.items())]
    return "".join([f"{function}(\n", *(f"    {line},\n" for line in lines), ")"])


def _reading(recipe: Recipe) -> list[str]:
    if recipe.source.example:
        table = f"dta.datasets.load({recipe.source.example!a}).to_csv(index=False)"
        first, imports = f"io.StringIO({table})", ["import io", ""]
    else:
        paths = {PurePosixPath(f.name).stem: _path(f.name) for f in recipe.source.files}
        first, imports = ascii(paths if len(paths) > 1 else next(iter(paths.values()))), []
    call = _call("dta.read_studies", first, recipe.reading)
    return [*imports, "import statsmodels_dta as dta", "", f"data = {call}"]


def _selection(recipe: Recipe, data: pd.DataFrame) -> list[str]:
    """By the values themselves, as the conditions matched them."""
    with quietly():
        kept = recipe.rows(Table.of(data)).frame
    lines = []
    for name in data.columns:
        if any(text.startswith((f"{name}=", f"{name}!=")) for text in recipe.where):
            condition = f"data[{name!a}].isin({kept[name].dropna().drop_duplicates().tolist()!a})"
            if kept[name].isna().any():
                condition += f" | data[{name!a}].isna()"
            lines.append(f"data = data[{condition}]")
    return lines


def _script(recipe: Recipe, data: pd.DataFrame) -> str:
    keywords = recipe.review
    if recipe.judgements is not None:
        keywords = keywords | {"quadas": _path(recipe.judgements.name)}
    lines = [
        *_reading(recipe),
        *_selection(recipe, data),
        f"review = {_call('dta.Review', 'data', keywords)}",
        'review.write("review")',
    ]
    return "\n".join(lines) + "\n"


def repeat(recipe: Recipe, data: pd.DataFrame) -> Repeat:
    return Repeat(_command(recipe), _script(recipe, data), "grade" in recipe.review)
