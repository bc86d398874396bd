"""The measures need only ``Estimates``, so they serve any source of uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from support import close, fitted

from statsmodels_dta.fitting.estimates import Contrast, Estimate, Estimates
from statsmodels_dta.fitting.fit import fit_of
from statsmodels_dta.likelihoods.base import REAL
from statsmodels_dta.measures import accuracy, comparison, sroc


@dataclass(frozen=True)
class Draws(Estimates):
    """Knows nothing but a table of draws, as a posterior would."""

    draws: np.ndarray

    def values(self, quantity, scale):
        return scale.back(quantity(list(self.draws.T[:, :, None])))

    def interval(self, quantity, alpha, scale=REAL, percentile=True):
        values = self.values(quantity, scale)
        middle, lower, upper = np.quantile(values, [0.5, alpha / 2, 1 - alpha / 2], axis=0)
        return Estimate(middle, values.std(0), lower, upper)

    def contrast(self, quantity, scale, alpha, on_link=None):
        above = (self.values(quantity, scale) > scale.back(0.0)).mean(0)
        return Contrast(*self.interval(quantity, alpha, scale), 2 * np.minimum(above, 1 - above))

    def sample(self, count, seed):
        return self.draws[:count]

    joint_test = parameter_table = region = new_study = None


def draws_of(name, covariates):
    fit = fit_of(fitted(name, covariates))
    noise = np.random.default_rng(1).normal(0, 0.02, (201, len(fit.params)))
    table = pd.DataFrame(fit.params + noise, columns=fit.problem.names)
    return Draws(fit.model, fit.x, fit.params, table.cov().to_numpy(), table.to_numpy()), table


def summary(values):
    return np.quantile(values, [0.5, 0.025, 0.975])


def test_accuracy_and_area_from_draws_alone():
    draws, table = draws_of("bivariate", "1")
    found = accuracy.Measures.of(draws).table(0.05)[["estimate", "lower", "upper"]]
    close(found.loc["sensitivity"], summary(special.expit(table.sens_Intercept)), 1e-12)
    close(found.loc["dor"], summary(np.exp(table.sens_Intercept + table.spec_Intercept)), 1e-9)
    logit_fpr = special.logit((np.arange(20_000) + 0.5) / 20_000)
    areas = [
        special.expit(r.sens_Intercept + r.tau_sens / r.tau_spec * (logit_fpr + r.spec_Intercept))
        for r in table.itertuples()
    ]
    found = sroc.auc(draws, None, None, 0.05).loc["auc", ["estimate", "lower", "upper"]]
    close(found, summary(np.mean(areas, 1)), 1e-5)


def test_comparisons_from_draws_alone():
    draws, table = draws_of("bivariate", "test")
    first = table["sens_Intercept"]
    difference = special.expit(first + table["sens_test[T.b]"]) - special.expit(first)
    found = comparison.compare(draws, "test", 0.05).xs("sensitivity_difference", level=1)
    close(found.iloc[0][["estimate", "lower", "upper"]], summary(difference), 1e-12)
