"""Several tables per study, and a covariance for each level."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import linalg, special, stats
from support import CELLS, bivariate, close, expected, fitted, paired_review, review, rich_review

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.simulation import MultilevelDesign

FIVE = {"sensitivity": (0.8,) * 5, "specificity": (0.85,) * 5}


def multilevel(data, formula="~ test", small_sample=False, **options):
    return dta.MultilevelGLMM.from_formula(formula, data, **options).fit(small_sample=small_sample)


@pytest.mark.parametrize(("key", "want"), expected("multilevel", "expected_extensions.json"))
def test_reference_values(key, want):
    name, _, rest = key.partition(" ")
    structure = "independent" if "independent" in key else "unstructured"
    results = multilevel(review(name), rest.partition(",")[0], table_cov_struct=structure)
    params, laplace = results.params, "Laplace" in key
    assert results.converged
    if laplace:
        for margin in ("sens", "spec"):
            close(params[[f"{margin}_test[{test}]" for test in want["tests"]]], want[margin], 0.05)
    else:
        close(params[:4], want["beta"], 2e-3)
        close(results.bse[:4], want["bse"], 1e-2)
    close(results.llf, want["llf"], 1 if laplace else 2e-3)
    for level in ("tau", "tau_table"):
        close(params[[f"{level}_sens", f"{level}_spec"]], want[level], 0.05 if laplace else 1e-2)
    for level in {"rho", "rho_table"} & want.keys():
        close(params[f"{level}_sens_spec"], want[level], 0.05 if laplace else 1e-2)


@pytest.mark.parametrize(("key", "want"), expected("variance_by", "expected_extensions.json"))
def test_variance_by_reference_values(key, want):
    results = bivariate("anti_ccp", "~ generation", variance_by="generation")
    close([*results.params[:4], results.llf], [*want["beta"], want["llf"]], 2e-3)
    for level in ("CCP1", "CCP2"):
        names = [f"{name}[{level}]" for name in ("tau_sens", "tau_spec", "rho_sens_spec")]
        close(results.params[names], [*want[level]["tau"], want[level]["rho"]], 1e-2)
    statistic, _, df = results.compare_lr_test(bivariate("anti_ccp", "~ generation"))
    close([statistic, df], [2 * (want["llf"] - want["llf_common"]), 3], 4e-3)


@pytest.mark.parametrize("small_sample", [False, True])
def test_each_level_has_the_regions_and_curve_of_its_own_fit(small_sample):
    data = rich_review().assign(**{"it's": ["<a>", "b]"] * 12})
    model = dta.BivariateGLMM.from_formula('~ Q("it\'s")', data, variance_by="it's")
    results = model.fit(small_sample=small_sample)
    for level, part in data.groupby("it's"):
        alone, at = dta.BivariateGLMM(part).fit(small_sample=small_sample), {"it's": [level]}
        close(results.params[f"tau_sens[{level}]"], alone.params["tau_sens"], 1e-4)
        close(results.to_revman(at).iloc[:, 0], alone.to_revman(), 1e-4)
        for method in ("accuracy", "sroc", "heterogeneity"):
            close(getattr(results, method)(exog=at), getattr(alone, method)(), 1e-4, 1e-3)
        for kind in ("confidence", "prediction"):
            close(results.region(kind=kind, exog=at), alone.region(kind=kind), 1e-4)
    with pytest.raises(dta.TooFewStudiesError, match="level 'rare'"):
        bivariate(data.assign(kind=["rare"] * 2 + ["common"] * 22), variance_by="kind")


def test_tables_with_a_variance_by_test():
    design = MultilevelDesign(
        8, tau_table=(0.2, 0.9), diseased=(10**5, 10**5), healthy=(10**5, 10**5)
    )
    data = design.sample(1).drop([0, 3, 5])
    model = dta.MultilevelGLMM.from_formula("~ test", data, variance_by="test")
    assert model.exog_names[6:8] == ["tau_table_sens[A]", "tau_table_spec[A]"]
    # With huge studies, the observed logits are normal.
    params, want = [1.3, 0.1, 1.7, -0.2, 0.6, 0.5, 0.3, 0.2, 0.8, 0.9, -0.4, 0.3, -0.5], []
    shared, *own = (
        np.outer(tau, tau) * [[1, rho], [rho, 1]]
        for tau, rho in zip(np.reshape(params[4:10], (3, 2)), params[10:], strict=True)
    )
    for _, rows in data.groupby("study"):
        second = (rows.test == "B").to_numpy() * 1
        right, wrong = rows[["tp", "tn"]].to_numpy().ravel(), rows[["fn", "fp"]].to_numpy().ravel()
        cov = np.kron(np.ones((len(rows),) * 2), shared) + linalg.block_diag(
            *(own[i] for i in second)
        )
        mean, variance = np.ravel([1.3, 1.7] + np.outer(second, [0.1, -0.2])), 1 / right + 1 / wrong
        density = stats.multivariate_normal(mean, cov + np.diag(variance))
        want.append(density.logpdf(np.log(right / wrong)) + np.log(variance).sum())
    close(model.loglikeobs(params), want, 2e-3)
    statistic, _, df = model.fit().compare_lr_test(multilevel(data))
    assert statistic > 0 and df == 3


def test_a_column_that_is_constant_within_studies_divides_their_variance():
    data = paired_review().assign(site=np.repeat(["p", "q", "r"], [10, 10, 4]))
    with pytest.warns(dta.UnreliableEstimateWarning, match="how much 'r' varies"):
        results = multilevel(data, "~ site", groups="pair", variance_by="site")
    taus = [name for name in results.params.index if name.startswith("tau") and "sens" in name]
    assert taus == ["tau_sens[p]", "tau_sens[q]", "tau_table_sens"]


@pytest.mark.parametrize("model", [dta.MultilevelGLMM, dta.BivariateGLMM])
def test_a_pooled_margin_leaves_the_other_as_it_would_be_alone(model):
    data, independent = paired_review(), {"cov_struct": "independent"}
    if model is dta.MultilevelGLMM:
        independent["table_cov_struct"] = "independent"
    results = model(data, groups="pair", pooled="spec").fit()
    alone = model(data, groups="pair", **independent).fit()
    close(results.accuracy().loc["sensitivity"], alone.accuracy().loc["sensitivity"], 1e-4)
    close(
        results.accuracy().estimate["specificity"], data.tn.sum() / (data.tn + data.fp).sum(), 1e-7
    )
    assert np.isnan(results.heterogeneity().tau["specificity"]) and "tau_spec" not in str(
        results.summary()
    )
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    with pytest.raises(dta.DataError, match="spec_formula"):
        model.from_formula("~ year", data, groups="pair", pooled="spec")


def test_the_likelihood_against_a_plain_grid():
    sizes = {"diseased": (5, 20), "healthy": (5, 20)}
    data = MultilevelDesign(5, (0.7,) * 3, (0.8,) * 3, **sizes).sample(3).drop([0, 1, 3, 6, 8])
    assert set(data.groupby("study").size()) == {1, 2, 3}
    z = np.linspace(-6, 6, 33)
    grid = np.stack(np.meshgrid(z, z), -1).reshape(-1, 2)
    weights = stats.norm.pdf(grid).prod(1) * (z[1] - z[0]) ** 2
    shared = grid @ np.linalg.cholesky([[0.36, -0.12], [-0.12, 0.25]]).T
    own = grid @ np.linalg.cholesky([[0.16, 0.06], [0.06, 0.09]]).T
    p = special.expit([0.9, 1.3] + shared[:, None] + own)
    want = []
    for _, tables in data.groupby("study"):
        given = [
            (
                stats.binom.pmf(t.tp, t.tp + t.fn, p[..., 0])
                * stats.binom.pmf(t.tn, t.tn + t.fp, p[..., 1])
            )
            @ weights
            for t in tables.itertuples()
        ]
        want.append(np.log(weights @ np.prod(given, 0)))
    close(
        dta.MultilevelGLMM(data).loglikeobs([0.9, 1.3, 0.6, 0.5, 0.4, 0.3, -0.4, 0.5]), want, 1e-5
    )


def test_derivatives_with_single_tables_and_no_variance_in_sensitivity():
    model = dta.MultilevelGLMM(MultilevelDesign(8, tests=(1, 2)).sample(0))
    for taus in ([0.5, 0.6, 0.3, 0.4], [1e-4, 0.6, 1e-4, 0.4]):
        point, steps = np.array([1.2, 1.6, *taus, -0.3, 0.2]), 1e-3 * np.eye(8)
        numerical = [(model.score(point + h) - model.score(point - h)) / 2e-3 for h in steps]
        close(model.hessian(point), numerical, 2e-3, 1e-3)


def test_it_contains_both_one_level_models():
    data = paired_review()
    results = fitted("multilevel")
    for option, simpler in (("table_cov_struct", {"groups": "pair"}), ("cov_struct", {})):
        reduced, other = (
            multilevel(data, "~ 1", groups="pair", **{option: "fixed"}),
            bivariate(data, **simpler),
        )
        close([*reduced.params, reduced.llf], [*other.params, other.llf], 1e-4)
        statistic, _, df = results.compare_lr_test(other)
        assert statistic > 0 and df == 3
    with pytest.raises(dta.TooFewStudiesError, match="one table.*BivariateGLMM"):
        dta.MultilevelGLMM(data)


def test_swapping_the_margins():
    data = paired_review().rename(columns=dict(zip(CELLS, CELLS[::-1], strict=True)))
    swapped = multilevel(data, "~ 1", groups="pair").params
    close(swapped.iloc[[1, 0, 3, 2, 5, 4, 6, 7]], fitted("multilevel").params, 1e-3)


def test_a_new_study_has_both_variances():
    results = fitted("multilevel")
    params = results.params
    half = stats.t.isf(0.025, 10) * np.linalg.norm(
        [params["tau_sens"], params["tau_table_sens"], results.bse.iloc[0]]
    )
    limits = results.heterogeneity().loc["sensitivity", ["prediction_lower", "prediction_upper"]]
    close(special.logit(limits), params.iloc[0] + half * np.array([-1, 1]), 1e-9)


def test_shared_effects_are_stated_and_doubted():
    def doubts(tau_table, seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = bivariate(
                MultilevelDesign(15, tau_table=tau_table).sample(seed), "~ test", groups="study"
            )
        assert "the same in every study" in " ".join(results.notes)
        return any("Use MultilevelGLMM" in str(w.message) for w in caught)

    assert sum(doubts(0.5, seed) for seed in range(20)) >= 19
    assert sum(doubts(0.0, seed) for seed in range(40)) <= 5


@pytest.mark.parametrize("model", [dta.MultilevelGLMM, dta.BivariateGLMM])
def test_terms_within_studies_do_not_use_up_the_studies(model):
    data = MultilevelDesign(
        6, **FIVE, tau_table=0.1, diseased=(500, 500), healthy=(500, 500)
    ).sample(1)
    results = model.from_formula("~ test", data, groups="study").fit(small_sample=True)
    # A balanced analysis of variance has 5 degrees of freedom for studies and 20 for the rest.
    close(results.t_test("sens_test[T.B]").df_denom, 20, 0.5)
    assert 4.9 < results.t_test("sens_Intercept").df_denom < 7
    assert results.accuracy().loc[("test=A", "sensitivity"), "lower"] > 0.6


@pytest.mark.parametrize("model", [dta.MultilevelGLMM, dta.BivariateGLMM])
def test_patients_and_weights_count_once(model):
    data = MultilevelDesign(6, healthy=(10, 10)).sample(1)
    forest = model(data, groups="study").fit().plot_forest()
    shown = [float(t.get_text()[:-1]) for t in forest.axes[0].texts if t.get_text().endswith("%")]
    close(sum(shown), 200, 1)  # two margins
    with pytest.warns(dta.ExtremeMarginWarning, match="60 pooled patients"):
        results = model(data.assign(fp=0, tn=10), groups="study").fit()
    close(results.accuracy().loc["specificity", "lower"], stats.beta.ppf(0.025, 60, 1), 1e-12)


def test_bics_side_by_side_count_the_same_studies():
    fits = fitted("multilevel"), bivariate(paired_review())
    want = [-2 * fit.llf + len(fit.params) * np.log(12) for fit in fits]
    close(dta.compare_models(*fits)["bic"], want, 1e-9)


def test_groups_follows_a_label_named_on_the_command_line(tmp_path, capsys):
    data = MultilevelDesign(6).sample(1).rename(columns={"study": "Centre"})
    data.to_csv(tmp_path / "r.csv", index=False)
    for flags in (["--groups", "study"], ["--model", "multilevel"]):
        assert main(["fit", str(tmp_path / "r.csv"), "--json", "--study", "Centre", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["nobs"] == 6
