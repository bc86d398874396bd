"""How a review models its tests. As it stands: by a summary point for each."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from ..data.columns import design_word
from ..documents.document import Document
from ..files.headers import find_column
from ..measures.comparison import compare
from ..measures.points import Points
from ..models.copula import CopulaBetaBinomial
from ..models.hybrid import HybridGLMM
from ..models.normal import BivariateNormal
from ..results.results import DTAResults
from .ladder import MEASURES, Summary, attempt, random_effects_model, summarise


class Approach:
    #: Whether the result is a point, which the figures can then show.
    has_point: ClassVar[bool] = True
    #: The rows of each comparison of two tests.
    kinds: ClassVar[list[str]] = [f"{m}_{k}" for m in MEASURES for k in ("difference", "ratio")]
    #: What subgroups may differ in, by the block of coefficients that says so.
    tested: ClassVar[dict[str, str]] = {"sens": "sensitivity", "spec": "specificity"}
    #: Sentences for the methods: on the summaries, and on the comparisons.
    methods: ClassVar[tuple[str, str]] = ("", "")

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """``like`` is the test's main summary, if this is of some of its rows."""
        return summarise(rows)

    def regress(self, rows: pd.DataFrame, formula: str, **own: str) -> DTAResults | str:
        return attempt(random_effects_model(rows), rows, formula, **own)

    def comparable(self, main: Summary) -> pd.DataFrame:
        """The rows by which a test is compared with others."""
        return main.rows

    def joint(self, rows: pd.DataFrame, formula: str) -> DTAResults | str:
        return self.regress(rows, formula)

    def contrasts(self, results: DTAResults, points: Points, alpha: float) -> pd.DataFrame:
        return compare(results._fit, points, alpha)

    def other_models(self, rows: pd.DataFrame) -> dict[str, tuple[str, Any, dict[str, Any]]]:
        """By analysis: a name, a model of one table per study, and its options."""
        models: dict[str, tuple[str, Any, dict[str, Any]]] = {
            "Normal approximation": ("normal", BivariateNormal, {}),
            "Beta-binomial copula model": ("copula", CopulaBetaBinomial, {}),
        }
        design = find_column(rows.columns, "design")
        if design is not None and None not in map(design_word, rows[design].tolist()):
            models["Hybrid model, with prevalence"] = ("hybrid", HybridGLMM, {})
        return models

    def add_findings(
        self, document: Document, summaries: Mapping[str, Summary], alpha: float
    ) -> None:
        """Whatever goes with the summary of findings."""

    def add_figures(self, document: Document, name: str, summary: Summary, alpha: float) -> None:
        """Whatever goes with a test's forest plot."""
