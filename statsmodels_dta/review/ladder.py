"""Summarise some rows by the richest model that they support, and say why."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..display import plural
from ..errors import DataError, DTAWarning, NotSupportedError, listing
from ..files.headers import CELLS
from ..measures.accuracy import Measures
from ..measures.points import at_cutoffs
from ..measures.sroc import curve_points
from ..measures.thresholds import covariate_points
from ..messages import for_report
from ..models.bivariate import BivariateGLMM
from ..models.multilevel import MultilevelGLMM
from ..results.results import DTAResults

MEASURES = ("sensitivity", "specificity")
#: The columns that hold a summary, in every table of a review.
ESTIMATES = [f"{name}{end}" for name in MEASURES for end in ("", "_lower", "_upper")]

FIXED, SINGLE, FAILED = "fixed effect", "single study", "not fitted"
#: Fewer studies than this cannot show how much they vary.
FEWEST = 3
NARROW = "its intervals ignore differences between studies, and may be far too narrow."


@contextmanager
def quietly() -> Iterator[None]:
    """A review's many fits keep their warnings as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DTAWarning)
        warnings.filterwarnings("ignore", "The fit did not converge")
        yield


def attempt(
    model: Any, rows: pd.DataFrame, formula: str = "~ 1", **options: Any
) -> DTAResults | str:
    """A converged fit with ``small_sample``, or the reason why there is none."""
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    try:
        with quietly():
            built = model.from_formula(formula, rows, eval_env=-1, **options)
            results = built.fit(small_sample=not fixed)
    except (DataError, NotSupportedError, np.linalg.LinAlgError) as error:
        return for_report(str(error)).partition(". ")[0].rstrip(".") + "."
    return results if results.converged else "It did not converge."


def random_effects_model(rows: pd.DataFrame) -> Any:
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM


def largest_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """One table from each study. Ties go by the counts, so that the rows' order cannot matter."""
    cells = np.nan_to_num(rows[list(CELLS)].to_numpy())
    order = np.lexsort((*cells.T, -cells.sum(1)))
    return rows.iloc[np.sort(order[~rows["study"].iloc[order].duplicated().to_numpy()])]


def unused(rows: pd.DataFrame) -> str:
    """What to say when a model takes only ``largest_tables``."""
    repeated = listing(rows["study"][rows["study"].duplicated()].unique(), 5)
    return repeated and f"Of the tables from {repeated}, only the one with most patients was used."


class Summary(NamedTuple):
    """``rows`` were given, ``model`` names what was fitted to them, and ``reason`` says why.

    With a ``specificity``, the summary is the point of the curve that has it; and likewise
    with a ``threshold``.
    """

    rows: pd.DataFrame
    results: DTAResults | None
    model: str
    reason: str
    specificity: float | None = None
    threshold: float | None = None

    @property
    def studies(self) -> int:
        return self.rows["study"].nunique()

    @property
    def is_fallback(self) -> bool:
        return self.model in (FIXED, SINGLE, FAILED)

    def patients(self) -> dict[str, int]:
        """A study's tables may share their patients, so its largest counts."""
        tp, fp, fn, tn = (self.rows[cell] for cell in CELLS)
        groups = {"diseased": tp + fn, "healthy": fp + tn}
        return {k: int(n.groupby(self.rows["study"]).max().sum()) for k, n in groups.items()}

    def measures(self, prevalence: float | None = None) -> Measures:
        assert self.results is not None
        fit, point = self.results._fit, None
        if self.threshold is not None:
            point = at_cutoffs(fit.problem.studies, covariate_points(fit, None), [self.threshold])
        measures = Measures.of(fit, point, prevalence, with_prevalence=False)
        if self.specificity is None:
            return measures
        curve_points(measures.fit, None, "This analysis")
        return replace(measures, given={**measures.given, "spec": self.specificity}, on_curve=True)

    def estimates(self, alpha: float) -> dict[str, float]:
        if self.results is None:
            return dict.fromkeys(ESTIMATES, np.nan)
        found = np.array([self.measures().estimate(name, alpha) for name in MEASURES])
        return dict(zip(ESTIMATES, found[:, [0, 2, 3]].flat, strict=True))


def _simplest(rows: pd.DataFrame, single: pd.DataFrame, said: list[str]) -> Summary:
    results = attempt(BivariateGLMM, single, cov_struct="fixed")
    if isinstance(results, str):
        return Summary(rows, None, FAILED, f"No model could be fitted. {results}")
    if len(single) == 1:
        results._fit.cov_kwds["exact"] = True
        said.append("There is one study, so its own result is given, with exact intervals.")
    else:
        said += ["Two studies cannot show how much accuracy varies."] * (len(single) < FEWEST)
        said.append(f"A fixed-effect model was fitted; {NARROW}")
    return Summary(rows, results, SINGLE if len(single) == 1 else FIXED, " ".join(said))


def summarise(rows: pd.DataFrame) -> Summary:
    single, said = largest_tables(rows), []
    count = plural(len(single), "study", "studies")
    if len(single) < len(rows):
        if len(single) >= FEWEST:
            results = attempt(MultilevelGLMM, rows)
            if not isinstance(results, str):
                reason = f"With {len(rows)} tables from {count}, the multilevel model was fitted."
                return Summary(rows, results, "multilevel", reason)
            said.append(f"The multilevel model could not be fitted. {results}")
        said.append(unused(rows))
    if len(single) >= FEWEST:
        results = attempt(BivariateGLMM, single)
        if not isinstance(results, str):
            said.append(f"With {count} of one table each, the bivariate model was fitted.")
            return Summary(rows, results, "bivariate", " ".join(said))
        said.append(f"The bivariate model could not be fitted. {results}")
    return _simplest(rows, single, said)
