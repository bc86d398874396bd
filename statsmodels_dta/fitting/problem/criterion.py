"""What a model maximises, and so how it may be compared and which covariances suit it."""

from dataclasses import dataclass

from ...errors import check_choice
from ...messages import Message, Model, Option

HARTUNG_KNAPP = "hartung-knapp"


@dataclass(frozen=True)
class Criterion:
    """The defaults describe a full likelihood.

    Attributes
    ----------
    name
        As summaries print it.
    composite
        It multiplies the margins' own likelihoods, and estimates no correlation.
    restricted
        It depends on the covariates, so that only fits with the same ones can be compared.
    maximised
        False for an estimator that has a likelihood but does not maximise it.
    incomparable
        The reason, if it cannot be compared with any other.
    is_working
        It stands in for a likelihood that is not known, so its ratios do not follow chi-square.
    covariances
        The values of ``cov_type`` that it has besides the sandwiches and the bootstrap, with the
        default first.
    corrected
        The default under ``small_sample``, if that is another.
    remedy, correlated
        The options that give a full likelihood, and an estimate of the correlation.
    instead
        If it is no probability of the data, and so has no posterior: what to use in its place.
    """

    name: str = "full"
    composite: bool = False
    restricted: bool = False
    maximised: bool = True
    incomparable: str = ""
    is_working: bool = False
    covariances: tuple[str, ...] = ("nonrobust",)
    corrected: str | None = None
    remedy: str = "a full likelihood"
    correlated: str = Message(Option("likelihood", "full"))
    instead: str = ""

    @property
    def has_profile(self) -> bool:
        """Whether it is a full or a restricted likelihood, whose profile gives intervals."""
        return not (self.composite or self.is_working or self.incomparable)

    def covariance_type(self, cov_type: str | None, small_sample: bool) -> str:
        """The default, or the checked choice."""
        if cov_type is None:
            return (self.corrected if small_sample else None) or self.covariances[0]
        valid = [*self.covariances, "sandwich", "HC0", "bootstrap", "cluster"]
        check_choice("cov_type", cov_type, dict.fromkeys(valid))
        return "sandwich" if cov_type == "HC0" else cov_type


FULL = Criterion()
COMPOSITE = Criterion(
    "composite",
    composite=True,
    covariances=("composite", "opg"),
    instead=Message(Model("HybridGLMM", Option("likelihood", "full"))),
)
