"""What a model maximises, and so how it may be compared and which covariances suit it."""

from dataclasses import dataclass

from ...errors import check_choice
from ...messages import Message, Model, Option

#: The value of ``cov_type`` that asks for Hartung and Knapp's covariance.
HARTUNG_KNAPP = "hartung-knapp"


@dataclass(frozen=True)
class Criterion:
    """The kind of likelihood that a model has. The defaults describe a full likelihood.

    Attributes
    ----------
    name
        Its name, as summaries print it.
    composite
        Whether it multiplies the separate likelihoods of the outcomes, and estimates no
        correlation.
    restricted
        Whether it is REML's, so that only fits with the same covariates can be compared.
    maximised
        False for an estimator that has a likelihood but does not maximise it.
    incomparable
        The reason why it cannot be compared with any other likelihood, or "" if it can.
    is_working
        Whether it stands in for a likelihood that is not known, so that its ratios do not follow
        chi-square.
    covariances
        The values of ``cov_type`` that it has besides the sandwiches and the bootstrap, with the
        default first.
    corrected
        The default ``cov_type`` under ``small_sample``, if that is another.
    remedy
        Words for the option that would give the model a full likelihood.
    correlated
        Words for the option that would estimate the correlation between outcomes.
    instead
        What to use in its place for a posterior, if it is no probability of the data; otherwise "".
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
        """Return ``cov_type`` once checked, or the default if it is None. "HC0" is "sandwich"."""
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
