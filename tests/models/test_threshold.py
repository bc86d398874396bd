"""Several thresholds per study."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import CELLS, close, drawn, expected, fitted, review, threshold_review

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.declarations import Job
from statsmodels_dta.diagnostics.influence import influential_studies
from statsmodels_dta.fitting.fit import fit_of
from statsmodels_dta.results.review.record import Kind
from statsmodels_dta.results.review.tables import of_kind


def fit(data=None, formula="~ 1", random="location", **options):
    data = threshold_review() if data is None else data
    return dta.ThresholdGLMM.from_formula(formula, data, random=random, **options).fit()


@pytest.mark.parametrize(("key", "want"), expected("threshold", "expected_extensions.json"))
def test_reference_values(key, want):
    results = fit(review("hba1c"), random=key.split()[1], threshold="threshold")
    at = results.predict({"threshold": [want["at"]]}).iloc[0]
    close(
        [*results.params[:2], *at],
        [*want["location"], want["sensitivity"], want["specificity"]],
        2e-3,
    )
    rest = [*want["log_scale"], *want["tau_location"], *want.get("tau_log_scale", [])]
    close([*results.params[2 : 2 + len(rest)], results.llf], [*rest, want["llf"]], 1e-2)
    close(results.bse[:4], [*want["location_bse"], *want["log_scale_bse"]], 1e-3)


@pytest.mark.parametrize(
    ("link", "cdf"),
    [("logit", special.expit), ("probit", special.ndtr), ("cloglog", stats.gumbel_l.cdf)],
)
def test_the_likelihood_on_a_plain_grid(link, cdf):
    data = dta.simulation.ThresholdDesign(5, diseased=(15, 30), healthy=(15, 30)).sample(3)
    model = dta.ThresholdGLMM(data, link=link, transform="boxcox")
    params = [3.7, 2.8, -0.7, -0.9, 0.4, 0.3, 0.25, 0.2, 0.3, 0, 0.5, 0, 0, -0.4, 0]
    middle, z = stats.gmean(data.cutoff), np.linspace(-6, 6, 161)
    a, b = (part.ravel() for part in np.meshgrid(z, z))
    weights, total = stats.norm.pdf(a) * stats.norm.pdf(b) * (z[1] - z[0]) ** 2, 0.0
    for _, rows in data.groupby("study"):
        g = special.boxcox(rows.cutoff.to_numpy() / middle, 0.4) + np.log(middle)
        for j, (below, above, rho) in enumerate(
            [(rows.fn, rows.tp, 0.5), (rows.tn, rows.fp, -0.4)]
        ):
            location = params[j] + params[5 + j] * (rho * b + np.sqrt(1 - rho**2) * a)
            scale = np.exp(params[2 + j] + params[7 + j] * b)
            cells = np.diff(cdf((g - location[:, None]) / scale[:, None]), prepend=0, append=1)
            counts = np.diff(below, prepend=0, append=(below + above).max())
            constant = special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum()
            total += constant + np.log(weights @ (cells**counts).prod(1))
    close(model.loglike(params), total, 1e-4)


@pytest.mark.parametrize("transform", ["log", "identity", "boxcox"])
def test_units_and_direction_change_nothing(transform):
    data = threshold_review()
    results = fit(transform=transform)
    scaled = fit(data.assign(cutoff=data.cutoff * 1e4), transform=transform)
    turn = np.negative if transform == "identity" else np.reciprocal
    mirrored = fit(data.assign(cutoff=turn(1.0 * data.cutoff)), transform=transform, positive="low")
    for other, at in ((scaled, 25e4), (mirrored, turn(25.0))):
        close(other.llf, results.llf, 1e-6)
        close(other.accuracy({"cutoff": [at]}), results.accuracy({"cutoff": [25]}), 1e-5, 1e-5)
        close(other.auc(), results.auc(), 1e-6)
    close(
        scaled.optimal_threshold().iloc[0, :4],
        1e4 * results.optimal_threshold().iloc[0, :4],
        rtol=1e-4,
    )


def test_random_scales():
    results = fitted("threshold_boxcox")
    shuffled = fit(threshold_review().sample(frac=1, random_state=0), random="location-scale")
    close(shuffled.params, fit(random="location-scale").params, 1e-5)
    assert results.compare_lr_test(shuffled)[2] == 1 and shuffled.compare_lr_test(fit())[2] == 7
    close(pickle.loads(pickle.dumps(results)).accuracy(), results.accuracy(), 1e-9)
    p, rng = shuffled.params, np.random.default_rng(0)
    tau, rho = p[["tau_healthy", "tau_log_scale_healthy"]], p["rho_healthy_log_scale_healthy"]
    effects = rng.multivariate_normal([0, 0], np.outer(tau, tau) * [[1, rho], [rho, 1]], 400_000)
    z = (np.log(50) - p.iloc[1] - effects[:, 0]) / np.exp(p.iloc[3] + effects[:, 1])
    mean = shuffled.accuracy({"cutoff": [50]}, population_average=True).droplevel(0)
    close(mean.loc["specificity", "estimate"], special.expit(z).mean(), 1e-3)
    limits = special.logit(shuffled.heterogeneity({"cutoff": [50]}).iloc[1, -2:])
    outside = [(z < limits.iloc[0]).mean(), (z > limits.iloc[1]).mean()]
    assert min(outside) > 0.002 and max(outside) < 0.025


def test_the_best_threshold():
    results = fit()
    d, h, sd, sh = *results.params[:2], *np.exp(results.params[2:4])
    grid = np.linspace(1, 6, 500_001)
    sens, spec = special.expit((d - grid) / sd), special.expit((grid - h) / sh)
    for options, weight in (
        ({}, 0.5),
        ({"weight": 0.6}, 0.6),
        ({"prevalence": 0.2, "costs": (3, 1)}, 3 / 7),
    ):
        found, best = (
            results.optimal_threshold(**options),
            np.argmax(weight * sens + (1 - weight) * spec),
        )
        close(found["estimate"][:3], [np.exp(grid[best]), sens[best], spec[best]], 1e-3)
    draws = np.random.default_rng(0).multivariate_normal(
        results.params[:4], results.cov_params().iloc[:4, :4], 2000
    )
    z = (grid[::500, None, None] - draws[:, :2]) / np.exp(draws[:, 2:])
    optima = np.exp(grid[::500][np.diff(special.expit(z))[..., 0].argmax(0)])
    close(
        results.optimal_threshold().loc["threshold", ["lower", "upper"]],
        np.quantile(optima, [0.025, 0.975]),
        rtol=0.02,
    )
    with pytest.warns(dta.UnreliableEstimateWarning, match="outside those observed"):
        assert (
            fit(threshold_review().query("cutoff >= 40")).optimal_threshold()["extrapolated"].all()
        )
    with pytest.warns(dta.UnreliableEstimateWarning, match="from 10 to 70.*'200'"):
        results.accuracy({"cutoff": [25, 200]})
    weights = results.study_weights({"cutoff": [25]})
    close(weights.sum(), [100, 100], 1e-9)
    assert not np.allclose(weights, results.study_weights({"cutoff": [70]}))


def test_a_distribution_that_does_not_fit_is_noted():
    for df, poor in ((None, False), (2, True)):
        data = dta.simulation.ThresholdDesign(10, tau_scale=0, df=df, healthy=(2000, 3000)).sample(
            0
        )
        assert any("do not match" in note for note in fit(data).notes) == poor


def test_rows_that_contradict_their_study():
    data = threshold_review()
    data.loc[1, "tp"] += 1  # one more diseased patient than at the other thresholds
    data.loc[3, ["tn", "fp"]] = data.loc[3, ["tn", "fp"]].sum(), 0  # more than at higher ones
    data = pd.concat([data, data.loc[[7]]], ignore_index=True)
    with pytest.warns(dta.DroppedDataWarning) as caught:
        results = fit(data)
    reasons = ["patients differ", "wrong way", "repeats a threshold"]
    for warning, row, reason in zip(caught, (1, 3, 7), reasons, strict=True):
        assert f"{data.study[row]}': left out 1 row, at cutoff = {data.cutoff[row]}" in str(
            warning.message
        )
        assert reason in str(warning.message)
    close(results.params, fit(threshold_review().drop([1, 3])).params, 1e-7)
    with pytest.raises(dta.DataError, match="missing='raise'"):
        fit(data, missing="raise")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(cutoff=1 / d.cutoff), {}, "positive='low'"),
        (lambda d: d.assign(cutoff=d.cutoff - 10), {}, "column 'cutoff': 0 has no .*'identity'"),
        (lambda d: d.assign(cutoff=["5 to 9", *d.cutoff[1:]]), {}, "'Study 1', column 'cutoff'"),
        (lambda d: d[:12], {"random": "location-scale"}, "random='location'"),
        (lambda d: d[::3].assign(cutoff=5), {}, "BivariateGLMM"),
        (lambda d: d.assign(x=range(36)), {"formula": "~ x"}, "'x' differs between its rows"),
        (lambda d: d.drop(columns="cutoff"), {}, "threshold="),
    ],
)
def test_errors_name_the_remedy(change, options, message):
    with pytest.raises(dta.DataError, match=message):
        fit(change(threshold_review()), **options)


def test_a_study_with_one_margin_and_the_array_form():
    data = threshold_review().astype(dict.fromkeys(CELLS, float))
    data.loc[[0, 1, 2, 4], ["tp", "fn"]] = np.nan
    with pytest.warns(dta.DroppedDataWarning, match="specificity only"):
        results = dta.ThresholdGLMM(
            data[CELLS], threshold=data.cutoff, groups=data.pair, random="location"
        ).fit()
    assert results.converged and results.nobs == 12 and len(results.endog) == 36


def test_figures():
    results = fit()

    x, y = drawn(results.plot_thresholds(), "curve")[0].get_data()
    close(
        y,
        special.expit((results.params.iloc[0] - np.log(x)) / np.exp(results.params.iloc[2])),
        1e-10,
    )
    x, y = drawn(results.plot_distributions(), "spec")[0].get_data()
    close(
        y,
        stats.logistic.pdf(np.log(x), results.params.iloc[1], np.exp(results.params.iloc[3])),
        1e-3,
    )
    assert len(drawn(results.plot_sroc(), "threshold")) > 2
    forest = results.plot_forest(threshold=40)
    assert len(drawn(forest, "studies")[0].get_offsets()) == 12
    close(
        drawn(forest, "summary")[0].get_xy()[1, 0],
        results.predict({"cutoff": [40]}).iloc[0, 0],
        1e-12,
    )


@pytest.mark.slow
def test_the_commands(tmp_path, capsys):
    threshold_review()[["study", *CELLS, "cutoff"]].to_csv(file := tmp_path / "in.csv", index=False)
    assert main(["fit", str(file)]) == 0 and "--threshold cutoff" in capsys.readouterr().out
    assert (
        main(
            [
                "report",
                str(file),
                "--threshold",
                "cutoff",
                "--random",
                "location",
                "-o",
                str(tmp_path / "r.html"),
            ]
        )
        == 0
    )
    assert "maximises Youden" in (tmp_path / "r.html").read_text("utf-8")
    assert main(["review", str(file), "--threshold", "cutoff", "-o", str(tmp_path / "out")]) == 0
    found = pd.read_csv(tmp_path / "out" / "tables" / "summary_of_findings.csv").iloc[0]
    results = fit(random="location-scale")
    best = round(results.optimal_threshold()["estimate"].iloc[0])  # the thresholds are whole
    want = [best, *results.predict({"cutoff": [best]}).iloc[0]]
    close(found[["threshold", "sensitivity", "specificity"]], want, rtol=1e-6)


def test_a_review_warns_if_it_pools_thresholds():
    with pytest.warns(dta.UnreliableEstimateWarning, match="threshold='cutoff'"):
        dta.Review(threshold_review().drop(columns="test")[:15])


def test_a_review_of_two_tests_with_thresholds():
    one = threshold_review()
    few = one[:6].assign(test="few")
    data = pd.concat(
        [one.assign(test="high"), one.assign(test="low", cutoff=-one.cutoff)[:12], few]
    )
    with pytest.warns(dta.FallbackWarning, match="'few'"):
        result = dta.Review(data, threshold="cutoff", subgroups="year", prevalence=0.2)
    assert list(result.summary_of_findings()["model"]) == ["bivariate", "threshold", "threshold"]
    found = result.summary_of_findings()
    close(found["tp_per_1000_at_0.2"], 200 * found["sensitivity"], 1e-9)
    assert result.fits["low"].model.options["positive"] == "low"
    (network,) = of_kind(result._records(Job.COMPARISONS), Kind.NETWORK)
    joint = network.fits[0].model._studies.frame
    assert set(joint.query("test == 'high'").cutoff) <= {20, 25, 30}
    assert result.subgroup_analyses()["pvalue_both"].notna().any()


@pytest.mark.slow
def test_rough_refits_find_the_influential_studies_that_exact_ones_do():
    results = dta.ThresholdGLMM(dta.simulation.ThresholdDesign(8).sample(1)).fit()
    exact = results.get_influence()
    beyond = exact.cooks_distance.index[exact.cooks_distance > exact.cooks_threshold]
    assert len(beyond) and list(influential_studies(fit_of(results))) == list(beyond)
