"""Net benefit, selective publication, and an index test that copies the reference."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import (
    CELLS,
    MODELS,
    bivariate,
    build,
    case,
    close,
    drawn,
    expected,
    fitted,
    load,
    review,
    said,
    table,
)

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign, LatentClassDesign

FILE = "expected_summaries.json"
FEVER, RISKS = load("fever"), np.array([0.05, 0.15, 0.4])
ODDS = RISKS / (1 - RISKS)


def benefit(sens, spec, prevalence):
    return sens * prevalence - (1 - spec) * (1 - prevalence) * ODDS


def predicted(sens, spec, prevalence):
    values = benefit(sens, spec, prevalence)
    useful = values > np.maximum(benefit(1, 0, prevalence), 0)
    return np.vstack([np.quantile(values, [0.025, 0.975], axis=0), useful.mean(0)]).T


@pytest.mark.filterwarnings("ignore::statsmodels_dta.UnreliableEstimateWarning")
@pytest.mark.parametrize("name", [name for name in MODELS if build(name)._studies.has_pair])
def test_net_benefit_is_that_of_every_models_summary(name):
    results = fitted(name)
    found = results.net_benefit(RISKS, 0.3).tail(len(RISKS))
    cells = results.expected_outcomes(0.3, 1).estimate.tail(4).to_numpy()
    close(found.net_benefit, cells[0] - cells[3] * ODDS, 1e-12)
    close(found.treat_all, benefit(1, 0, 0.3), 1e-12)
    assert ((found.lower < found.net_benefit) & (found.net_benefit < found.upper)).all()
    assert found.probability_useful.isna().all() == (name == "fixed")
    assert "assumes" in results.net_benefit(RISKS, 0.3).attrs["note"]


def lopsided_counts(seed):
    """Six studies, in which one of the two groups is small or has almost no errors."""
    rng = np.random.default_rng(seed)
    diseased, healthy = rng.permutation([rng.integers(3, 15, 6), rng.integers(80, 900, 6)])
    sens, spec = special.expit(rng.normal(rng.uniform(0.5, 4.5, (2, 1)), 0.7, (2, 6)))
    tp, tn = rng.binomial(diseased, sens), rng.binomial(healthy, spec)
    return table(tp, healthy - tn, diseased - tp, tn)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")
@pytest.mark.parametrize("seed", ["lesions", *range(12)])
def test_net_benefit_agrees_with_the_true_and_false_positives(seed):
    data = case("lesions") if seed == "lesions" else lopsided_counts(seed)
    results = dta.BivariateGLMM(data).fit(small_sample=True)
    risks = np.array([0.001, 0.1, 0.5, 0.9])
    found, cells = results.net_benefit(risks, 0.5), results.expected_outcomes(0.5, 1)
    odds = risks / (1 - risks)
    for limit, opposite in (("lower", "upper"), ("upper", "lower")):
        assert (found[limit] <= cells.loc["tp", limit] + 1e-12).all()
        assert (found[limit] <= 0.5 - odds * cells.loc["fp", opposite] + 1e-12).all()
    assert ((found.lower <= found.net_benefit) & (found.net_benefit <= found.upper)).all()


def test_limits_of_net_benefit_that_were_consistent_stay_those_of_the_delta_method():
    results = bivariate("fever")
    worst, best = -0.8 * 0.25, 0.2

    def place(params):
        value = 0.2 * special.expit(params[0]) - 0.8 * special.expit(-params[1]) * 0.25
        return special.logit((value - worst) / (best - worst))

    params, cov = results.params.to_numpy()[:2], results.cov_params().to_numpy()[:2, :2]
    slope = np.array([(place(params + h) - place(params - h)) / 2e-6 for h in 1e-6 * np.eye(2)])
    ends = place(params) + special.ndtri([0.025, 0.975]) * np.sqrt(slope @ cov @ slope)
    found = results.net_benefit([0.2], 0.2).iloc[0]
    close(found[["lower", "upper"]], worst + (best - worst) * special.expit(ends), 1e-8)


def test_a_posteriors_net_benefit_against_its_own_draws():
    results = dta.BivariateGLMM(FEVER).fit_bayes(draws=8000)
    found, draws = results.net_benefit(RISKS, 0.2), np.tile(results.draws, (20, 1))
    sens, spec, tau_sens, tau_spec, rho = draws.T[:, :, None]
    summary = benefit(special.expit(sens), special.expit(spec), 0.2)
    close(
        found[["net_benefit", "lower", "upper"]],
        np.quantile(summary, [0.5, 0.025, 0.975], axis=0).T,
        2e-4,
    )
    a, b = np.random.default_rng(0).standard_normal((2, len(draws), 1))
    new = sens + tau_sens * a, spec + tau_spec * (rho * a + np.sqrt(1 - rho**2) * b)
    want = predicted(*special.expit(new), 0.2)
    close(found[["prediction_lower", "prediction_upper"]], want[:, :2], 0.006)
    close(found.probability_useful, want[:, 2], 0.015)


def test_the_hybrid_model_supplies_the_prevalence_and_its_correlations():
    data = HybridDesign(300, 1.0, rho=(0.7, -0.6, -0.5)).sample(1)
    results = dta.HybridGLMM(data, likelihood="full").fit()
    params, names = results.params, ("prev", "sens", "spec")
    corr = np.eye(3)
    corr[np.triu_indices(3, 1)] = corr[np.tril_indices(3, -1)] = params.filter(like="rho_")
    tau = params[[f"tau_{name}" for name in names]].to_numpy()
    new = np.random.default_rng(0).multivariate_normal(
        params[:3], corr * np.outer(tau, tau), 200_000
    )
    prevalence, sens, spec = special.expit(new.T[:, :, None])
    close(results.net_benefit(RISKS).iloc[:, -3:], predicted(sens, spec, prevalence), 0.015)
    with pytest.warns(dta.UnreliableEstimateWarning, match="leaves out correlations that matter"):
        dta.HybridGLMM(data).fit().net_benefit(RISKS)
    with said() as messages:
        dta.HybridGLMM(HybridDesign(300, 1.0, rho=(0, 0, 0)).sample(1)).fit().net_benefit(RISKS)
    assert not messages


def test_net_benefit_of_each_test_and_its_refusals():
    results = dta.MultilevelGLMM.from_formula("~ test", load("simulated_review")).fit()
    found, accuracy = results.net_benefit(RISKS, 0.2), results.accuracy().estimate
    close(found.net_benefit["test=Test B"], benefit(*accuracy["test=Test B"][:2], 0.2), 1e-12)
    curves = drawn(results.plot_net_benefit(RISKS, 0.2), "curve")
    close([curve.get_ydata() for curve in curves], 1000 * found.net_benefit.unstack(), 1e-9)
    with pytest.raises(dta.NotSupportedError, match="Pass prevalence"):
        bivariate("fever").net_benefit(RISKS)
    with pytest.raises(ValueError, match="between 0 and 1"):
        bivariate("fever").net_benefit([5, 10], 0.2)


@pytest.mark.parametrize(("name", "want"), expected("selection", FILE))
def test_selection_against_the_reference(name, want):
    want = pd.DataFrame(want).T
    found = dta.selection_analysis(review(name), list(map(float, want.index)))
    close(found[want.columns], want, 1e-3)


def test_selection_against_a_plain_maximisation():
    cells = FEVER[CELLS].add(0.5 * (FEVER[CELLS] == 0).any(axis=1), axis=0)
    y = np.log([cells.tp / cells.fn, cells.tn / cells.fp]).T
    v = np.transpose([1 / cells.tp + 1 / cells.fn, 1 / cells.tn + 1 / cells.fp])
    se = np.sqrt(v.sum(1))

    def deviance(x):
        mean, (first, second, rho, b) = x[:2], x[2:]
        cov = np.array([[first**2, rho * first * second], [rho * first * second, second**2]])

        def chance(a):
            return special.ndtr(
                (a + b * mean.sum() / se) / np.sqrt(1 + b**2 * (1 + cov.sum() / se**2))
            )

        a = optimize.brentq(lambda a: (1 / (chance(a) + 1e-300)).sum() - len(y) / 0.6, -60, 60)
        total = sum(
            stats.multivariate_normal.logpdf(y[i], mean, cov + np.diag(v[i])) for i in range(len(y))
        )
        return -total - (special.log_ndtr(a + b * y.sum(1) / se) - np.log(chance(a))).sum()

    bounds = [(-5, 5), (-5, 5), (0.1, 3), (0.1, 3), (-0.99, 0.99), (0, 2)]
    want = optimize.minimize(deviance, [0.7, 2.5, 1, 1, -0.5, 1], bounds=bounds).x
    table = dta.selection_analysis(FEVER.sample(frac=1, random_state=0), [1, 0.6])
    close(table.loc[0.6, ["sensitivity", "specificity"]], special.expit(want[:2]), 1e-3)
    plain = dta.BivariateNormal(FEVER, estimator="ml").fit()
    close(table.loc[1, ["sensitivity", "specificity"]], plain.accuracy().estimate[:2], 1e-5)
    close(table.auc[1], plain.auc().estimate["auc"], 1e-5)
    assert "no correction" in table.attrs["note"]
    close(
        drawn(dta.graphics.plot_selection(table), "estimate")[0].get_ydata(),
        table.sensitivity[::-1],
    )


def test_selection_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="shares above 0"):
        dta.selection_analysis(FEVER, [80])
    with pytest.raises(dta.DataError, match="needs 5 studies"):
        dta.selection_analysis(FEVER[:4])


@pytest.mark.parametrize(("key", "want"), expected("copied", FILE))
def test_copied_against_the_reference(key, want):
    results = dta.LatentClassGLMM(review("pap"), reference=(0.9, 0.95), copied=0.1).fit()
    *first, cross, own = want["theta"]
    theirs = [*first, np.hypot(cross, own), cross / np.hypot(cross, own), want["llf"]]
    close([*results.params, results.llf], theirs, 1e-2)
    close(results.bse[:5], want["bse"][:5], 1e-2)


@pytest.mark.parametrize("reference", [(0.85, 0.95), None])
def test_copied_results_have_the_designs_likelihood_and_exact_derivatives(reference):
    data = LatentClassDesign(6, copied=0.2, patients=(40, 80)).sample(3)
    model = dta.LatentClassGLMM(data, reference=reference, copied=0.2)
    known = special.logit([0.85, 0.95])[: 2 * (reference is None)]
    params = np.array([-0.5, 1.2, 2.0, *known, 0.8, 0.5, 0.6, 0.0])
    z = np.linspace(-6, 6, 71)
    w = stats.norm.pdf(z)
    a, b, c = np.meshgrid(z, z, z, indexing="ij")
    prev, sens, spec = special.expit([-0.5 + 0.8 * a, 1.2 + 0.5 * b, 2.0 + 0.6 * c])
    cells = np.zeros((2, 2, *a.shape))
    for share, index, ref in ((prev, sens, 0.85), (1 - prev, 1 - spec, 0.05)):
        for t, r in np.ndindex(2, 2):
            cells[t, r] += (
                share * (ref, 1 - ref)[r] * (0.8 * (index, 1 - index)[t] + 0.2 * (t == r))
            )
    weight = np.einsum("i,j,k->ijk", w, w, w).ravel() / w.sum() ** 3
    p = cells.reshape(4, -1).T
    want = [np.log(stats.multinomial.pmf(n, n.sum(), p) @ weight) for n in data[CELLS].to_numpy()]
    close(model.loglikeobs(params), want, 1e-4)
    steps = 1e-4 * np.eye(len(params))
    close(
        model.score(params),
        [(model.loglike(params + h) - model.loglike(params - h)) / 2e-4 for h in steps],
        2e-3,
    )
    close(
        model.hessian(params),
        [(model.score(params + h) - model.score(params - h)) / 2e-4 for h in steps],
        2e-2,
    )


def test_accuracy_counts_the_copied_results_too():
    data = LatentClassDesign(copied=0.2).sample(1)
    results = dta.LatentClassGLMM(data, reference=(0.85, 0.95), copied=0.2).fit()
    want = 0.8 * special.expit(results.params.iloc[1:3]) + 0.2 * np.array([0.85, 0.95])
    close(results.accuracy().estimate[:2], want, 1e-12)
    close(results.fittedvalues[["sensitivity", "specificity"]].iloc[0], want, 1e-12)
    close(results.accuracy_at(specificity=want.iloc[1]).iloc[0, 1], want.iloc[0], 1e-9)
    close(pickle.loads(pickle.dumps(results)).accuracy(), results.accuracy(), 1e-12)
    assert any("would be if" in note for note in results.notes)
    with pytest.raises(dta.NotSupportedError, match="copied"):
        results.to_revman()
    with pytest.raises(ValueError, match="copied=20"):
        dta.LatentClassGLMM(data, copied=20)
    plain = dta.LatentClassGLMM(data, reference=(0.85, 0.95)).fit()
    table = plain.bias_analysis(0.85, 0.95, copied=[0, 0.2]).droplevel([0, 1])
    close(table.sensitivity, [plain.accuracy().estimate.iloc[0], want.iloc[0]], 1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")
def test_a_review_says_if_and_only_when_it_has_the_analysis(tmp_path):
    data = (
        LatentClassDesign(12, patients=(80, 150)).sample(2).drop(columns="design", errors="ignore")
    )
    whole = dta.Review(data, prevalence=0.3, decision_thresholds=0.1, reference=(0.85, 0.95))
    text, fit = " ".join(whole.summary().split()), whole.fits["Index test"]
    want = fit.net_benefit([0.1], 0.3)
    close(whole.net_benefit()[want.columns], want, 1e-12)
    assert "accepts 9 false alarms to find one case" in text
    copied = dta.LatentClassGLMM(data, reference=(0.85, 0.95), copied=0.2).fit().accuracy()
    assert f"in 20% of patients, sensitivity would be {copied.estimate.iloc[0]:.1%}" in text
    folder, selected = whole.write(tmp_path), dta.selection_analysis(data).sensitivity
    close(whole.selection_analyses()["Index test"].sensitivity, selected, 1e-9)
    evidence = pd.read_csv(folder / "tables" / "grade.csv").publication_bias_evidence[0]
    assert f"if 40% of studies were unpublished, {selected[0.6]:.1%} in place of" in evidence
    close(
        pd.read_csv(folder / "tables" / "if_errors_are_shared.csv").sensitivity[1],
        copied.estimate.iloc[0],
        1e-5,
    )
    assert "If studies with poor results" in (folder / "supplement.html").read_text("utf-8")
    few = dta.Review(data[:9])
    page = (few.write(tmp_path / "few") / "report.html").read_text("utf-8")
    assert not few.selection_analyses() and not re.search("(?i)net benefit|copied|had gone", page)
