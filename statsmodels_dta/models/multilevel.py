"""Several tables per study: the two-level model for comparisons and networks of tests."""

from collections.abc import Sequence
from typing import Any

from .._typing import Array, Value
from ..data import tables
from ..data.studies import Studies
from ..documents.methods import Cite
from ..errors import TooFewStudiesError, check_choice
from ..fitting.criterion import FULL
from ..fitting.parameters import Matrices
from ..likelihoods.base import POSITIVE, Likelihood, Parameter, Scale
from ..likelihoods.between import STRUCTURES, BetweenCovariance
from ..likelihoods.binomial_normal.multilevel import Multilevel
from ..likelihoods.binomial_normal.studies import BinomialNormal
from ..likelihoods.random_effects import Covariances
from ..numerics.links import get_link
from .bivariate import CHU, BivariateGLMM, fixed_effect
from .counts import LINK_FLAG, CountModel, binomial_problem, describe_glmm
from .layers import LayeredProblem
from .registry import Flag, register

_NYAGA = (
    "Nyaga VN, Aerts M, Arbyn M. ANOVA model for network meta-analysis of diagnostic test accuracy "
    "data. Stat Methods Med Res 2018;27:1766-84."
)


class MultilevelProblem(LayeredProblem):
    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        found = {
            "tau": self.find("tau", margin),
            "tau_table": self.find("tau", margin, level="table"),
        }
        return {name: (params[i], POSITIVE) for name, i in found.items() if i is not None}

    def constant(self, parameter: Parameter) -> str:
        name = self.studies.name_of(parameter.margins[0])
        if parameter.level:
            return f"within studies, {name} varies no more than chance and the covariates allow"
        return f"tables from one study are no more alike in {name} than those from different ones"

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (tau: standard deviation of studies, and of tables within them)",
            super().headings()[1],
        )

    def remarks(self, x: Array) -> list[str]:
        notes, studies = super().remarks(x), self.studies
        further = len(studies) - len(studies.study_labels)
        if len(self._layers(self.matrices)) > 1 and further < 5:
            notes.append(
                f"The studies have only {further} tables beyond their first, so the split of the "
                "heterogeneity between studies and tables is barely determined."
            )
        return notes


@register("multilevel")
class MultilevelGLMM(CountModel):
    """Binomial counts with normal random effects for each study, and for each of its tables.

    Use it when studies assess several tests. A study may have any number of tables, including one.

    Parameters
    ----------
    endog
        A row per table and the columns tp, fp, fn, tn.
    exog
        Covariates of both margins, with any intercept. The default is an intercept alone.
    exog_sens, exog_spec
        A margin's own covariates.
    groups
        A column name or array that says which study each row is from; by default, its label.
    cov_struct, table_cov_struct
        Of the studies' and the tables' effects: "unstructured", "independent", or "fixed" for none.
    link
        "logit", "probit" or "cloglog".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | {
            "groups": Flag("the study of each row (default: its label)", metavar="COLUMN"),
            "cov_struct": Flag("the studies' random effects (default: unstructured)", STRUCTURES),
            "table_cov_struct": Flag(
                "the tables' random effects (default: unstructured)", STRUCTURES
            ),
        }
    )
    _data_keywords = ("study", "missing", "groups")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_sens: Any = None,
        exog_spec: Any = None,
        groups: Any = None,
        cov_struct: str = "unstructured",
        table_cov_struct: str = "unstructured",
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("cov_struct", cov_struct, STRUCTURES)
        check_choice("table_cov_struct", table_cov_struct, STRUCTURES)
        link, own = get_link(link), (None, exog_sens, exog_spec)
        studies = self._studies(endog, exog, own, groups=groups, study=study, missing=missing)
        if not studies.has_repeats and "fixed" not in (cov_struct, table_cov_struct):
            raise TooFewStudiesError(
                "Every study has one table, so variation between tables cannot be told from that "
                "between studies. Use BivariateGLMM, or name the column of studies with groups=."
            )

        def covariances(margins: Sequence[str]) -> Covariances:
            return Covariances(
                BetweenCovariance(margins, cov_struct),
                BetweenCovariance(margins, table_cov_struct, level="table"),
            )

        def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
            likelihood = BinomialNormal if table_cov_struct == "fixed" else Multilevel
            return likelihood(margins, exog, y, n, link, covariances(margins), studies.codes)

        extra = covariances(studies.blocks).parameters
        problem = binomial_problem(studies, build, extra, FULL, link, MultilevelProblem)
        options = {
            "cov_struct": cov_struct,
            "table_cov_struct": table_cov_struct,
            "link": link.name,
        }
        super().__init__(problem, options, "Multilevel GLMM")

    @classmethod
    def _by_margin(
        cls, data_options: dict[str, Any], prev: Any, sens: Any, spec: Any
    ) -> dict[str, Any]:
        if data_options.get("groups") is None:
            data_options["groups"] = tables.BY_LABEL
        return super()._by_margin(data_options, prev, sens, spec)

    def _describe(self, cite: Cite) -> list[str]:
        name = f"two-level extension {cite(_NYAGA)} of the bivariate binomial model {cite(CHU)}"
        parts, extra = [describe_glmm(self.problem, name)], self.problem.likelihood.extra
        for level, unit in (("", "study"), ("table", "table within a study")):
            if kinds := {parameter.kind for parameter in extra if parameter.level == level}:
                how = "correlated" if "rho" in kinds else "independent"
                parts.append(f"Each {unit} had its own {how} effects.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        link = self.options["link"]
        single = ("BivariateGLMM", BivariateGLMM, studies, {"link": link})
        return [single, fixed_effect(studies, link)]
