"""The saved form of models and fits.

A saved file is a pickle of one call, ``statsmodels_dta._restore(state)``, where ``state`` holds
built-in types only. The keys written here are the file format: to change them, raise ``VERSION``
and migrate older states in ``_restore``.
"""

from typing import Any, TypeAlias

from ..._version import __version__
from ...data.designs import Design
from ...data.formulas import Formula
from ...data.studies import Studies
from ...errors import ArgumentError, quietly
from ...fitting.bayes.estimation import with_priors
from ...fitting.bayes.posterior import BayesOptions, Posterior
from ...fitting.bayes.priors import Priors
from ...fitting.bayes.sampler import Sample
from ...fitting.estimates import Estimates, Model
from ...fitting.fit import Fit
from ...results.answers import Answers
from ...results.bayes import BayesResults
from ...results.results import DTAResults
from ...system.builtin_types import decode, encode
from .registry import MODELS, saved_name

#: The newest format. Format 2 adds posteriors, and everything else is still written as format 1.
VERSION = 2
#: A saved model or fit, or a part of one. It is read from a file, so its values are unchecked.
State: TypeAlias = dict[str, Any]

#: This and the next three name the attributes that are saved of studies, a design, a fit by maximum
#: likelihood, and a posterior's sample.
_STUDIES = ("frame", "labels", "endog", "endog_names", "cohort", "groups", "within", "notes")
_DESIGN = ("matrix", "names", "terms", "rows")
_FIT = (
    "params", "cov", "boundary", "converged", "iterations", "cov_type", "small_sample", "use_t",
    "df", "cov_kwds", "draws", "notes",
)  # fmt: skip
_SAMPLE = ("draws", "ess", "narrower", "tail", "heaviest", "quadrature", "evaluations")


def _fields(source: object, names: tuple[str, ...]) -> State:
    """Return the attributes ``names`` of ``source``, encoded as built-in types."""
    return {name: encode(getattr(source, name)) for name in names}


def _values(state: State, names: tuple[str, ...]) -> State:
    """Return the entries ``names`` of ``state``, decoded."""
    return {name: decode(state[name]) for name in names}


def _posterior_state(fit: Posterior) -> State:
    """Return a posterior's draws, diagnostics, priors, seed and notes, as built-in types."""
    options = fit.options
    return _fields(fit.sampled, _SAMPLE) | {
        "priors": encode(options.priors.to_dict()),
        "seed": options.seed,
        "notes": list(map(str, fit.notes)),
    }


def _restore_posterior(model: Model, state: State) -> Posterior:
    """Return the posterior of ``model`` that ``_posterior_state`` saved."""
    sample = Sample(**_values(state, _SAMPLE))
    options = BayesOptions(Priors.of(decode(state["priors"])), len(sample.draws), state["seed"])
    return Posterior.of(with_priors(model), sample, options).with_notes(state["notes"])


def state_of(model: Answers, fit: Estimates | None) -> State:
    """Return all that is saved of ``model``, and of its ``fit`` if one is given."""
    designs = []
    for margin, design in model._studies.designs.items():
        state: State = {"margin": margin, "formula": None, **_fields(design, _DESIGN)}
        if design.formula is not None:
            state["formula"] = design.formula.text
            state["namespace"] = encode(design.formula.namespace, "namespace")
        designs.append(state)
    state = {
        "format_version": 1,
        "package_version": __version__,
        "model": saved_name(model),
        "options": encode(model.options),
        "formula": model.formula,
        "studies": _fields(model._studies, _STUDIES),
        "designs": designs,
        "fit": None,
    }
    if isinstance(fit, Fit):
        state["fit"] = _fields(fit, _FIT) | {"notes": encode(list(map(str, fit.notes)))}
    if isinstance(fit, Posterior) or model._studies.with_priors:
        state |= {"format_version": 2, "with_priors": model._studies.with_priors}
    if isinstance(fit, Posterior):
        state["posterior"] = _posterior_state(fit)
    return state


def _restore(state: State) -> Answers | DTAResults:
    """Rebuild a saved model or fit."""
    if state["format_version"] > VERSION:
        raise ArgumentError(
            f"This file was saved by statsmodels-dta {state['package_version']} in format "
            f"{state['format_version']}; version {__version__} reads up to format {VERSION}. "
            "Upgrade it."
        )
    fields, designs = _values(state["studies"], _STUDIES), {}
    for saved in state["designs"]:
        parts, formula = _values(saved, _DESIGN), None
        if saved["formula"] is not None:
            rows = parts["rows"]
            formula = Formula(
                saved["formula"],
                decode(saved["namespace"]),
                fields["frame"][rows],
                parts["matrix"][rows],
            )
        designs[saved["margin"]] = Design(**parts, formula=formula)
    classes = {model.__name__: model for model in MODELS.values()}
    with quietly():  # its notices were given when the model was first built
        model = classes[state["model"]]._of(
            Studies(**fields, designs=designs, with_priors=state.get("with_priors", False)),
            decode(state["options"]),
        )
    model.formula = state["formula"]
    if "posterior" in state:
        return BayesResults(model, _restore_posterior(model, state["posterior"]))
    if state["fit"] is None:
        return model
    fit = _values(state["fit"], _FIT)
    return DTAResults(model, Fit(model, model._problem.working(fit["params"]), **fit))


# Saved files name the function by its place at the top of the package, which must never change.
_restore.__module__ = __name__.partition(".")[0]


def reduced(model: Answers, fit: Estimates | None) -> tuple[object, ...]:
    """Return what ``pickle`` stores: the function that restores it all, and its argument."""
    return _restore, (state_of(model, fit),)
