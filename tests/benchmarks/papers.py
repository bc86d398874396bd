"""Rerun the papers' simulation studies, and set the results beside theirs.

The published figures, in the CSV files beside this script, are from Tables S3 and S5 of Chen et al.
(2015), Tables 1, 2 and 4 of Kuss et al. (2014), and Table S1 of Chen, Hong and Riley (2015).
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import CORRELATIONS, KUSS_ASSOCIATIONS, KUSS_MEANS, main, print_table

import statsmodels_dta as dta
from statsmodels_dta.simulation import CopulaDesign, EffectSizeDesign, HybridDesign, Method, run

SHORT = {"bias": "bias", "empirical_se": "SE", "model_se": "MBSE", "coverage": "cover"}
KUSS_METHODS = {
    "CG": Method(dta.CopulaBetaBinomial, likelihood="continuous"),
    "CP": Method(dta.CopulaBetaBinomial, copula="plackett", likelihood="continuous"),
    "SN": Method(dta.BivariateGLMM, fit={"use_t": True}),
}
EFFECT_METHODS = {
    name: Method(
        dta.MultivariateMeta,
        "y1 + y2 ~ 1",
        se=["s1", "s2"],
        within_corr="within_corr",
        estimator=name.lower(),
    )
    for name in ("REML", "Riley", "Pseudo")
}


def published(name, index):
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"), index_col=index).sort_index()


def beside(row, measure, theirs, factor=100):
    """Ours, then theirs; in bold if the difference is over three of its Monte Carlo errors."""
    ours, error = factor * row[measure], factor * row[f"{measure}_mcse"]
    if np.isnan(theirs):
        return f"{ours:.1f} / -"
    if measure == "coverage":
        error = np.sqrt((error**2 + theirs * (100 - theirs) / 1000) / 2)
    text = f"{ours:.1f} / {theirs:.1f}"
    return f"**{text}**" if abs(ours - theirs) > 3 * np.sqrt(2) * error + 0.05 else text


def chen(samples, options):
    paper = published("chen", [0, 1, 2])
    methods = {"FL": Method(dta.HybridGLMM, likelihood="full"), "CL": dta.HybridGLMM}
    columns = [(name, measure) for name in ("prevalence", "sensitivity") for measure in SHORT]
    for count in (8, 30):
        scenarios = {str(rho): HybridDesign(count, rho=rho) for rho in CORRELATIONS}
        if count == 30:
            scenarios["heterogeneous"] = HybridDesign(
                30, rho=CORRELATIONS[1], other_rho=CORRELATIONS[3]
            )
        table, rows = run(scenarios, methods, samples(1000), seed=count, **options), []
        for key in table.index.droplevel("estimand").unique():
            theirs = 100 * paper.reindex([(count, *key)]).iloc[0]
            cells = [beside(table.loc[(*key, n)], m, theirs[f"{n}_{m}"]) for n, m in columns]
            row = table.loc[(*key, "sensitivity")]
            rows.append([*key, *cells, f"{row['relative_efficiency']:.2f}", f"{row['failed']:.0f}"])
        header = [f"{name[:4].capitalize()} {SHORT[measure]}" for name, measure in columns]
        print_table([f"{count} studies", "", *header, "Sens RE", "Failed"], rows)


def kuss(samples, options):
    paper = published("kuss", [0, 1, 2, 3])
    designs = {
        (model, f"{sens:.0%}/{spec:.0%}", name): CopulaDesign(
            model, 10, 100, sens, spec, None, rho, "rounded"
        )
        for model in ("gauss", "standard")
        for sens, spec in KUSS_MEANS
        for name, rho in KUSS_ASSOCIATIONS.items()
    }
    table = run(
        {" ".join(key): design for key, design in designs.items()},
        KUSS_METHODS,
        samples(1000),
        **options,
    )
    columns = [(method, name) for method in KUSS_METHODS for name in ("sensitivity", "specificity")]
    for measure in ("bias", "coverage"):
        rows = [
            [" ".join(key)]
            + [
                beside(
                    table.loc[(" ".join(key), m, n)],
                    measure,
                    paper.loc[(measure, *key), f"{m}_{n}"],
                )
                for m, n in columns
            ]
            for key in designs
        ]
        print_table([measure.capitalize(), *(f"{m} {n[:4]}" for m, n in columns)], rows)
    ours = 1000 * table["convergence"].xs("sensitivity", level="estimand")
    theirs = paper.loc["convergence"]
    rows = [
        [" ".join(key)]
        + [
            f"{ours[' '.join(key), m]:.0f} / {theirs.loc[key, f'{m}_sensitivity']:.0f}"
            for m in KUSS_METHODS
        ]
        for key in designs
    ]
    print_table(["Converged of 1,000", *KUSS_METHODS], rows)


def pseudo_reml(samples, options):
    paper = published("pseudo_reml", [0, 1])
    scenarios = {
        f"{within}, {between}": EffectSizeDesign(5, within_corr=within, between_corr=between)
        for within, between in paper.index
    }
    table = run(scenarios, EFFECT_METHODS, samples(1000), **options).xs(
        "y1_Intercept - y2_Intercept", level="estimand"
    )
    columns = [column.split("_", 1) for column in paper.columns]
    rows = [
        [
            name,
            *(
                beside(table.loc[(name, method)], measure, value)
                for (method, measure), value in zip(columns, theirs, strict=True)
            ),
            table.loc[name, "failed"].sum(),
        ]
        for name, theirs in zip(scenarios, paper.to_numpy(), strict=True)
    ]
    print_table(["Within, between", *(f"{m} {SHORT[k]}" for m, k in columns), "Failed"], rows)


def explanations(samples, options):
    """Variations on the designs that test the reasons given for differences."""
    rows = []
    for name, design in {
        "8, uniform sizes": HybridDesign(8),
        "8, smaller groups": HybridDesign(8, diseased=(10, 30), cohort_size=(20, 100)),
        "30, smaller groups": HybridDesign(30, diseased=(10, 30), cohort_size=(20, 100)),
    }.items():
        table = sensitivities(design, Method(dta.HybridGLMM), samples(1000))
        symmetric = (table["estimate"] - 0.9).abs() < 1.96 * table["se"]
        values = (
            table["estimate"].std(),
            table["se"].mean(),
            table["covers"].mean(),
            symmetric.mean(),
        )
        rows.append([name, *(f"{100 * value:.1f}" for value in values)])
    print_table(
        [
            "Chen: studies",
            "Sens SE",
            "Sens MBSE",
            "Cover, logit scale",
            "Cover, estimate ± 1.96 SE",
        ],
        rows,
    )

    design, rows = CopulaDesign("standard", 10, 100, 0.9, 0.9, counts="rounded"), []
    for name, method in KUSS_METHODS.items():
        table = sensitivities(design, method, samples(500))
        values = 1 - table["boundary"].mean(), table.loc[~table["boundary"], "covers"].mean()
        rows.append([name, *(f"{100 * value:.1f}" for value in values)])
    print_table(["Kuss: standard 90%/90% none", "Off every boundary", "Cover among those"], rows)

    rows = []
    for name, tau2 in (("Pseudo", 0.5), ("Pseudo", 0.25), ("Pseudo", 0.1), ("Riley", 0.25)):
        error, *ses = contrasts(EffectSizeDesign(5, tau2=tau2), name, samples(1000)).T
        for source, se in zip(
            ["as fitted", "from the whole Hessian"], ses[: 1 + (name == "Riley")], strict=False
        ):
            values = error.std(), se.mean(), np.median(se), np.mean(np.abs(error) < 1.96 * se)
            rows.append(
                [f"{name}, ratio {0.25 / tau2:g}, {source}", *(f"{100 * v:.1f}" for v in values)]
            )
    print_table(["Pseudo-REML: no correlation", "SE", "Mean MBSE", "Median MBSE", "Cover"], rows)


def contrasts(design, name, count):
    """The contrast's error and standard error; then that from the Hessian of all parameters."""
    rows = []
    for seed in range(count):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dta.DTAWarning)
            fit = EFFECT_METHODS[name](design.sample(seed))
        test, free = fit.t_test("y1_Intercept - y2_Intercept = -2"), fit.bse.notna().to_numpy()
        cov = np.linalg.inv(-fit.hessv[np.ix_(free, free)])
        rows.append(
            [test.effect[0] + 2, test.sd[0], np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])]
        )
    return np.array(rows)


def sensitivities(design, method, count):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dta.DTAWarning)
        fits = [method(design.sample(seed)) for seed in range(count)]
    table = pd.DataFrame([fit.accuracy().loc["sensitivity"] for fit in fits])
    covers = (table["lower"] < design.sensitivity) & (design.sensitivity < table["upper"])
    return table.assign(covers=covers, boundary=[bool(fit.at_boundary) for fit in fits])


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (chen, kuss, pseudo_reml, explanations)})
