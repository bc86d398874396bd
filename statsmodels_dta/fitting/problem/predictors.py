"""From the parameters to each margin's summary value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._typing import Array, Value
from ...data.studies import VARIANCE
from ...errors import NotSupportedError
from ...messages import Message, Model, Remedy
from ...numerics.links import Link
from .criterion import Criterion
from .parameters import Matrices, Parameters


@dataclass(frozen=True)
class Predictors(Parameters):
    """As it stands, each margin has one regression. ``link`` is None for effect sizes."""

    criterion: Criterion
    link: Link | None

    @property
    def composite(self) -> bool:
        return self.criterion.composite

    def require_link(self, what: str) -> Link:
        if self.link is None:
            raise NotSupportedError(
                Message(
                    what,
                    " needs sensitivity and specificity, and this model has general effect sizes. ",
                    Remedy("For two-by-two tables, use ", Model("BivariateNormal"), "."),
                )
            )
        return self.link

    def require_pair(self, what: str) -> Link:
        link = self.require_link(what)
        self.studies.require_pair(what)
        return link

    def link_of(self, margin: str) -> Link:
        return self.require_link(margin)

    def link_at(self, params: Sequence[Value], margin: str) -> Link:
        """From a margin's predictor to the accuracy that is reported."""
        return self.link_of(margin)

    @cached_property
    def margins(self) -> list[str]:
        """The outcomes that the model predicts."""
        return self.blocks

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        """The designs that some margins depend on; with ``spread``, their heterogeneity too."""
        if spread and VARIANCE in self.studies.designs and VARIANCE not in self.blocks:
            return [*margins, VARIANCE]
        return list(margins)

    @cached_property
    def matrices(self) -> Matrices:
        """The studies' own covariates."""
        return {name: design.matrix for name, design in self.studies.designs.items()}

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """A margin's summary value on the link scale."""
        return self.regression(params, margin, matrices)

    def fitted(self, params: Array, margin: str) -> Array:
        return self.predictor(list(params), margin, self.matrices)
