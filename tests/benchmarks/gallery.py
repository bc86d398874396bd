"""Redraw the figures of the documentation."""

from pathlib import Path

import pandas as pd

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign, MultilevelDesign


def figures():
    fever, periodontal = dta.datasets.load("fever"), dta.datasets.load("periodontal")
    pooled = dta.BivariateGLMM(fever).fit()
    melanoma = dta.HybridGLMM(dta.datasets.load("melanoma_ct")).fit()
    effects = dta.MultivariateMeta.from_formula(
        "pd + al ~ 1", periodontal, var=["var_pd", "var_al"]
    )
    tests = {"Test A": (0.2, 0.65, 0.95), "Test B": (0.45, 0.85, 0.8)}
    reviews = [
        HybridDesign(12, 0.5, *truth, tau=0.7).sample(seed).assign(test=name)
        for seed, (name, truth) in enumerate(tests.items())
    ]
    simulated = pd.concat(reviews, ignore_index=True)
    by_test = dta.BivariateGLMM.from_formula("~ test", simulated).fit()
    hybrid = dta.HybridGLMM(simulated).fit()
    design = MultilevelDesign(24, (0.7, 0.85, 0.8, 0.75), (0.9, 0.8, 0.9, 0.85), tests=(1, 3))
    network = dta.MultilevelGLMM.from_formula("~ test", design.sample(1)).fit(small_sample=True)
    judged = dta.datasets.load("simulated_review").query("test == 'Test A'")
    one, trend = (dta.BivariateGLMM.from_formula(f, judged).fit() for f in ("~ 1", "~ year"))
    marker = dta.ThresholdGLMM(dta.simulation.ThresholdDesign().sample(1)).fit(small_sample=True)
    cohorts = dta.simulation.LatentClassDesign().sample(1)
    latent = dta.LatentClassGLMM(cohorts, reference=(0.85, 0.95)).fit(small_sample=True)
    copying = dta.simulation.LatentClassDesign(copied=0.2).sample(1)
    alike = dta.LatentClassGLMM(copying, reference=(0.85, 0.95)).fit()
    return {
        "sroc_latent": latent.plot_sroc(prediction=False),
        "bias": latent.plot_bias(),
        "thresholds": marker.plot_thresholds(),
        "distributions": marker.plot_distributions(),
        "sroc_thresholds": marker.plot_sroc(studies="points"),
        "forest_quadas": one.plot_forest(sort="sensitivity", columns=["year", "quadas"]),
        "sroc_risk": one.plot_sroc(study_labels=True, color_by="risk_of_bias"),
        "quadas": one.plot_quadas(),
        "quadas_summary": one.plot_quadas_summary(),
        "covariate": trend.plot_covariate(),
        "network": network.plot_network(),
        "comparisons": network.plot_comparisons(reference="A"),
        "forest": pooled.plot_forest(),
        "forest_effects": effects.fit().plot_forest(),
        "sroc": pooled.plot_sroc(),
        "sroc_groups": by_test.plot_sroc(
            studies="crosshairs", prediction=False, labels=list(tests)
        ),
        "subgroups": hybrid.plot_subgroups(by="test"),
        "regions": hybrid.plot_regions(by="test"),
        "predictive_values": melanoma.plot_predictive_values(),
        "fagan": melanoma.plot_fagan(),
        "outcomes": melanoma.plot_outcomes(),
        "qq": melanoma.plot_qq(),
        "influence": pooled.plot_influence(),
        "funnel": pooled.plot_funnel(),
        "posterior": dta.BivariateGLMM(dta.datasets.load("telomerase")[:3])
        .fit_bayes()
        .plot_posterior(),
        "cumulative": pooled.plot_cumulative(),
        "likelihood_ratios": pooled.plot_likelihood_ratios(),
        "net_benefit": pooled.plot_net_benefit(prevalence=0.2),
        "selection": dta.graphics.plot_selection(dta.selection_analysis(fever)),
        "copied": alike.plot_bias(analysis=alike.bias_analysis(0.85, 0.95, copied=[0, 0.1, 0.2])),
    }


if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for name, figure in figures().items():
        figure.savefig(folder / f"{name}.png", dpi=100)
