"""The words for a posterior."""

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

_PARTS = {"estimate": "the estimate", "lower": "the lower limit", "upper": "the upper limit"}


def diagnostics(fit: Posterior) -> pd.DataFrame:
    found = fit.found
    columns = {"ess": found.ess, "mcse": np.sqrt(np.diag(fit.cov) / found.ess)}
    table = pd.DataFrame(columns, fit.problem.names)
    return table.assign(tail_shape=found.tail, quadrature_error=found.quadrature)


@dataclass(frozen=True)
class ByPosterior(Inference):
    fit: Posterior

    estimate, error, errors = "median", "std dev", "posterior standard deviations"
    evidence, has_tests = "Probabilities of a value above zero", False

    @property
    def label(self) -> str:
        return "posterior medians and credible intervals"

    @property
    def effective(self) -> int:
        return int(np.nanmin(self.fit.found.ess, initial=len(self.fit.draws)))

    def overview(self) -> list[tuple[str, str]]:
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
        table = self.fit.parameter_table(alpha)
        table.insert(2, "evidence", self.fit.parameter_evidence())
        limits = [f"{level(alpha)} lower", f"{level(alpha)} upper"]
        return table.set_axis([self.estimate, self.error, "Pr(>0)", *limits], axis=1)

    def cells(self, row: list[float]) -> list[str]:
        median, sd, above, lower, upper = row
        return [number(median, 4), number(sd, 4), probability(above), number(lower), number(upper)]

    def tables(self, names: list[str]) -> dict[str, TextTable]:
        priors = stated(self.fit, dict(zip(self.fit.problem.names, names, strict=True)))
        rows = [[subject, prior] for prior, subjects in priors.items() for subject in subjects]
        return {"priors": TextTable("Priors", None, rows)}

    def notes_on_estimates(self) -> list[str]:
        fit, found = self.fit, list[str]()
        if shift := beliefs.largest_shift(fit):
            size = f"{100 * shift.size:.0f} points" if fit.problem.link else f"{shift.size:.2g}"
            found.append(
                Message(
                    "The priors decide part of the answer: if they were half as wide, "
                    f"{_PARTS[shift.part]} of {shift.result} would move by about {size}",
                    Call(". See prior_sensitivity()", ""),
                    ".",
                )
            )
        if names := beliefs.uninformed(fit):
            which = joined(", ", map(ParameterName, names))
            found.append(
                Message(
                    "The studies add little to the prior on ", which, ", so that prior decides it."
                )
            )
        return found

    def options(self) -> dict[str, object]:
        options = self.fit.options
        return {"priors": options.priors.to_dict(), "draws": options.draws, "seed": options.seed}

    def exported(self) -> dict[str, object]:
        names = self.fit.problem.names
        priors = stated(self.fit, dict(zip(names, names, strict=True)))
        return {"estimation": "bayes", **self.options()} | {
            "priors_in_words": {subject: prior for prior, of in priors.items() for subject in of},
            "probability_above_zero": dict(zip(names, self.fit.parameter_evidence(), strict=True)),
            "diagnostics": diagnostics(self.fit).to_dict("index"),
        }

    def statistics(self) -> dict[str, float | str]:
        priors = "empirical" if self.fit.prior.is_empirical else "default"
        if self.fit.options.priors.given:
            priors = "own"
        return {"Priors": priors, "Effective draws": self.effective}
