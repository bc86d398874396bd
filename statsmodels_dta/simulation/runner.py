"""Fit methods to many simulated reviews, and tabulate how they perform.

A *scenario* generates reviews, and a *sample* is one of them. A *method* is a way to fit a sample.
An *estimand* is a quantity with a known true value: a row of ``accuracy()``, a parameter, or a
``t_test`` expression.
"""

from __future__ import annotations

import hashlib
import json
import pickle
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._docstrings import usual_parameters
from .._typing import Array, FilePath, Seed
from .._version import __version__
from ..display import ordered_index
from ..errors import ArgumentError, DTAWarning, check_alpha, check_choice, ignoring, quietly, warn
from ..fitting.fit import fit_of
from ..measures.accuracy import SCALES, Measures
from ..models.shared.base import DTAModel
from ..results.results import DTAResults
from ..system.files import write_whole
from ..system.workers import run_tasks
from .performance import performance

#: The number of samples in one worker's task. Each sample has its own seed, so neither this nor
#: ``n_jobs`` affects the numbers.
_CHUNK = 20


class Scenario(Protocol):
    """Any object that can generate reviews and knows the truth behind them."""

    @property
    def truth(self) -> Mapping[str, float]:
        """The true value of each estimand, by name."""

    def sample(self, seed: Seed) -> pd.DataFrame:
        """Return the table of studies of one simulated review."""


class _Outcome(NamedTuple):
    """The result of fitting one method to one sample."""

    #: For each estimand, the estimate, standard error and two limits. It is empty after a failure.
    estimates: Mapping[str, list[float]]
    #: The reason why the fit failed, or None.
    failure: str | None = None


#: Each method's outcome on one sample.
_Sample: TypeAlias = dict[str, _Outcome]
#: A function that fits a table of studies.
Fitter: TypeAlias = Callable[[pd.DataFrame], DTAResults]
Item = TypeVar("Item")


class Method:
    """A model and how to fit it, such as ``Method(HybridGLMM, fit={"small_sample": True})``.

    Parameters
    ----------
    model
        A model class.
    formula, **options
        The arguments of the class's ``from_formula``.
    fit
        The keywords of the model's ``fit``.
    """

    def __init__(
        self,
        model: type[DTAModel],
        formula: str = "~ 1",
        fit: Mapping[str, Any] | None = None,
        **options: object,
    ) -> None:
        self.model, self.formula, self.fit, self.options = model, formula, dict(fit or {}), options

    def __call__(self, data: pd.DataFrame, seed: int = 0) -> DTAResults:
        """Fit the model to ``data``. A bootstrap uses ``seed``, unless its options give another."""
        fit = dict(self.fit)
        if fit.get("cov_type") == "bootstrap":
            fit["cov_kwds"] = {
                "seed": seed,
                "n_jobs": 1,
                "progress": False,
                **fit.get("cov_kwds", {}),
            }
        return self.model.from_formula(self.formula, data, eval_env=-1, **self.options).fit(**fit)

    def __repr__(self) -> str:
        return f"Method({self.model.__name__}, {self.formula!r}, fit={self.fit}, **{self.options})"


def _estimates(
    results: DTAResults, estimands: Sequence[str], alpha: float
) -> dict[str, list[float]]:
    """Return the estimate, standard error and two limits of each estimand that the fit has."""
    estimates = {}
    measures = (
        Measures.of(fit_of(results), average=True) if SCALES.keys() & set(estimands) else None
    )
    for name in estimands:
        if measures is not None and name in SCALES:
            if name in measures.names:
                estimates[name] = [float(part[0]) for part in measures.estimate(name, alpha)]
        elif name in results.params or not name.isidentifier():
            test = results.t_test(name)
            estimates[name] = [
                float(test.effect[0]),
                float(test.sd[0]),
                *test.conf_int(alpha)[0].tolist(),
            ]
    return estimates


def _attempt(
    method: Fitter, data: pd.DataFrame, seed: int, estimands: Sequence[str], alpha: float
) -> _Outcome:
    """Fit one method to one sample without its warnings, and record any error as a failure."""
    try:
        if isinstance(method, Method):
            with quietly():
                results = method(data, seed)
        else:  # the user's own function may catch warnings, so it must be given real ones
            with ignoring(category=DTAWarning), ignoring(category=ConvergenceWarning):
                results = method(data.copy())
        with quietly():
            if not results.converged:
                return _Outcome({}, "did not converge")
            return _Outcome(_estimates(results, estimands, alpha))
    except Exception as error:  # whatever the cause, it is counted and reported
        return _Outcome({}, f"{type(error).__name__}: {error}")


def _replicate(
    scenario: Scenario,
    methods: Mapping[str, Fitter],
    entropy: list[int],
    samples: range,
    alpha: float,
) -> list[_Sample]:
    """Draw the samples with the numbers ``samples``, and return every method's outcome on each.

    A sample's generator is seeded by ``entropy`` and the sample's number.
    """
    outcomes, estimands = [], list(scenario.truth)
    for sample in samples:
        rng = np.random.default_rng([*entropy, sample])
        data = scenario.sample(rng)
        seed = int(rng.integers(2**31))
        outcomes.append(
            {name: _attempt(each, data, seed, estimands, alpha) for name, each in methods.items()}
        )
    return outcomes


def _save(path: Path, samples: list[_Sample]) -> None:
    """Write a checkpoint, in which each outcome is either its failure's text or its estimates."""
    saved = [{name: o.failure or o.estimates for name, o in each.items()} for each in samples]
    write_whole(path, json.dumps(saved).encode())


def _load(path: Path) -> list[_Sample]:
    """Return the outcomes in a checkpoint that ``_save`` wrote."""
    return [
        {name: _Outcome({}, o) if isinstance(o, str) else _Outcome(o) for name, o in each.items()}
        for each in json.loads(path.read_text())
    ]


def _fingerprint(item: object) -> str:
    """Return text that changes when a scenario or method does, so that no stale checkpoint is
    used.
    """
    if isinstance(item, Method) or is_dataclass(item):
        return repr(item)
    if isinstance(item, MethodType):
        item = item.__func__
    if isinstance(item, FunctionType):
        code = item.__code__
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        constants = [c for c in code.co_consts if not isinstance(c, type(code))]
        return repr((code.co_code, code.co_names, constants, item.__defaults__, captured))
    return pickle.dumps(item, protocol=4).hex()


def _named(
    items: Mapping[str, Item] | Sequence[Item] | Item, label: Callable[[Item], str]
) -> dict[str, Item]:
    """Return ``items`` as a dict by name. Unless they are a mapping, ``label`` gives each its
    name.
    """
    if isinstance(items, Mapping):
        return {str(name): item for name, item in items.items()}
    items = items if isinstance(items, Sequence) else [items]
    named = {label(item): item for item in items}
    if not named or len(named) < len(items):
        raise ArgumentError(
            "Give one or more scenarios and models; name those that are alike in a dict."
        )
    return named


@usual_parameters
def run(
    scenarios: Mapping[str, Scenario] | Sequence[Scenario] | Scenario,
    models: Mapping[str, Fitter | type[DTAModel]] | Sequence[Fitter | type[DTAModel]] | Fitter,
    nrep: int = 1000,
    seed: int = 0,
    *,
    alpha: float = 0.05,
    reference: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """Fit every model to ``nrep`` samples of every scenario.

    Parameters
    ----------
    scenarios
        A dict or list of designs: objects with ``sample(seed)`` and ``truth``.
    models
        A dict or list of ``Method`` objects, model classes, or functions from a table to results.
    nrep, seed
        The number of samples of each scenario, and their seed. A scenario's samples depend only on
        ``seed`` and its name.
    reference
        The model that efficiency is relative to; by default the first.
    n_jobs
        The number of workers, as in joblib. By default, whatever ``joblib.parallel_config`` has
        set.
    progress
        Show a progress bar. By default, only on long runs.
    checkpoint
        A folder for finished scenarios, from which an interrupted study resumes.

    Returns
    -------
    DataFrame
        By scenario, model and estimand: failures, convergence, bias, empirical and model-based
        standard errors, coverage, MSE and relative efficiency, each with its Monte Carlo error.
        Failed fits count in ``failed`` and ``convergence`` only; ``attrs["failures"]`` says why.

    Examples
    --------
    >>> design = dta.simulation.HybridDesign(n_studies=10)
    >>> table = dta.simulation.run([design], [dta.HybridGLMM], nrep=5)
    >>> "coverage" in table
    True
    """
    check_alpha(alpha)
    if nrep < 1:
        raise ArgumentError(f"nrep={nrep!r} must be at least 1.")
    given = _named(models, lambda model: getattr(model, "__name__", repr(model)))
    methods = {name: Method(m) if isinstance(m, type) else m for name, m in given.items()}
    reference = next(iter(methods)) if reference is None else reference
    check_choice("reference", reference, methods)
    rows, failures = {}, {}
    for name, scenario in _named(scenarios, repr).items():
        # A scenario's name is part of its seed, so adding another scenario changes no numbers.
        entropy = [seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "big")]
        saved = None
        if checkpoint is not None:
            settings = [
                __version__,
                entropy,
                nrep,
                alpha,
                list(methods),
                *map(_fingerprint, [scenario, *methods.values()]),
            ]
            Path(checkpoint).mkdir(parents=True, exist_ok=True)
            saved = Path(
                checkpoint, hashlib.sha256(repr(settings).encode()).hexdigest()[:24] + ".json"
            )
        if saved is not None and saved.exists():
            outcomes = _load(saved)
        else:
            samples = range(nrep)
            tasks = [
                (scenario, methods, entropy, samples[i : i + _CHUNK], alpha)
                for i in samples[::_CHUNK]
            ]
            outcomes = [
                o
                for chunk in run_tasks(_replicate, tasks, n_jobs, progress, name[:40])
                for o in chunk
            ]
            if saved is not None:
                _save(saved, outcomes)
        for method in methods:
            reasons = Counter(o[method].failure for o in outcomes if o[method].failure)
            if reasons:
                failures[name, method] = dict(reasons)
            if reasons.total() == nrep:
                warn(
                    f"Every fit of {method!r} in {name!r} failed: {reasons.most_common(1)[0][0]}",
                    ConvergenceWarning,
                )
            for estimand, truth in scenario.truth.items():
                draws = _draws(outcomes, method, estimand)
                if reasons.total() == nrep or not np.isnan(draws).all():
                    with np.errstate(all="ignore"):
                        rows[name, method, estimand] = performance(
                            draws, _draws(outcomes, reference, estimand)[:, 0], truth
                        )
    # Levels in order of appearance keep the codes sorted, which pandas needs to index quickly.
    index = ordered_index(rows, ["scenario", "model", "estimand"])
    table = pd.DataFrame(list(rows.values()), index)
    table.attrs["failures"] = failures
    return table


def _draws(samples: list[_Sample], method: str, estimand: str) -> Array:
    """Return a row for each sample, with the estimate, error and limits, or NaN if it has none."""
    return np.array([each[method].estimates.get(estimand, [np.nan] * 4) for each in samples])
