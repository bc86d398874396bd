"""From the parameters to each margin's summary value.

A *margin* is one outcome of a model, such as sensitivity. A *block* is the set of coefficients of
one regression. ``params`` holds the reported parameters. ``matrices`` holds the covariates of some
points, as a matrix for each design with a row for each point. ``what`` names the method or figure
that was asked for, for an error's message.
"""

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
    """A model's parameters and their link to its margins. By default each has one regression."""

    #: The kind of likelihood, such as full or composite.
    criterion: Criterion
    #: The link function, or None for effect sizes.
    link: Link | None

    @property
    def composite(self) -> bool:
        """Whether the likelihood is a product over the margins, which estimates no correlation."""
        return self.criterion.composite

    def require_link(self, what: str) -> Link:
        """Return the link, or refuse ``what`` if the model is of general effect sizes."""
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
        """Return the link, or refuse ``what`` unless the model has sensitivity and specificity."""
        link = self.require_link(what)
        self.studies.require_pair(what)
        return link

    def link_of(self, margin: str) -> Link:
        """Return the link between a margin's predictor and its probability."""
        return self.require_link(margin)

    def link_at(self, params: Sequence[Value], margin: str) -> Link:
        """Return the link between a margin's predictor and the accuracy that is reported.

        It differs from ``link_of`` only if that accuracy depends on other ``params`` too.
        """
        return self.link_of(margin)

    @cached_property
    def margins(self) -> list[str]:
        """The outcomes that the model predicts."""
        return self.blocks

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        """Return the names of the designs on which ``margins`` depend.

        With ``spread``, those on which their heterogeneity depends are included.
        """
        if spread and VARIANCE in self.studies.designs and VARIANCE not in self.blocks:
            return [*margins, VARIANCE]
        return list(margins)

    @cached_property
    def matrices(self) -> Matrices:
        """The covariates of the studies themselves, with a row for each row of the data."""
        return {name: design.matrix for name, design in self.studies.designs.items()}

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        """Return a margin's summary value on the link scale, at each point in ``matrices``."""
        return self.regression(params, margin, matrices)

    def fitted(self, params: Array, margin: str) -> Array:
        """Return a margin's summary value on the link scale, for each row of the data."""
        return self.predictor(list(params), margin, self.matrices)
