"""Describe a posterior's priors in words.

A ``Statement`` is one prior, with the positions of the parameters that it covers. A *block* is a
set of regression coefficients, such as those of sensitivity. ``names`` maps each parameter's name
to the text to print for it.
"""

from collections.abc import Mapping

from ...display import percent
from ...fitting.bayes.normal_scores import Statement
from ...fitting.bayes.posterior import Posterior
from ..model_tables import block_name


def in_words(fit: Posterior, statement: Statement) -> str:
    """Return a phrase that describes the distribution of one prior."""
    # Adding 0.0 keeps -0.0 from printing with a sign.
    numbers = [f"{value + 0.0:.3g}" for value in statement.numbers]
    kind = fit.problem.parameters[statement.positions[0]].kind
    if statement.form == "normal":
        return f"normal, with mean {numbers[0]} and standard deviation {numbers[1]}"
    if statement.form == "exponential":
        scale = " on the square root of its odds" if kind == "icc" else ""
        return f"exponential{scale}, with 5% above {numbers[0]}"
    if statement.form == "lkj":
        return f"LKJ({numbers[0]})" + (
            ", as for a correlation as strong" if kind == "theta" else ""
        )
    if statement.form == "proportions":
        lower, upper = map(percent, statement.numbers)
        return f"normal on the link scale, with 95% between {lower} and {upper}"
    if statement.form == "mixture":
        return (
            f"an equal mixture of two normal distributions, with mean {numbers[0]} and standard "
            f"deviations {numbers[1]} and {numbers[2]}"
        )
    if statement.form == "gamma":
        return f"gamma, with shape {numbers[0]} and scale {numbers[2]}"
    if statement.form == "beta":
        return f"beta({numbers[0]}, {numbers[1]}) stretched from -1 to 1"
    if statement.form == "range":
        return f"95% between {numbers[0]} and {numbers[1]}"
    return statement.distribution


def _subjects(fit: Posterior, statement: Statement, names: Mapping[str, str]) -> list[str]:
    """Return the names of the parameters that one prior covers.

    Coefficients that share their block's prior get one name together.
    """
    problem = fit.problem
    if statement.block and len(problem.columns[statement.block]) > 1:
        is_whole = len(statement.positions) == len(problem.columns[statement.block])
        rest = "" if is_whole else ", for its other coefficients"
        return [f"{block_name(fit, statement.block)} at each pattern of the covariates{rest}"]
    return [names[problem.names[i]] for i in statement.positions]


def stated(fit: Posterior, names: Mapping[str, str]) -> dict[str, list[str]]:
    """Return a dict from each prior, in words, to the names of the parameters that have it."""
    subjects_by_prior: dict[str, list[str]] = {}
    for statement in fit.prior.statements:
        subjects_by_prior.setdefault(in_words(fit, statement), []).extend(
            _subjects(fit, statement, names)
        )
    return subjects_by_prior


def with_empirical_priors(fit: Posterior, names: Mapping[str, str]) -> list[str]:
    """Return, in words, the parameters that have empirical priors."""
    learned = [s for s in fit.prior.statements if s.form in ("mixture", "gamma", "beta")]
    return [subject for statement in learned for subject in _subjects(fit, statement, names)]
