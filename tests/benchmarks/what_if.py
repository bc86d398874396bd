"""Net benefit, selective publication and copied results, on reviews whose truth is known."""

import numpy as np
import pandas as pd
from common import main, print_table
from extensions import covers, percents, repeated
from scipy import special

import statsmodels_dta as dta
from statsmodels_dta.simulation import LatentClassDesign

MEANS, TAUS, RHO = special.logit([0.8, 0.85]), np.array([0.6, 0.7]), -0.4
REFERENCE = (0.85, 0.95)


def true_values(count, rng):
    cov = np.array([[1, RHO], [RHO, 1]]) * np.outer(TAUS, TAUS)
    return special.expit(rng.multivariate_normal(MEANS, cov, count)).T


def studies(count, rng):
    (sens, spec), diseased = true_values(count, rng), rng.integers(15, 120, count)
    tp, tn = rng.binomial(diseased, sens), rng.binomial(2 * diseased, spec)
    return pd.DataFrame({"tp": tp, "fp": 2 * diseased - tn, "fn": diseased - tp, "tn": tn})


def one_benefit(count, rng):
    """At a prevalence of 20% and a risk of 7%, where treating all is a close rival."""

    def benefit(sens, spec):
        return 0.2 * sens - 0.8 * (1 - spec) * 0.07 / 0.93

    results = dta.BivariateGLMM(studies(count, rng)).fit(small_sample=True)
    found, new = results.net_benefit([0.07], 0.2).iloc[0], benefit(*true_values(2000, rng))
    return (
        covers(found, benefit(*special.expit(MEANS))),
        np.mean((found.prediction_lower <= new) & (new <= found.prediction_upper)),
        found.probability_useful,
        np.mean(new > benefit(1, 0)),
    )


def net_benefit(samples, options):
    rows = [[m, *percents(repeated(one_benefit, samples(400), options, m))] for m in (5, 10, 30)]
    print_table(["Studies", "Covered", "New settings covered", "Said useful", "Truly useful"], rows)


#: Sensitivity and specificity, and the range of the numbers with and without the condition.
LOPSIDED = {
    "Few diseased": ((0.85, 0.9), (4, 15), (100, 600)),
    "Few healthy": ((0.85, 0.9), (100, 600), (4, 15)),
    "Almost no missed cases": ((0.985, 0.8), (10, 60), (50, 300)),
    "Almost no false alarms": ((0.75, 0.99), (20, 100), (20, 100)),
}
RISKS = np.array([0.02, 0.1, 0.5])


def one_lopsided_benefit(name, rng):
    """Whether the interval covers at each of the risks, in eight studies at a prevalence of 50%."""
    truth, *sizes = LOPSIDED[name]
    sens, spec = special.expit(
        special.logit(true_values(8, rng).T) - MEANS + special.logit(truth)
    ).T
    diseased, healthy = (rng.integers(*own, 8) for own in sizes)
    tp, tn = rng.binomial(diseased, sens), rng.binomial(healthy, spec)
    data = pd.DataFrame({"tp": tp, "fp": healthy - tn, "fn": diseased - tp, "tn": tn})
    found = dta.BivariateGLMM(data).fit(small_sample=True).net_benefit(RISKS, 0.5)
    benefit = (truth[0] - (1 - truth[1]) * RISKS / (1 - RISKS)) / 2
    return ((found["lower"] <= benefit) & (benefit <= found["upper"])).tolist()


def lopsided_benefit(samples, options):
    rows = [
        [name, *percents(repeated(one_lopsided_benefit, samples(1000), options, name))]
        for name in LOPSIDED
    ]
    print_table(["Eight studies", *(f"At {risk:.0%}" for risk in RISKS)], rows)


def one_selection(rule, truths, rng):
    """Of 50 studies, 60% are published."""
    data = studies(50, rng)
    cells = data.add(0.5 * (data == 0).any(axis=1), axis=0)
    parts = {"odds ratio": ["tp", "fn", "tn", "fp"], "sensitivity": ["tp", "fn"]}.get(rule)
    score = np.zeros(len(data))
    if parts:
        signs = np.resize([1, -1], len(parts))
        score = np.log(cells[parts]) @ signs / np.sqrt((1 / cells[parts]).sum(axis=1))
    score = score + rng.standard_normal(len(data))
    table = dta.selection_analysis(
        data[score > np.quantile(score, 0.4)], [1, 0.6], small_sample=True
    )
    whole, row = dta.selection_analysis(data, [1]).iloc[0], []
    for name, truth in zip(("sensitivity", "specificity"), truths, strict=True):
        lower, upper = table.loc[0.6, [f"{name}_lower", f"{name}_upper"]]
        row += [*(table[name] - whole[name]), lower <= truth <= upper]
    is_bound = table.slope[0.6] in (0, 2)
    return [*row, is_bound, np.mean(row[2::3]) if is_bound else np.nan]


def selection(samples, options):
    """The truth is what the normal model gives for very many studies, all published."""
    every = dta.BivariateNormal(studies(20_000, np.random.default_rng(0)), estimator="ml").fit()
    truths = every.accuracy().estimate[:2].round(4).tolist()
    rules = ("odds ratio", "sensitivity", "nothing")
    rows = [
        [rule, *percents(repeated(one_selection, samples(400), options, rule, truths))]
        for rule in rules
    ]
    parts = ("bias", "bias left", "covered")
    header = [f"{name} {part}" for name in ("Sens", "Spec") for part in parts]
    print_table(["Selected by", *header, "Slope on a bound", "Covered then"], rows)


def by_severity(rng):
    """A patient's two results have normal scores that correlate at 0.5, in both true states."""
    rows = []
    for size in rng.integers(100, 500, 20):
        is_ill = rng.random(size) < special.expit(special.logit(0.35) + rng.standard_normal())
        sens, spec = special.expit(special.logit([0.8, 0.9]) + 0.5 * rng.standard_normal(2))
        scores = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], size)
        chances = np.where(is_ill[:, None], [sens, REFERENCE[0]], [1 - spec, 1 - REFERENCE[1]])
        index, reference = (scores < special.ndtri(chances)).T
        rows.append(np.bincount(2 * ~index + ~reference, minlength=4))
    return pd.DataFrame(rows, columns=["tp", "fp", "fn", "tn"])


def one_copied(errors, shares, rng):
    design = LatentClassDesign(copied=0.2 * (errors == "20% copied"))
    data, row = design.sample(rng) if design.copied else by_severity(rng), []
    for share in shares:
        model = dta.LatentClassGLMM(data, reference=REFERENCE, copied=share)
        for name, found in model.fit(small_sample=True).accuracy()[:2].iterrows():
            row += [found.estimate - design.truth[name], covers(found, design.truth[name])]
    return row


def copied(samples, options):
    rows = []
    for errors, shares, count in (("20% copied", [0.2], 600), ("By severity", [0, 0.1, 0.2], 100)):
        results = repeated(one_copied, samples(count), options, errors, shares)
        results = results.reshape(len(results), len(shares), -1)
        rows += [[errors, f"{s:.0%}", *percents(results[:, i])] for i, s in enumerate(shares)]
        if len(shares) > 1:
            sens, spec = percents(results[:, :, 1::2].any(1))
            rows.append([errors, "Any of the three", "", sens, "", spec])
    header = [f"{name} {part}" for name in ("Sens", "Spec") for part in ("bias", "covered")]
    print_table(["Errors", "Assumed copied", *header], rows)


if __name__ == "__main__":
    main(
        __doc__,
        {part.__name__: part for part in (net_benefit, lopsided_benefit, selection, copied)},
    )
