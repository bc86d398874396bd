"""An imperfect reference standard."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import CELLS, bivariate, close, drawn, expected, fitted, latent_review, load, review

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.fitting.search import climb


def fit(data, formula="~ 1", **options):
    return dta.LatentClassGLMM.from_formula(formula, data, **options).fit()


def small():
    return dta.simulation.LatentClassDesign(10, patients=(60, 120)).sample(4)


@pytest.mark.parametrize(("key", "want"), expected("latent_class", "expected_extensions.json"))
def test_reference_values(key, want):
    results = fit(review("pap"), reference=(0.9, 0.95) if "reference" in key else None)
    close(
        [*results.params, results.llf],
        [*want["beta"], *want["tau"], want["rho"], want["llf"]],
        1e-2,
    )
    close(results.bse[:-4], want["bse"], 1e-2)


@pytest.mark.slow
def test_other_starts_find_no_higher_maximum():
    results, rng = fit(review("pap")), np.random.default_rng(0)
    likelihood = results.model._problem.likelihood
    starts = likelihood.start() + rng.normal(0, 0.6, (20, likelihood.size))
    found = climb(
        likelihood, lambda x, _, rule: likelihood.evaluate(x, rule=rule), starts, np.arange(20), 100
    )
    own = likelihood.evaluate(results._fit.x[None]).total[0]
    assert np.nanmax(found.terms.total) == pytest.approx(own, abs=0.05)


def test_the_likelihood_on_a_plain_grid():
    data, z = small(), np.linspace(-6, 6, 81)
    a, b, c = (part.ravel() for part in np.meshgrid(z, z, z))
    prev, sens = special.expit(-0.5 + 0.9 * a), special.expit(1.2 + 0.5 * b)
    spec = special.expit(2 + 0.6 * (-0.6 * b + 0.8 * c))
    cells = np.array(
        [
            prev * i * r + (1 - prev) * j * s
            for i, j in ((sens, 1 - spec), (1 - sens, spec))
            for r, s in ((0.85, 0.05), (0.15, 0.95))
        ]
    )
    counts, weights = data[CELLS].to_numpy(), stats.norm.pdf([a, b, c]).prod(0) * 0.15**3
    constant = special.gammaln(counts.sum(1) + 1) - special.gammaln(counts + 1).sum(1)
    want = constant + np.log(np.exp(counts @ np.log(cells)) @ weights)
    params = [-0.5, 1.2, 2, *special.logit([0.85, 0.95]), 0.9, 0.5, 0.6, -0.6]
    close(dta.LatentClassGLMM(data).loglikeobs(params), want, 1e-4)


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_a_perfect_reference_gives_the_bivariate_model(link):
    ours, other = fit(load("fever"), reference=(1, 1), link=link), bivariate("fever", link=link)
    close(ours.params[other.params.index], other.params, 1e-3)
    close(ours.bse[other.params.index], other.bse, 1e-3)
    close(ours.auc(), other.auc(), 1e-3)
    close(ours.study_weights().iloc[:, 1:], other.study_weights(), 0.01)


def test_known_references_by_column():
    data = small().assign(a=0.85, b=0.95)
    close(fit(data, reference=("a", "b")).params, fit(data, reference=(0.85, 0.95)).params, 1e-10)
    data.loc[2, "a"] = 85
    with pytest.raises(dta.DataError, match="Study '3', column 'a', 'b'.*proportions"):
        fit(data, reference=("a", "b"))
    with pytest.raises(ValueError, match="two proportions"):
        fit(data, reference=0.9)


def test_case_control_studies_are_refused_and_partial_tables_left_out():
    with pytest.raises(dta.DataError, match="case-control.*true prevalence"):
        fit(load("melanoma_ct"))
    data = small().astype({"fp": float})
    data.loc[0, "fp"] = np.nan
    with pytest.warns(dta.DroppedDataWarning) as caught:
        assert fit(data, reference=(0.9, 0.9)).nobs == 9
    assert "all four cells: '1'" in str(caught[-1].message)


def test_the_swapped_solution_is_never_reported():
    results = fitted("latent_estimated")
    p = results.params.to_numpy()
    swapped = [-p[0], -p[2], -p[1], -p[4], -p[3], p[5], p[7], p[6], p[8]]
    close(results.model.fit(start_params=swapped).params, p, 1e-4)


@pytest.mark.slow
def test_references_by_formula_and_at_100_percent():
    parts = [
        dta.simulation.LatentClassDesign(
            12, reference=pair, tau_prev=1.5, patients=(800, 1500)
        ).sample(seed)
        for seed, pair in ((1, (0.8, 0.9)), (2, (1.0, 1.0)))
    ]
    data = pd.concat(parts, ignore_index=True).assign(study=range(24), kind=["a"] * 12 + ["b"] * 12)
    with pytest.warns(dta.UnreliableEstimateWarning) as caught:
        results = fit(data, reference_formula="~ kind")
    assert results.converged and "100% in some studies" in str(caught[0].message)
    assert "barely determined" in str(caught[-1].message)
    table = results.reference_accuracy(method="wald")
    close(table.loc["kind=a", "estimate"], [0.8, 0.9], 0.05)
    assert table.loc["kind=b", "estimate"].max() == 1 and table["lower"].isna().any()
    assert any("[T.b]" in name for name in results.at_boundary)
    assert "ref_sens_Intercept" not in results.at_boundary


@pytest.mark.slow
def test_profile_intervals_of_the_reference():
    with pytest.warns(dta.UnreliableEstimateWarning, match="barely determined"):
        results = fit(small())
    lower, upper = results.reference_accuracy().loc["sensitivity", ["lower", "upper"]]
    best = optimize.minimize_scalar(
        lambda spec: -fit(small(), reference=(lower, spec)).llf,
        bounds=(0.8, 1),
        options={"xatol": 1e-3},
    )
    close(2 * (results.llf + best.fun), 3.841, 0.03)
    assert lower < 0.85 < upper


def test_the_bias_analysis_and_the_figures():
    results = fitted("latent_known")
    table = results.bias_analysis([0.85, 1.0], [0.95])
    assert list(table["contradicted"]) == [False, True]
    want = fit(latent_review(), reference=(0.85, 0.95))
    close(
        table.iloc[0, :3], want.accuracy().loc["sensitivity", ["estimate", "lower", "upper"]], 1e-9
    )
    close(
        table["pvalue"].iloc[0], stats.chi2.sf(2 * (fit(latent_review()).llf - want.llf), 2), 1e-6
    )

    close(
        drawn(results.plot_bias(analysis=table), "contradicted")[0].get_ydata(),
        table["sensitivity"][1:],
    )
    both = [
        f.accuracy().loc["sensitivity", "estimate"] for f in (results, bivariate(latent_review()))
    ]
    close([point.get_ydata()[0] for point in drawn(results.plot_sroc(), "summary")], both, 1e-9)
    close([mark.get_xy()[1, 0] for mark in drawn(results.plot_forest(), "summary")[:2]], both, 1e-9)
    assert "err independently" in " ".join(results.notes)
    with pytest.raises(dta.NotSupportedError, match="LatentClassGLMM"):
        fitted("bivariate").bias_analysis()


@pytest.mark.slow
def test_the_commands(tmp_path):
    small().to_csv(file := tmp_path / "in.csv", index=False)
    known = ["--reference", "0.85", "0.95"]
    assert main(["report", str(file), *known, "-o", str(tmp_path / "r.html")]) == 0
    assert "assumed accuracies" in (tmp_path / "r.html").read_text("utf-8")
    assert main(["review", str(file), *known, "-o", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))
    want = dta.LatentClassGLMM(small(), reference=(0.85, 0.95)).fit(small_sample=True).accuracy()
    close(found["sensitivity_analyses"][-1]["specificity_lower"], want.lower["specificity"], 1e-9)
    assert len(found["bias_analyses"]["Index test"]) == 15
