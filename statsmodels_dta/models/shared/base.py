"""What all models share: statsmodels' interface to a likelihood, and ``fit``."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import GenericLikelihoodModel

from ..._typing import Array
from ...data.studies import Studies
from ...documents.methods import Cite
from ...errors import NotSupportedError, check_choice, check_keywords
from ...fitting.estimation import estimate
from ...fitting.fit import Fit
from ...fitting.problem.problem import Problem
from ...fitting.search import MAXITER
from ...measures import prediction
from ...results.results import DTAResults
from ..subgroups import SubgroupResults, fit_each
from . import persistence
from .registry import Flag


def keywords_of(*functions: Any) -> list[str]:
    """The keyword arguments that some functions accept between them."""
    names = (
        name
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
    )
    return list(dict.fromkeys(names))


def caller_scope(eval_env: Any) -> Mapping[str, Any]:
    """The variables of whoever called ``from_formula``, or of an explicit environment."""
    if isinstance(eval_env, Mapping):
        return eval_env
    return {} if eval_env == -1 else patsy.EvalEnvironment.capture(eval_env, reference=2).namespace


class DTAModel(GenericLikelihoodModel):
    """Base class. A subclass builds a ``Problem`` and passes it here with its options."""

    #: How the command line offers each keyword of ``from_formula``.
    _flags: ClassVar[dict[str, Flag]] = {
        "study": Flag("column of study labels", metavar="COLUMN"),
        "missing": Flag(
            "drop rows with blanks, with a warning (default), or stop", ("drop", "raise")
        ),
    }
    #: Keywords of the constructor that describe the data, not the likelihood.
    _data_keywords: ClassVar[tuple[str, ...]] = ("study", "missing")

    def __init__(self, problem: Problem, options: dict[str, Any], title: str) -> None:
        studies = problem.studies
        super().__init__(studies.endog, None)
        self.problem, self.studies, self.options, self.title = problem, studies, options, title
        self.formula: str | None = None
        self.exog = np.hstack([studies.designs[block].matrix for block in studies.exog_designs])
        self.data.exog, self.data.frame = self.exog, studies.frame
        self.data.xnames, self.data.ynames = list(problem.names), " + ".join(studies.endog_names)
        self.nobs, self.nparams = problem.likelihood.n_studies, len(problem.names)
        self.k_extra, self.k_constant = len(problem.extra), len(problem.blocks)
        self.df_model = problem.n_coef - self.k_constant
        self.df_resid = int(problem.block_df.max())

    @classmethod
    @cache
    def _formula_keywords(cls) -> list[str]:
        return [k for k in keywords_of(cls.from_formula, cls.__init__) if not k.startswith("exog")]

    @classmethod
    def _split_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Check ``from_formula``'s further keywords, and take out those that describe the data."""
        check_keywords(f"{cls.__name__}.from_formula", options, cls._formula_keywords())
        return {key: options.pop(key) for key in cls._data_keywords if key in options}

    def _refuse(self, unknown: Mapping[str, Any]) -> None:
        if unknown:
            check_keywords(type(self).__name__, unknown, keywords_of(type(self).__init__))

    def _get_init_kwds(self) -> dict[str, Any]:
        return dict(self.options)

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        """Simpler models for too few studies: description, class, studies and options."""
        raise NotImplementedError

    def _describe(self, cite: Cite) -> list[str]:
        """The sentences of a methods paragraph that say what was fitted, and how."""
        raise NotImplementedError

    def _published_df(self) -> int | None:
        """The degrees of freedom of t, if the published method uses t and not z."""
        return None

    def loglikeobs(self, params: Any) -> Array:
        """The log-likelihood of each study."""
        return self.problem.likelihood.accurate(self.problem.working(params)).loglike_obs

    def loglike(self, params: Any) -> float:
        return float(self.loglikeobs(params).sum())

    def nloglikeobs(self, params: Any) -> Array:
        return -self.loglikeobs(params)

    def score_obs(self, params: Any) -> Array:
        """The gradient of each study's log-likelihood."""
        return self.problem.terms(params).score_obs

    def score(self, params: Any) -> Array:
        return self.problem.terms(params).gradient

    def hessian(self, params: Any) -> Array:
        return self.problem.terms(params).hessian

    def information(self, params: Any) -> Array:
        """The observed information."""
        return -self.hessian(params)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> Array:
        raise NotSupportedError(
            "A model with several margins has no Hessian factor; use hessian()."
        )

    def expandparams(self, params: Any) -> Array:
        raise NotSupportedError("These models do not support holding parameters fixed.")

    reduceparams = expandparams

    @property
    def start_params(self) -> Array:
        """Where ``fit`` starts by default."""
        return self.problem.report(self.problem.likelihood.start())

    def predict(
        self, params: Any, exog: Any = None, which: str = "mean", transform: bool = True
    ) -> pd.DataFrame:
        """A column per margin, for the studies in hand or for new covariates."""
        points = prediction.prediction_points(self.problem, exog, transform)
        return prediction.predict(self.problem, params, points, which)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = MAXITER,
        full_output: bool = True,
        disp: bool = False,
        *,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        small_sample: bool = False,
        **unknown: Any,
    ) -> DTAResults:
        """Fit the model.

        Parameters
        ----------
        start_params
            On the scale of ``params``. Not needed; the default start is tried as well.
        method
            "newton", or one of "bfgs", "lbfgs", "cg", "ncg", "nm" and "powell" to run first.
        maxiter
            The most Newton steps from any one start.
        full_output
            Accepted as in statsmodels; ``mle_retvals`` is always kept.
        disp
            Print a line on convergence.
        cov_type
            "composite" or "opg" for a composite likelihood and "nonrobust" for the rest; or for
            any, "sandwich" (also "HC0") or "bootstrap".
        cov_kwds
            For the bootstrap: ``nrep`` (1,000), ``seed``, ``n_jobs`` and ``progress``.
        use_t
            Use t and F in place of z and chi-square.
        small_sample
            Correct every interval, test and region for few studies.
        """
        if unknown:
            check_keywords("fit", unknown, keywords_of(self.fit))
        check_choice(
            "small_sample",
            bool(small_sample) if small_sample in (0, 1) else small_sample,
            (False, True),
        )
        published = self._published_df()
        use_t = bool(small_sample or published if use_t is None else use_t)
        df = float(published or self.df_resid)
        fit = estimate(
            self.problem,
            start_params,
            method,
            maxiter,
            cov_type,
            cov_kwds,
            use_t,
            df,
            bool(small_sample),
        )
        results = DTAResults(self, fit)
        if disp:
            outcome = "Converged" if fit.converged else "Did not converge"
            print(f"{outcome} after {fit.iterations} iterations; log-likelihood {results.llf:.4f}.")
        return results

    def _rebuild(self, studies: Studies) -> Problem:
        return type(self)(studies, **self.options).problem  # type: ignore[arg-type, call-arg]

    def _with_reference(self, reference: Any) -> Problem:
        """For a model of an imperfect reference: itself, with another accuracy for that."""
        raise NotImplementedError

    def _naive(self) -> Any:
        """The usual model, if this one corrects it and figures should show both."""

    def _subgroups(self, by: Any, **fit_options: Any) -> SubgroupResults:
        return fit_each(self, by, fit_options)

    def _reduce(self, fit: Fit | None) -> tuple[Any, ...]:
        return persistence.reduced(self, fit)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(None)
