"""Read a table, choose a model and fit it."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets
from ..data.effects import outcome_names
from ..documents import page
from ..errors import DataError
from ..files.headers import CELLS, role_of
from ..files.reader import read_table
from ..files.sheets import read_bytes
from ..models.registry import MODELS
from ..results.results import DTAResults
from ..review.subgroups import default_model


@dataclass(frozen=True)
class Analysis:
    """A table as it was read, where it came from, and the model to fit to it."""

    data: pd.DataFrame
    source: dict[str, str]
    model: str
    formula: str

    def fit(self, model_options: Mapping[str, Any], fit_options: Mapping[str, Any]) -> DTAResults:
        model = MODELS[self.model].from_formula(
            self.formula, self.data, eval_env=-1, **model_options
        )
        return model.fit(**fit_options)

    def to_html(
        self,
        results: DTAResults,
        command: str,
        warnings: Sequence[str],
        title: str | None,
        alpha: float,
        prevalence: float | None,
    ) -> str:
        return page.render(
            results,
            title,
            alpha,
            prevalence,
            self.data,
            {"Command": command, **self.source},
            warnings,
        )


def analyse(
    path: str | None,
    example: str | None,
    model: str | None,
    formula: str,
    reading: Mapping[str, Any],
) -> Analysis:
    """Read a file or an example. With no ``model``, the table's columns choose it."""
    left = outcome_names(formula)
    if model == "multivariate" and not left:
        raise DataError("The multivariate model needs its outcomes: --formula 'y1 + y2 ~ 1'.")
    if example is None:
        content, source = read_bytes(path), {"Input": Path(path or "").name}
    else:
        content = datasets.load(example).to_csv(index=False, lineterminator="\n").encode()
        source = {"Input": f"The example {example}. {datasets.citation(example)}"}
    source["SHA-256 of the input"] = hashlib.sha256(content).hexdigest()
    if model == "multivariate":
        return Analysis(read_table(io.BytesIO(content), left, **reading), source, model, formula)
    if (
        len(left) == 4
        and not {role_of(name) for name in left} <= set(CELLS)
        and "columns" not in reading
    ):
        # The formula says which columns hold the cells, so they keep their own names.
        data = read_table(io.BytesIO(content), left, **reading)
    else:
        data = read_table(io.BytesIO(content), (), **reading)
    chosen = model or next(name for name, cls in MODELS.items() if cls is default_model(data))
    return Analysis(data, source, chosen, formula)
