"""What all models share: statsmodels' interface to a likelihood, and ``fit``.

A *problem* is a model before fitting: its studies, its likelihood and its parameters' names. A
model wraps one problem, and keeps the ``options`` from which it can be built again for other
studies. A *fallback* is a simpler model, which is tried when a subgroup has too few studies for
this one.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np
import patsy
from statsmodels.base.model import GenericLikelihoodModel

from ..._typing import Array, Column, CovType, Optimiser, Scope, Seed, Vector
from ...data.studies import Studies
from ...display import plural
from ...errors import DataError, FallbackWarning, TooFewStudiesError, check_keywords, quietly, warn
from ...fitting.bayes.estimation import posterior, whole_seed
from ...fitting.bayes.normal_scores import applicable
from ...fitting.bayes.posterior import BayesOptions
from ...fitting.bayes.priors import Priors
from ...fitting.clusters import as_saved
from ...fitting.constraints import constrained, parse
from ...fitting.estimates import Estimates, estimates_of
from ...fitting.estimation import FitOptions, estimate
from ...fitting.problem import Problem
from ...fitting.refits import Method
from ...fitting.search import MAXITER
from ...fitting.wald import Hypothesis
from ...flags import Flag
from ...messages import Message, message_of, without_advice
from ...results.answers import Answers
from ...results.bayes import BayesResults
from ...results.results import DTAResults, with_notes
from ...summaries.presenter import Authors, Subject
from ...summaries.summary import formula_text
from ...system.progress import Progress
from ..subgroups import SubgroupResults
from . import persistence
from .likelihood_methods import LikelihoodMethods

Self = TypeVar("Self", bound="DTAModel")
#: Fewer studies than this have nothing to resample, and no spread to be robust to.
_FEWEST_FOR_ROBUST = 3


def keywords_of(*functions: Callable[..., object]) -> list[str]:
    """Return the names of the arguments that have a default in any of ``functions``."""
    names = (
        name
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
    )
    return list(dict.fromkeys(names))


def caller_scope(eval_env: Scope) -> Mapping[str, object]:
    """Return the variables that a formula may use besides the table's columns.

    ``eval_env`` is a mapping of them, a patsy environment, -1 for none, or a number of frames above
    the caller of ``from_formula``.
    """
    if isinstance(eval_env, Mapping):
        return eval_env
    return {} if eval_env == -1 else patsy.EvalEnvironment.capture(eval_env, reference=2).namespace


class Fallback(NamedTuple):
    """A simpler model, to be tried when there are too few studies."""

    #: Words that complete "fell back to ...".
    description: str
    #: The simpler model's class.
    model: type[DTAModel]
    #: The studies, with only the designs that the simpler model takes.
    studies: Studies
    #: The keywords of its constructor.
    options: Mapping[str, object]


class Part(NamedTuple):
    """The fit of some of the rows."""

    #: The results of the model that was fitted.
    results: DTAResults
    #: Which simpler model was fitted and why, or None if the model is the same.
    fallback: Message | None


class DTAModel(LikelihoodMethods, Answers):
    """The base class of the models. A subclass builds a ``Problem``, and passes it here."""

    #: How the command line offers each keyword of ``from_formula``.
    _flags: ClassVar[dict[str, Flag]] = {
        "study": Flag("column of study labels", metavar="COLUMN"),
        "missing": Flag(
            "drop rows with blanks, with a warning (default), or stop", ("drop", "raise")
        ),
    }

    def __init__(self, problem: Problem, options: Mapping[str, object], title: str) -> None:
        studies = problem.studies
        GenericLikelihoodModel.__init__(self, studies.endog, None)
        self._studies, self.options, self.title = studies, dict(options), title
        self.formula: str | None = None
        self.exog = np.hstack([studies.designs[block].matrix for block in studies.exog_designs])
        self.data.exog, self.data.frame = self.exog, studies.frame
        outcome = "Accuracy" if studies.has_counts else ", ".join(studies.endog_names)
        self.data.xnames, self.data.ynames = list(problem.names), outcome
        self.nobs, self.nparams = problem.likelihood.n_studies, len(problem.names)
        self.k_extra, self.k_constant = len(problem.extra), len(problem.blocks)
        self._set_problem(problem)

    def _set_problem(self, problem: Problem) -> None:
        """Adopt ``problem``, and set the degrees of freedom that follow from it."""
        self._problem = problem
        self.df_model = problem.n_coef - self.k_constant - problem.n_constraints
        self.df_resid = int(problem.block_df.max())

    @classmethod
    def _of(cls: type[Self], studies: Studies, options: Mapping[str, object]) -> Self:
        """Return the model of ``studies`` that have been read already.

        ``options`` has the constructor's keywords, and any linear "constraints" on the
        coefficients.
        """
        constructor: Callable[..., Self] = cls
        rest: dict[str, Any] = dict(options)
        equalities = rest.pop("constraints", None)
        model = constructor(studies, **rest)
        if equalities:
            model._set_problem(constrained(model._problem, equalities))
            model.options["constraints"] = equalities
        return model

    @classmethod
    @cache
    def _formula_keywords(cls) -> list[str]:
        """Return the keywords of ``from_formula`` and of the constructor, except for ``exog``."""
        return [k for k in keywords_of(cls.from_formula, cls.__init__) if not k.startswith("exog")]

    @classmethod
    def _refuse_in_formula(cls, unknown: Mapping[str, object]) -> None:
        """Refuse the ``unknown`` keywords of ``from_formula``, except the constructor's."""
        check_keywords(f"{cls.__name__}.from_formula", unknown, cls._formula_keywords())

    def _refuse(self, unknown: Mapping[str, object]) -> None:
        """Refuse any ``unknown`` keywords of the constructor, and name those that it takes."""
        if unknown:
            check_keywords(type(self).__name__, unknown, keywords_of(type(self).__init__))

    def _from(self: Self, formula: str) -> Self:
        """Record the ``formula`` that the model was built from, and return the model."""
        self.formula = formula
        return self

    def _get_init_kwds(self) -> dict[str, object]:
        """Return the options, which statsmodels asks for when it copies a model."""
        return dict(self.options)

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        """Return simpler models of ``studies``, in the order in which to try them."""
        raise NotImplementedError

    def _published_df(self) -> int | None:
        """Return the degrees of freedom of t if the published method uses t, and otherwise None."""
        return None

    def _naive(self) -> DTAModel | None:
        """Return the usual model if this one corrects it, to show beside it; otherwise None."""
        return None

    def _of_the_data(self) -> DTAModel:
        """Return the model with these parameters whose likelihood is a probability of the data."""
        return self

    def _rebuilt(self: Self, studies: Studies) -> Self:
        """Return the same model, with the same options, of other ``studies``."""
        return self._of(studies, self.options)

    def fit(
        self,
        start_params: Vector | None = None,
        method: Optimiser = "newton",
        maxiter: int = MAXITER,
        full_output: bool = True,
        disp: bool = False,
        *,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        use_t: bool | None = None,
        small_sample: bool = False,
        **unknown: object,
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
            The kind of covariance. The default suits the likelihood: it is "nonrobust" for a full
            likelihood, and "composite" or "opg" for a composite one. Every model also takes
            "sandwich" (or "HC0"), "cluster" and "bootstrap".
        cov_kwds
            For the bootstrap: ``nrep`` (1,000), ``seed``, ``n_jobs`` and ``progress``. For
            clusters: ``groups``, a column's name or its values, and ``use_correction`` (True).
        use_t
            Use t and F in place of z and chi-square.
        small_sample
            Correct every interval, test and region for few studies. Pass True for any result that
            you report, since the default intervals are too narrow unless there are many studies.

        Returns
        -------
        DTAResults
            The estimates, and all that follows from them.

        Examples
        --------
        >>> model = dta.BivariateGLMM(dta.datasets.load("telomerase"))
        >>> model.fit(small_sample=True).params.round(2).head(2).to_dict()
        {'sens_Intercept': 1.19, 'spec_Intercept': 2.34}
        """
        if unknown:
            check_keywords("fit", unknown, keywords_of(self.fit))
        options = FitOptions(
            start_params=start_params,
            method=method,
            maxiter=maxiter,
            disp=disp,
            cov_type=cov_type,
            cov_kwds=cov_kwds,
            use_t=use_t,
            small_sample=small_sample,
        )
        return self._fit_with(options)

    def fit_constrained(
        self,
        constraints: Hypothesis,
        start_params: Vector | None = None,
        *,
        method: Optimiser = "newton",
        maxiter: int = MAXITER,
        disp: bool = False,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        use_t: bool | None = None,
        small_sample: bool = False,
    ) -> DTAResults:
        """Fit under linear constraints on the coefficients.

        Parameters
        ----------
        constraints
            In any form of ``t_test``, such as ``"sens_age = spec_age"``.
        start_params, method, maxiter, disp, cov_type, cov_kwds, use_t, small_sample
            As in ``fit``.

        Returns
        -------
        DTAResults
            Its ``model`` keeps the constraints, so that every refit obeys them.
        """
        earlier = self.options.get("constraints", [])
        equalities = [*earlier, *parse(self._problem, constraints)]
        with quietly():
            model = self._of(self._studies, self.options | {"constraints": equalities})
        model.formula = self.formula
        options = FitOptions(
            start_params, method, maxiter, disp, cov_type, cov_kwds, use_t, small_sample
        )
        return model._fit_with(options)

    def fit_bayes(
        self,
        priors: Priors | Mapping[str, object] | Literal["empirical"] | None = None,
        draws: int = 4000,
        seed: Seed = 0,
        *,
        progress: bool | None = None,
    ) -> BayesResults:
        """Draw from the posterior. It gives honest intervals from two studies, or from few errors.

        Parameters
        ----------
        priors
            A ``Priors``, a dict of its keywords, or "empirical". The defaults are weak.
        draws
            How many to keep. Proposals are made until about as many are effective.
        seed
            The same seed gives the same draws, in any order of the rows.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.

        Returns
        -------
        BayesResults
            The posterior.

        Examples
        --------
        >>> model = dta.BivariateGLMM(dta.datasets.load("telomerase")[:2])
        >>> model.fit_bayes().converged
        True
        """
        options = BayesOptions(Priors.of(priors), draws, whole_seed(seed), progress)
        return BayesResults(self, posterior(self, options))

    def _unconstrained(self: Self) -> Self:
        """Return the same model, without any constraints on its coefficients."""
        if not self._problem.n_constraints:
            return self
        with quietly():
            return self._of(self._studies, self.options | {"constraints": None})

    def _fit_with(self, options: Method) -> DTAResults:
        """Return a posterior if ``options`` has priors, and otherwise the likelihood's maximum."""
        if isinstance(options, BayesOptions):
            return BayesResults(self, posterior(self, options))
        with Progress((options.cov_kwds or {}).get("progress")).stage("Fitting"):
            fit = estimate(self, options)
        results = DTAResults(self, fit)
        if options.disp:
            outcome = "Converged" if fit.converged else "Did not converge"
            print(f"{outcome} after {fit.iterations} iterations; log-likelihood {results.llf:.4f}.")
        return results

    def _fit_part(self, rows: Array, options: Method) -> Part:
        """Fit the studies in ``rows``, by a fallback if they are too few for this model."""
        if isinstance(options, BayesOptions):  # priors need no simpler model
            chosen = self._rebuilt(replace(self._studies.subset(rows), with_priors=True))
            chosen.formula, priors = self.formula, applicable(options.priors, chosen._problem)
            return Part(chosen._fit_with(replace(options, priors=priors)), None)
        chosen, reason = self._or_simpler(self._studies.subset(rows))
        chosen.formula = self.formula
        if options.cov_type == "cluster" and options.cov_kwds:
            groups = as_saved(self._studies, options.cov_kwds.get("groups"))
            part_groups = groups if isinstance(groups, str) else [groups[row] for row in rows]
            options = replace(options, cov_kwds={**options.cov_kwds, "groups": part_groups})
        return Part(chosen._fit_with(chosen._suitable_options(options, reason is not None)), reason)

    def _subgroups(self, by: Column, options: Method) -> SubgroupResults:
        """Fit each level of the column ``by`` separately, and warn of any fallback."""
        fits = SubgroupResults()
        for level, rows in self._studies.subgroups(by).items():
            try:
                results, reason = self._fit_part(rows, options)
            except DataError as error:
                where = f"In subgroup {str(level)!r}: "
                raise type(error)(Message(where, message_of(error))) from error
            fits[level] = results
            if reason is not None:
                note = warn(Message(f"Subgroup {str(level)!r} ", reason), FallbackWarning)
                fits[level], fits.fallbacks[level] = with_notes(results, [note]), note
        return fits

    def _suitable_options(self, options: FitOptions, fell_back: bool) -> FitOptions:
        """Return ``options`` without those that do not suit this model of a subgroup.

        ``fell_back`` says that this is a simpler model than the one for which they were given.
        """
        if fell_back and self.nobs < _FEWEST_FOR_ROBUST:
            return FitOptions(method=options.method, maxiter=options.maxiter, disp=options.disp)
        if not self._problem.composite and options.cov_type in ("composite", "opg"):
            options = replace(options, cov_type=None)
        return replace(options, start_params=None) if fell_back else options

    def _or_simpler(self, studies: Studies) -> tuple[DTAModel, Message | None]:
        """Return this model of ``studies`` and None, or the first usable fallback and the reason.

        TooFewStudiesError is raised if the studies are too few for every fallback.
        """
        try:
            same = self._rebuilt(studies)
            same._problem.require_maximum()
            return same, None
        except TooFewStudiesError as first:
            error = first
        # A simpler model would not have the same coefficients to constrain.
        for fallback in [] if self._problem.n_constraints else self._fallbacks(studies):
            try:
                simpler = fallback.model._of(fallback.studies, fallback.options)
                simpler._problem.require_maximum()
            except TooFewStudiesError as further:
                error = further
            else:
                cause = without_advice(message_of(error))
                return simpler, Message("fell back to ", fallback.description, ". ", cause)
        raise error from None

    def _subgroup_fits(self, by: str, options: Method) -> dict[Hashable, Estimates]:
        """Return the estimates for each level of the column ``by``."""
        return {
            level: estimates_of(results) for level, results in self._subgroups(by, options).items()
        }

    def _report(
        self,
        subject: Subject,
        form: Literal["html", "docx"],
        title: str | None,
        alpha: float,
        prevalence: float | None,
        authors: Authors,
    ) -> bytes:
        """Return the report of one fit, as the bytes of a web page or of a Word document."""
        from ...manuscript.of_fit.sections import render

        return render(subject, form, title, alpha, prevalence, authors)

    def _reduced(self, fit: Estimates | None) -> tuple[object, ...]:
        """Return what ``pickle`` stores for this model, and for its ``fit`` if one is given."""
        return persistence.reduced(self, fit)

    def __repr__(self) -> str:
        covariates = formula_text(self._problem)
        return f"<{self.title}: {covariates}; {plural(self.nobs, 'study', 'studies')}>"

    def __reduce__(self) -> tuple[object, ...]:
        return self._reduced(None)
