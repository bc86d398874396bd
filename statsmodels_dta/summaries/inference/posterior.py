"""Word a posterior, for summaries, regression tables and JSON."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...display import level, number, probability
from ...documents.tables import TextTable
from ...fitting.bayes.posterior import Posterior
from ...measures import beliefs
from ...messages import Call, Message, ParameterName, joined
from .base import Inference
from .priors_in_words import stated

#: The words for each number of a result that narrower priors may move.
_PARTS = {"estimate": "the estimate", "lower": "the lower limit", "upper": "the upper limit"}


def diagnostics(fit: Posterior) -> pd.DataFrame:
    """Return a row for each parameter, with the measures of how well the posterior was sampled.

    They are the effective sample size, the Monte Carlo standard error, the tail shape of the
    importance weights, and the error of the quadrature.
    """
    sampling = fit.sampled
    columns = {"ess": sampling.ess, "mcse": np.sqrt(np.diag(fit.cov) / sampling.ess)}
    table = pd.DataFrame(columns, fit.problem.names)
    return table.assign(tail_shape=sampling.tail, quadrature_error=sampling.quadrature)


@dataclass(frozen=True)
class ByPosterior(Inference):
    """The words and tables for a posterior."""

    #: The posterior that is described.
    fit: Posterior

    estimate, error, errors = "median", "std dev", "posterior standard deviations"
    evidence, has_tests = "Probabilities of a value above zero", False

    @property
    def label(self) -> str:
        return "posterior medians and credible intervals"

    @property
    def effective(self) -> int:
        """The smallest effective sample size of any parameter."""
        return int(np.nanmin(self.fit.sampled.ess, initial=len(self.fit.draws)))

    def overview(self) -> list[tuple[str, str]]:
        """Return rows on the intervals, the number of draws, and convergence."""
        fit = self.fit
        return [
            ("Intervals", "credible, with equal tails"),
            (
                "Draws",
                f"{len(fit.draws):,} ({self.effective:,} effective), seed {fit.options.seed}",
            ),
            ("Converged", "yes" if fit.converged else "NO"),
        ]

    def parameters(self, alpha: float) -> pd.DataFrame:
        """Return each parameter's median, standard deviation, probability above zero and limits."""
        table = self.fit.parameter_table(alpha)
        table.insert(2, "evidence", self.fit.parameter_evidence())
        limits = [f"{level(alpha)} lower", f"{level(alpha)} upper"]
        return table.set_axis([self.estimate, self.error, "Pr(>0)", *limits], axis=1)

    def cells(self, row: list[float]) -> list[str]:
        median, sd, above, lower, upper = row
        return [number(median, 4), number(sd, 4), probability(above), number(lower), number(upper)]

    def tables(self, names: list[str]) -> dict[str, TextTable]:
        """Return the table of priors, under the key "priors"."""
        priors = stated(self.fit, dict(zip(self.fit.problem.names, names, strict=True)))
        rows = [[subject, prior] for prior, subjects in priors.items() for subject in subjects]
        return {"priors": TextTable("Priors", None, rows)}

    def notes_on_estimates(self) -> list[str]:
        """Return notes on the results and coefficients that depend much on the priors."""
        fit, notes = self.fit, list[str]()
        if shift := beliefs.largest_shift(fit):
            size = f"{100 * shift.size:.0f} points" if fit.problem.link else f"{shift.size:.2g}"
            notes.append(
                Message(
                    "The priors decide part of the answer: if they were half as wide, "
                    f"{_PARTS[shift.part]} of {shift.result} would move by about {size}",
                    Call(". See prior_sensitivity()", ""),
                    ".",
                )
            )
        if names := beliefs.uninformed(fit):
            listed = joined(", ", map(ParameterName, names))
            notes.append(
                Message(
                    "The studies add little to the prior on ", listed, ", so that prior decides it."
                )
            )
        return notes

    def options(self) -> dict[str, object]:
        options = self.fit.options
        return {"priors": options.priors.to_dict(), "draws": options.draws, "seed": options.seed}

    def exported(self) -> dict[str, object]:
        """Return the options, the priors in words, the probabilities above zero and the
        diagnostics.
        """
        names = self.fit.problem.names
        priors = stated(self.fit, dict(zip(names, names, strict=True)))
        return {"estimation": "bayes", **self.options()} | {
            "priors_in_words": {subject: prior for prior, of in priors.items() for subject in of},
            "probability_above_zero": dict(zip(names, self.fit.parameter_evidence(), strict=True)),
            "diagnostics": diagnostics(self.fit).to_dict("index"),
        }

    def statistics(self) -> dict[str, float | str]:
        """Return the kind of priors, and the effective number of draws, by label."""
        priors = "empirical" if self.fit.prior.is_empirical else "default"
        if self.fit.options.priors.given:
            priors = "own"
        return {"Priors": priors, "Effective draws": self.effective}
