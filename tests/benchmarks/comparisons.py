"""Measure how often a review's comparisons and subgroup tests find a difference."""

import warnings

import numpy as np
from common import main, print_table
from extensions import percents, repeated

import statsmodels_dta as dta
from statsmodels_dta.simulation import MultilevelDesign

SIZES = {"diseased": (30, 150), "healthy": (30, 150)}


def some_tests(assessed, rng, **options):
    """``assessed`` has the number of studies of each set of tests, such as {"AB": 5, "A": 15}."""
    sets = np.repeat(list(assessed), list(assessed.values()))
    size = len(set("".join(assessed)))
    accuracy = {"sensitivity": (0.8,) * size, "specificity": (0.85,) * size}
    data = MultilevelDesign(len(sets), **accuracy | options).sample(rng)
    return data[
        [test in sets[study - 1] for study, test in zip(data.study, data.test, strict=True)]
    ]


def common_variance(data):
    model = dta.MultilevelGLMM if data.study.duplicated().any() else dta.BivariateGLMM
    return model.from_formula("~ test", data).fit(small_sample=True)


def warns(results):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = results.compare_accuracy()
    return table["pvalue"].to_numpy()[::2], any("unequally" in str(w.message) for w in caught)


def compared(assessed, options, measures, rng):
    data = some_tests(assessed, rng, **options)
    pvalues, warned = warns(common_variance(data))
    table = dta.Review(data).comparisons()[::2][measures]
    direct = (table.direct_lower > 0) | (table.direct_upper < 0)
    return (
        (pvalues[measures] < 0.05).mean(),
        warned,
        (table.pvalue < 0.05).mean(),
        direct.mean() if table.direct_lower.notna().any() else np.nan,
        table.pvalue.isna().mean(),
    )


def tests(samples, options):
    both, unpaired, mixed = slice(None), {"A": 20, "B": 6}, {"AB": 5, "A": 15, "B": 2}
    better = {"sensitivity": (0.8, 1 - 0.2 * 2 / 3), "tau": 0.8, "tau_table": 0.25}
    designs = {
        "20 of A (0.3), 6 of B (1.2)": (
            unpaired,
            {"tau": 0, "tau_table": (0.3, 1.2), **SIZES},
            both,
        ),
        "5 of both, 15 of A, 2 of B; studies 0.4, tables 0.15 and 1.1": (
            mixed,
            {"tau": 0.4, "tau_table": (0.15, 1.1), **SIZES},
            both,
        ),
        "20 of A (0.5), 6 of B (0.5)": (unpaired, {"tau": 0, "tau_table": 0.5, **SIZES}, both),
        "5 of both, 15 of A, 2 of B; studies 0.4, tables 0.3": (
            mixed,
            {"tau": 0.4, "tau_table": 0.3, **SIZES},
            both,
        ),
        **{
            f"{count} of both; studies 0.6, tables {sd}": ({"AB": count}, {"tau_table": sd}, both)
            for count in (10, 30)
            for sd in (0, 0.3, 0.5)
        },
        "B misses a third fewer; 10 of both; studies 0.8, tables 0.25": (
            {"AB": 10},
            better | SIZES,
            slice(1),
        ),
    }
    header = [
        "Studies (standard deviations)",
        "One variance",
        "It warns",
        "`Review`",
        "Head to head",
        "No test",
    ]
    print_table(
        header,
        (
            [name, *percents(repeated(compared, samples(400), options, *d))]
            for name, d in designs.items()
        ),
    )


def divided(assessed, taus, rng):
    data = some_tests(assessed, rng, tau=0, tau_table=taus, **SIZES)
    results = common_variance(data)
    joint = results.wald_test_terms(combine_terms=["test"]).table["pvalue"].iloc[-1]
    line = (
        dta.Review(data.rename(columns={"test": "setting"}), subgroups="setting")
        .subgroup_analyses()
        .iloc[0]
    )
    each = np.mean([line.pvalue_sensitivity < 0.05, line.pvalue_specificity < 0.05])
    return joint < 0.05, line.pvalue_both < 0.05, each, np.isnan(line.pvalue_both)


def subgroups(samples, options):
    designs = {
        "20 (0.3) and 6 (1.2)": ({"A": 20, "B": 6}, (0.3, 1.2)),
        "20 (0.3) and 4 (1.2)": ({"A": 20, "B": 4}, (0.3, 1.2)),
        "15 (0.3), 8 (0.6) and 5 (1.2)": ({"A": 15, "B": 8, "C": 5}, (0.3, 0.6, 1.2)),
        "20 (0.6) and 6 (0.6)": ({"A": 20, "B": 6}, 0.6),
        "12 (0.6) and 12 (0.6)": ({"A": 12, "B": 12}, 0.6),
    }
    header = [
        "Subgroups (standard deviations)",
        "One variance, joint",
        "`Review`, joint",
        "`Review`, each measure",
        "No test",
    ]
    print_table(
        header,
        (
            [name, *percents(repeated(divided, samples(600), options, *d))]
            for name, d in designs.items()
        ),
    )


def inconsistent(rng):
    data = some_tests({"AB": 5, "A": 15, "B": 5}, rng, tau=0.4, tau_table=(0.15, 1.1), **SIZES)
    models = [
        dta.MultilevelGLMM.from_formula("~ test", data, variance_by=by) for by in (None, "test")
    ]
    return [(m.fit(small_sample=True).check_consistency().pvalue < 0.05).mean() for m in models]


def consistency(samples, options):
    found = percents(repeated(inconsistent, samples(300), options))
    print_table(["One variance", "`variance_by`"], [found])


def rare_errors(count, specificity, tau, rng):
    design = MultilevelDesign(
        count, (0.8,), (specificity,), tau=tau, tau_table=0, healthy=(50, 150)
    )
    line = dta.Review(design.sample(rng)).summary_of_findings().iloc[0]
    lower, upper = line.specificity_lower, line.specificity_upper
    return line.estimation == "bayes", lower <= specificity <= upper, lower < 0.9


def margins(samples, options):
    rows = [
        [*design, *percents(repeated(rare_errors, samples(400), options, *design))]
        for design in ((6, 0.995, 0.5), (6, 0.995, 1.5), (4, 0.99, 1.0))
    ]
    print_table(
        ["Studies", "Specificity", "tau", "Posterior", "Covered", "Lower limit under 90%"], rows
    )


def covered(assessed, options, rng):
    data = some_tests(assessed, rng, **options)
    table = dta.Review(data).comparisons().set_index("measure")
    first, second = options["specificity"]
    difference, ratio = table.loc["specificity_difference"], table.loc["specificity_ratio"]
    truth = second - first
    return (
        "two summaries" in difference.note,
        difference.lower <= truth <= difference.upper,
        ratio.lower <= second / first <= ratio.upper,
        difference.direct_lower <= truth <= difference.direct_upper
        if difference.direct_studies > 2 and not np.isnan(difference.direct_lower)
        else np.nan,
        difference.upper - difference.lower > 0.5,
    )


def few_errors(samples, options):
    """Measure the coverage of a difference in specificity, where one test is nearly perfect."""
    usual = {"specificity": (0.88, 0.997), "tau": 0.4, "tau_table": 0.3, "healthy": (100, 250)}
    designs = {
        "88% and 99.7%; 3 of both, 8 of A, 1 of B": ({"AB": 3, "A": 8, "B": 1}, usual),
        "The same; 8 of both": ({"AB": 8}, usual),
        "The same; 10 of A, 6 of B; tables 1.2": ({"A": 10, "B": 6}, usual | {"tau_table": 1.2}),
        "The same; 10 of A, 6 of B; 20 to 3,000 people": (
            {"A": 10, "B": 6},
            usual | {"healthy": (20, 3000)},
        ),
        "Both 99.5%; 6 of both": ({"AB": 6}, usual | {"specificity": (0.995, 0.995)}),
        "88% and 93%; 12 of A, 2 of B": ({"A": 12, "B": 2}, usual | {"specificity": (0.88, 0.93)}),
    }
    header = ["Specificities and studies", "From the summaries", "Difference", "Ratio"]
    header += ["Head to head", "Over 50 points wide"]
    rows = (
        [name, *percents(repeated(covered, samples(200), options, *d))]
        for name, d in designs.items()
    )
    print_table(header, rows)


if __name__ == "__main__":
    parts = tests, subgroups, consistency, margins, few_errors
    main(__doc__, {part.__name__: part for part in parts})
