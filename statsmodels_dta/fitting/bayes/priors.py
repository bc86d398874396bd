"""What the user believes before seeing the studies.

The priors are given under "Priors" in ``docs/bayes.md``. A *belief* is one prior, in its checked
form: a number, a range or a distribution. A *block* is the set of coefficients of one regression.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from ..._lazy import Deferred
from ..._typing import Array, HasPriors
from ...errors import ArgumentError, check_choice
from ...messages import Message, Option

if TYPE_CHECKING:
    from scipy import stats
else:
    stats = Deferred("scipy.stats")


class Frozen(Protocol):
    """A continuous distribution of ``scipy.stats``, with its arguments."""

    def ppf(self, q: Array) -> Array:
        """Return the quantiles that have the probabilities ``q`` below them."""

    def isf(self, q: Array) -> Array:
        """Return the quantiles that have the probabilities ``q`` above them."""


class Range(NamedTuple):
    """The central 95% of a prior."""

    lower: float
    upper: float


class Distribution(NamedTuple):
    """A continuous distribution of ``scipy.stats``, in a form that can be saved."""

    #: Its name in ``scipy.stats``.
    name: str
    #: Any shapes, and then the location and the scale, which may be left out.
    arguments: tuple[float, ...]

    @property
    def frozen(self) -> Frozen:
        """The object of ``scipy.stats`` that has these arguments."""
        return getattr(stats, self.name)(*self.arguments)

    def __str__(self) -> str:
        names = _argument_names(self.name)
        pairs = (f"{name} {value:g}" for name, value in zip(names, self.arguments, strict=False))
        return f"{self.name}({', '.join(pairs)})"


#: A number has the meaning that ``Priors`` gives it for the parameter's kind.
Belief: TypeAlias = float | Range | Distribution
#: A prior as a user may give it.
Given: TypeAlias = float | Sequence[float | str] | Frozen

#: The default number for each kind of parameter.
KINDS = {"coef": 5.0, "tau": 3.0, "rho": 2.0}
#: The keywords that take a range of proportions, with the block of coefficients of each.
PROPORTIONS = {
    "sensitivity": "sens",
    "specificity": "spec",
    "prevalence": "prev",
    "reference_sensitivity": "ref_sens",
    "reference_specificity": "ref_spec",
}


def _argument_names(name: str) -> list[str]:
    """Return the names of the arguments of the distribution ``name``, in their order."""
    return [*(getattr(stats, name).shapes or "").replace(",", " ").split(), "loc", "scale"]


def _is_number(value: object) -> bool:
    """Return whether ``value`` is a finite number, and not a truth value."""
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )


def _as_sequence(given: object) -> list[object]:
    """Return a sequence's items, or a frozen distribution's name and arguments; otherwise []."""
    if (family := getattr(given, "dist", None)) and isinstance(family, stats.rv_continuous):
        if not hasattr(stats, family.name):
            return []
        names, held = _argument_names(family.name), vars(given)
        values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, held["args"], strict=False))
        return [family.name, *((values | held["kwds"])[name] for name in names)]
    return list(given) if isinstance(given, list | tuple | np.ndarray) else []


def _belief(keyword: str, given: object) -> Belief:
    """Return the prior ``given`` for ``keyword`` in its checked form, or raise ArgumentError."""
    if _is_number(given) and cast(float, given) > 0:
        return float(cast(float, given))
    first, *rest = _as_sequence(given) or [None]
    if all(map(_is_number, rest)):
        numbers = tuple(float(cast(float, value)) for value in rest)
        if _is_number(first) and len(numbers) == 1 and cast(float, first) < numbers[0]:
            return Range(float(cast(float, first)), numbers[0])
        if isinstance(first, str) and isinstance(getattr(stats, first, None), stats.rv_continuous):
            most, distribution = len(_argument_names(first)), Distribution(first, numbers)
            if most - 2 <= len(numbers) <= most and np.isfinite(
                distribution.frozen.ppf(np.array(0.5))
            ):
                return distribution
    raise ArgumentError(
        f"The prior of {keyword} is {given!r}. Give a positive number, a range with its lower "
        "limit first, or a continuous distribution of scipy.stats."
    )


def _proportions(keyword: str, given: object) -> Range:
    """Return the range of proportions ``given`` for ``keyword``, or raise ArgumentError."""
    limits = cast(list[float], _as_sequence(given))
    if len(limits) == 2 and all(map(_is_number, limits)) and 0 < limits[0] < limits[1] < 1:
        return Range(float(limits[0]), float(limits[1]))
    raise ArgumentError(
        Message(
            Option(keyword, given),
            " must be two rising proportions between 0 and 1, such as 0.95 and 0.99. For a range "
            "that ends at 100%, give 0.999.",
        )
    )


@dataclass(frozen=True, init=False, repr=False)
class Priors:
    """The priors of ``fit_bayes``. The defaults are weak, and any may be replaced.

    The three numbers are on the logit scale, and are rescaled for other links and for parameters
    that are not logits. Each may also be a range, or a frozen distribution of ``scipy.stats``,
    which every parameter of that kind then has as it stands. A range is the central 95% of a prior.

    Parameters
    ----------
    coef
        The standard deviation of a normal prior on an intercept, or on each level of a factor.
    tau
        A standard deviation between studies is exponential, with 5% above this.
    rho
        The shape of the LKJ prior on correlations: 1 is uniform, and more favours zero.
    sensitivity, specificity, prevalence
        A range of proportions for the typical study, such as ``(0.7, 0.95)``.
    reference_sensitivity, reference_specificity
        The same for an imperfect reference standard; by default 0.6 to 0.999.
    empirical
        Start from the priors of ``Priors.empirical()``, and not from the weak ones.
    **parameters
        One parameter's own prior, under its name in ``params``, in any of the three forms.

    Examples
    --------
    >>> dta.Priors(reference_specificity=(0.95, 0.99), tau_sens=1.5)
    Priors(reference_specificity=(0.95, 0.99), tau_sens=1.5)
    """

    #: The priors that differ from the defaults, by keyword.
    given: Mapping[str, Belief]
    #: Whether the other parameters take the empirical priors, and not the weak ones.
    is_empirical: bool

    def __init__(
        self,
        /,
        coef: Given = KINDS["coef"],
        tau: Given = KINDS["tau"],
        rho: Given = KINDS["rho"],
        *,
        sensitivity: Sequence[float] | None = None,
        specificity: Sequence[float] | None = None,
        prevalence: Sequence[float] | None = None,
        reference_sensitivity: Sequence[float] | None = None,
        reference_specificity: Sequence[float] | None = None,
        empirical: bool = False,
        **parameters: Given,
    ) -> None:
        if not isinstance(empirical, bool):
            raise ArgumentError(
                f"Among the priors, empirical is true or false, and not {empirical!r}."
            )
        object.__setattr__(self, "is_empirical", empirical)
        kinds = {
            name: _belief(name, value) for name, value in zip(KINDS, (coef, tau, rho), strict=True)
        }
        given = {name: belief for name, belief in kinds.items() if belief != KINDS[name]}
        ranges = sensitivity, specificity, prevalence, reference_sensitivity, reference_specificity
        for name, value in zip(PROPORTIONS, ranges, strict=True):
            if value is not None:
                given[name] = _proportions(name, value)
        given |= {name: _belief(name, value) for name, value in parameters.items()}
        object.__setattr__(self, "given", given)

    @classmethod
    def empirical(cls, **replaced: Given) -> Priors:
        """Return priors that were learned from 328 meta-analyses in Cochrane reviews of accuracy.

        They narrow the intervals of a review of two or three studies. They serve the logits of
        sensitivity and specificity, with their taus and correlation. A posterior warns if the
        studies conflict with them.

        Parameters
        ----------
        **replaced
            Any keywords of ``Priors``, whose priors then take the place of the empirical ones.

        Returns
        -------
        Priors
            The same in every version of this package.

        Examples
        --------
        >>> dta.Priors.empirical()
        Priors(empirical=True)
        """
        return cls.of({"empirical": True, **replaced})

    @classmethod
    def of(cls, given: HasPriors | Mapping[str, object] | str | None) -> Priors:
        """Return priors from any of the forms that are accepted.

        Parameters
        ----------
        given
            Priors, a dict of their keywords, "empirical", or None for the defaults.

        Returns
        -------
        Priors
            Ready for ``fit_bayes``.
        """
        if isinstance(given, Priors):
            return given
        if isinstance(given, str):
            check_choice("priors", given, ["empirical"])
            return cls.empirical()
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(
                f"The priors must be a Priors, or a dict of its keywords, not {given!r}."
            )
        return cls(**dict(given or {}))  # type: ignore[arg-type]

    def to_dict(self) -> dict[str, float | tuple[float | str, ...]]:
        """Return the keywords that give these priors, as built-in types.

        Returns
        -------
        dict
            ``Priors(**priors.to_dict())`` gives the same priors.
        """
        keywords: dict[str, float | tuple[float | str, ...]] = {}
        if self.is_empirical:
            keywords["empirical"] = True
        for name, belief in self.given.items():
            if isinstance(belief, Distribution):
                keywords[name] = (belief.name, *belief.arguments)
            else:
                keywords[name] = tuple(belief) if isinstance(belief, Range) else belief
        return keywords

    def __repr__(self) -> str:
        keywords = self.to_dict()
        if not all(map(str.isidentifier, keywords)):
            return f"Priors(**{keywords!r})"
        return f"Priors({', '.join(f'{name}={value!r}' for name, value in keywords.items())})"
