"""Fit methods to many simulated reviews."""

import hashlib
import json
import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .._version import __version__
from ..errors import ConvergenceWarning, DTAWarning, check_alpha, check_choice, warn
from ..files.writing.file import write_whole
from ..measures.accuracy import SCALES, Measures
from ..numerics.parallel import run_tasks
from .performance import performance

#: Samples per task. Each has its own seed, so neither this nor ``n_jobs`` affects the numbers.
_CHUNK = 20


class Method:
    """A model and how to fit it, such as ``Method(HybridGLMM, fit={"small_sample": True})``.

    Parameters
    ----------
    model
        A model class.
    formula, **options
        Passed to its ``from_formula``.
    fit
        Passed to ``fit``.
    """

    def __init__(
        self, model: Any, formula: str = "~ 1", fit: Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        self.model, self.formula, self.fit, self.options = model, formula, dict(fit or {}), options

    def __call__(self, data: pd.DataFrame, seed: int = 0) -> Any:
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


def _estimates(results: Any, estimands: Sequence[str], alpha: float) -> dict[str, list[float]]:
    """Estimate, standard error and limits of each estimand that the fit has."""
    found = {}
    measures = Measures.of(results._fit, average=True) if SCALES.keys() & set(estimands) else None
    for name in estimands:
        if measures is not None and name in SCALES:
            if name in measures.names:
                found[name] = [float(part[0]) for part in measures.estimate(name, alpha)]
        elif name in results.params or not name.isidentifier():
            test = results.t_test(name)
            found[name] = [
                float(test.effect[0]),
                float(test.sd[0]),
                *test.conf_int(alpha)[0].tolist(),
            ]
    return found


def _replicate(
    scenario: Any, methods: Mapping[str, Any], entropy: list[int], samples: range, alpha: float
) -> list[dict[str, Any]]:
    """For each sample and method: its estimates, or the reason that it failed."""
    outcomes = []
    for sample in samples:
        rng = np.random.default_rng([*entropy, sample])
        data, outcome = scenario.sample(rng), dict[str, Any]()
        seed = int(rng.integers(2**31))
        for name, method in methods.items():
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DTAWarning)
                    warnings.simplefilter("ignore", ConvergenceWarning)
                    results = (
                        method(data, seed) if isinstance(method, Method) else method(data.copy())
                    )
                    outcome[name] = (
                        _estimates(results, list(scenario.truth), alpha)
                        if results.converged
                        else "did not converge"
                    )
            except Exception as error:  # whatever the cause, it is counted and reported
                outcome[name] = f"{type(error).__name__}: {error}"
        outcomes.append(outcome)
    return outcomes


def _fingerprint(item: Any) -> str:
    """Text that changes when a scenario or method does."""
    if isinstance(item, Method) or is_dataclass(item):
        return repr(item)
    if (code := getattr(item, "__code__", None)) is not None:
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        constants = [c for c in code.co_consts if not isinstance(c, type(code))]
        return repr((code.co_code, code.co_names, constants, item.__defaults__, captured))
    return pickle.dumps(item, protocol=4).hex()


def _named(items: Any, label: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(items, Mapping):
        return {str(name): item for name, item in items.items()}
    items = items if isinstance(items, Sequence) else [items]
    named = {label(item): item for item in items}
    if not named or len(named) < len(items):
        raise ValueError(
            "Give one or more scenarios and models; name those that are alike in a dict."
        )
    return named


def run(
    scenarios: Any,
    models: Any,
    nrep: int = 1000,
    seed: int = 0,
    *,
    alpha: float = 0.05,
    reference: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> pd.DataFrame:
    """Fit every model to ``nrep`` samples of every scenario.

    Parameters
    ----------
    scenarios
        A dict or list of designs: objects with ``sample(seed)`` and ``truth``.
    models
        A dict or list of ``Method`` objects, model classes, or functions from a table to results.
    nrep, seed
        A scenario's samples depend only on ``seed`` and its name.
    alpha
        One minus the level of the intervals.
    reference
        The model that efficiency is relative to; by default the first.
    n_jobs
        Workers, as in joblib. By default, whatever ``joblib.parallel_config`` has set.
    progress
        Show a progress bar. By default, only on long runs.
    checkpoint
        A folder for finished scenarios, from which an interrupted study resumes.

    Returns
    -------
    DataFrame
        By scenario, model and estimand: failures, convergence, bias, empirical and model-based
        standard errors, coverage, MSE and relative efficiency, each with its Monte Carlo error.
        Failed fits count in ``failed`` and ``convergence`` only; ``attrs["failures"]`` has why.
    """
    check_alpha(alpha)
    if nrep < 1:
        raise ValueError(f"nrep={nrep!r} must be at least 1.")
    methods = _named(models, lambda model: getattr(model, "__name__", repr(model)))
    methods = {name: Method(m) if isinstance(m, type) else m for name, m in methods.items()}
    reference = next(iter(methods)) if reference is None else reference
    check_choice("reference", reference, methods)
    rows, failures = {}, {}
    for name, scenario in _named(scenarios, repr).items():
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
            outcomes = json.loads(saved.read_text())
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
                write_whole(saved, json.dumps(outcomes).encode())
        for method in methods:
            reasons = Counter(o[method] for o in outcomes if isinstance(o[method], str))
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
    codes, levels = zip(
        *(pd.factorize(pd.Index(part)) for part in zip(*rows, strict=True)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["scenario", "model", "estimand"])
    table = pd.DataFrame(list(rows.values()), index)
    table.attrs["failures"] = failures
    return table


def _draws(outcomes: list[dict[str, Any]], method: str, estimand: str) -> Array:
    found = (outcome[method] for outcome in outcomes)
    return np.array(
        [f[estimand] if isinstance(f, dict) and estimand in f else [np.nan] * 4 for f in found]
    )
