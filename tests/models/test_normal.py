"""The normal-normal models."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from support import DATA, close, load, rich_review

import statsmodels_dta as dta
from statsmodels_dta.simulation import EffectSizeDesign

# Some tests give every estimator the same arguments, of which two take no correlations.
pytestmark = pytest.mark.filterwarnings("ignore:within_corr= was not used")

ESTIMATORS = ["pseudo", "riley", "reml", "ml", "mm", "fixed"]
CORR = np.array([[1, 0.4, 0.2], [0.4, 1, 0.3], [0.2, 0.3, 1]])

# metafor 3.8.1, on three_outcomes.csv in long form (s study, o outcome) without its blanks:
#   V <- (diag(16) %x% CORR) * sqrt(outer(v, v))
#   rma.mv(y, V, mods = ~ 0 + o + o:x, random = ~ o | s, struct = "UN", method = "REML")
# and with method = "ML", and with no random part. Coefficients are in our order.
METAFOR = {
    "reml": {
        "params": [
            0.155696,
            0.702545,
            -0.256492,
            0.272703,
            0.790588,
            -0.518780,
            0.556866,
            0.582818,
            0.435771,
            0.317801,
            -0.312150,
            0.356939,
        ],
        "bse": [0.165897, 0.197386, 0.171766, 0.216989, 0.143787, 0.157938],
        "llf": -31.09112,
    },
    "ml": {
        "params": [
            0.152162,
            0.700988,
            -0.255171,
            0.274633,
            0.788135,
            -0.518704,
            0.499366,
            0.528376,
            0.386312,
            0.316761,
            -0.328730,
            0.370198,
        ],
        "bse": [0.152155, 0.181040, 0.158510, 0.201249, 0.132462, 0.145292],
        "llf": -32.8817,
    },
    "fixed": {
        "params": [0.149963, 0.645990, -0.228991, 0.301941, 0.687546, -0.475336],
        "bse": [0.065557, 0.081892, 0.063456, 0.092029, 0.071771, 0.078911],
    },
}


def three_outcomes(estimator, data=None, within_corr=CORR, **options):
    data = pd.read_csv(DATA / "three_outcomes.csv") if data is None else data
    return dta.MultivariateMeta.from_formula(
        "y1 + y2 + y3 ~ x",
        data,
        var=["v1", "v2", "v3"],
        within_corr=within_corr,
        estimator=estimator,
        **options,
    ).fit()


def two_outcomes(data, **options):
    return dta.MultivariateMeta.from_formula("y1 + y2 ~ 1", data, se=["s1", "s2"], **options).fit()


@pytest.mark.parametrize("estimator", METAFOR)
def test_against_metafor(estimator):
    results, want = three_outcomes(estimator), METAFOR[estimator]
    close(results.params, want["params"], 1e-5)
    close(results.bse[:6], want["bse"], 1e-5)
    if "llf" in want:
        close(results.llf, want["llf"], 1e-4)


def test_pseudo_reml_is_univariate_reml():
    # metafor 3.8.1: u <- rma(pd, var_pd); leave1out(u); rstandard(u); blup(u)
    results = dta.MultivariateMeta.from_formula(
        "pd + al ~ 1", load("periodontal"), var=["var_pd", "var_al"]
    ).fit()
    close(
        [results.params["pd_Intercept"], results.params["tau_pd"] ** 2],
        [0.3605763, 0.0118706],
        1e-6,
    )
    close(results.heterogeneity().loc["pd", "i2"], 0.7194903, 1e-6)
    influence = results.get_influence()
    close(influence.estimates["pd"], [0.3368858, 0.3967868, 0.3535262, 0.3930089, 0.3302130], 1e-5)
    close(
        influence.standardized_residuals["pd"],
        [0.868725, -1.353947, 0.385367, -0.947584, 1.310251],
        1e-5,
    )
    close(
        results.random_effects["pd"], [0.4276327, 0.2520920, 0.3940740, 0.2797468, 0.4493360], 1e-6
    )


@pytest.mark.parametrize("tau2", [3.0, 0.0])
def test_the_pseudo_reml_contrast_by_the_supplements_formula(tau2):
    data = EffectSizeDesign(12, tau2=tau2, between_corr=0.5, within_corr=0.4).sample(3)
    data["x"] = np.linspace(0, 1, 12)
    results = dta.MultivariateMeta.from_formula("y1 + y2 ~ x", data, se=["s1", "s2"]).fit()
    assert bool(results.at_boundary) == (tau2 == 0)
    halves = []
    for j in "12":
        variance = data[f"s{j}"] ** 2 + results.params[f"tau_y{j}"] ** 2
        pull = (data[f"y{j}"] - results.predict()[f"y{j}"].to_numpy()) / variance
        scores = np.column_stack([pull, pull * data.x, (pull**2 - 1 / variance) / 2])
        halves.append(scores @ np.linalg.inv(scores.T @ scores)[:, 0])
    close(
        results.t_test("y1_Intercept - y2_Intercept").sd,
        np.linalg.norm(halves[0] - halves[1]),
        rtol=1e-6,
    )


def test_moments_against_the_dense_formula():
    data = pd.read_csv(DATA / "three_outcomes.csv")
    y, sd = (
        data[["y1", "y2", "y3"]].to_numpy().ravel(),
        np.sqrt(data[["v1", "v2", "v3"]].to_numpy()),
    )
    seen = np.diag(~np.isnan(y)) * 1.0
    within = linalg.block_diag(*(np.nan_to_num(np.outer(s, s)) * CORR for s in sd))
    design = seen @ np.vstack([np.kron(np.eye(3), [1, x]) for x in data.x])
    weight = np.linalg.pinv(within)
    rest = np.eye(48) - design @ np.linalg.solve(design.T @ weight @ design, design.T @ weight)

    def q(cov):
        return np.einsum(
            "ijik->jk", (weight @ rest @ cov @ rest.T @ seen).reshape(16, 3, 16, 3)
        ).ravel()

    linear = np.transpose([q(np.kron(np.eye(16), unit.reshape(3, 3))) for unit in np.eye(9)])
    raw = np.linalg.solve(linear, q(np.outer(*[np.nan_to_num(y)] * 2)) - q(within)).reshape(3, 3)
    results = three_outcomes("mm")
    close(results.params[6:9] ** 2, np.diag(raw), 1e-10)

    # Each estimate of tau^2 is a quadratic form y'Ay, whose variance is 2 trace(A V A V).
    total = seen @ (within + np.kron(np.eye(16), (raw + raw.T) / 2)) @ seen
    forms = [
        rest.T @ weight @ np.kron(np.eye(16), u.reshape(3, 3)) @ seen @ rest for u in np.eye(9)
    ]
    for j, mix in enumerate(np.linalg.inv(linear)[::4]):
        form = np.tensordot(mix, forms, 1)
        half = (form + form.T) / 2 @ total
        tau = results.params.iloc[6 + j]
        close(2 * tau * results.bse.iloc[6 + j], np.sqrt(2 * np.trace(half @ half)), rtol=1e-6)


def test_the_moment_interval_of_tau_covers_when_the_variances_differ():
    """With fever's variances, an interval from the spread of the studies covers 84%."""
    cells, rng = load("fever")[["tp", "fn", "tn", "fp"]].to_numpy() + 0.5, np.random.default_rng(0)
    variances, covered = 1 / cells[:, ::2] + 1 / cells[:, 1::2], []
    for _ in range(150):
        effects = rng.normal(0, np.sqrt(variances + 1.1**2))
        model = dta.MultivariateMeta(effects, var=variances, within_corr=0, estimator="mm")
        lower, upper = model.fit().conf_int().to_numpy()[2:4].T
        covered += list((lower < 1.1) & (upper > 1.1))
    assert 0.92 < np.mean(covered) < 0.995


def test_rileys_likelihood_by_definition():
    data = rich_review()
    results = two_outcomes(data, estimator="riley")
    *beta, first, second, rho = results.params
    sd = np.hypot(data[["s1", "s2"]].to_numpy(), [first, second])
    total = linalg.block_diag(*(np.outer(s, s) * [[1, rho], [rho, 1]] for s in sd))
    design, residual = np.tile(np.eye(2), (24, 1)), (data[["y1", "y2"]].to_numpy() - beta).ravel()
    information = design.T @ np.linalg.solve(total, design)
    deviance = (
        46 * np.log(2 * np.pi)
        + np.linalg.slogdet(total)[1]
        + np.linalg.slogdet(information / 24)[1]
    )
    close(results.llf, -(deviance + residual @ np.linalg.solve(total, residual)) / 2, 1e-9)
    close(results.cov_params().iloc[:2, :2], np.linalg.inv(information), 1e-10)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("rows", [16, 8])
@pytest.mark.filterwarnings("ignore::statsmodels_dta.UnreliableEstimateWarning")
def test_units_do_not_matter(estimator, rows):
    data = pd.read_csv(DATA / "three_outcomes.csv")[:rows]
    scaled = data.assign(y1=data.y1 * 1e-4, v1=data.v1 * 1e-8, y3=data.y3 * 1e4, v3=data.v3 * 1e8)
    a, b = three_outcomes(estimator, data), three_outcomes(estimator, scaled)
    units = [
        1 if "rho" in n else 1e-4 if "y1" in n else 1e4 if "y3" in n else 1 for n in a.params.index
    ]
    assert a.converged and a.at_boundary == b.at_boundary
    close(b.params / units, a.params, 1e-6)
    close(b.bse / units, a.bse, rtol=1e-4)
    close(b.study_weights(), a.study_weights(), 1e-4)
    close(b.wald_test("y1_x, y3_x").statistic, a.wald_test("y1_x, y3_x").statistic, rtol=1e-4)


def test_ways_to_give_correlations_and_formulas():
    data = pd.read_csv(DATA / "three_outcomes.csv").assign(a=0.4, b=0.2, c=0.3)
    want = three_outcomes("reml").params
    for given in (["a", "b", "c"], data[["a", "b", "c"]].to_numpy(), np.tile(CORR, (16, 1, 1))):
        close(three_outcomes("reml", data, given).params, want, 1e-12)
    close(three_outcomes("reml", data, "a").params, three_outcomes("reml", data, 0.4).params, 1e-12)
    own = three_outcomes("reml", formulas={"y2": "~ 1"}, y3_formula="1")
    assert list(own.params.index[:4]) == ["y1_Intercept", "y1_x", "y2_Intercept", "y3_Intercept"]
    arrays = dta.MultivariateMeta(
        data.iloc[:, 1:4].to_numpy(),
        np.c_[np.ones(16), data.x],
        var=data.iloc[:, 4:7],
        within_corr=CORR,
        estimator="reml",
    )
    close(arrays.fit().params, want, 1e-12)


@pytest.mark.filterwarnings("ignore:The main formula")
def test_borrowing_of_strength():
    results, data = (
        three_outcomes("reml", formulas=dict.fromkeys(["y1", "y2", "y3"], "1")),
        pd.read_csv(DATA / "three_outcomes.csv"),
    )
    alone = (
        1 / (1 / (data[["v1", "v2", "v3"]] + results.params[3:6].to_numpy() ** 2)).sum().to_numpy()
    )
    close(results.borrowing_of_strength(), 100 * (1 - results.bse[:3] ** 2 / alone), 1e-8)
    assert (
        results.study_weights().iloc[1, 0]
        > 0
        == three_outcomes("pseudo").study_weights().iloc[1, 0]
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"s1": 0.0}, {}, "Study 'Study 4', column 's1'.*standard error"),
        ({"s2": -0.1}, {}, "Study 'Study 4', column 's2'"),
        ({"r": 1.2}, {"within_corr": "r"}, "Study 'Study 4', column 'r'.*correlation"),
        ({"r": np.nan}, {"within_corr": "r", "estimator": "ml"}, "none for 'Study 4'"),
        ({}, {"estimator": "reml"}, "needs within-study correlations.*'pseudo'"),
    ],
)
def test_impossible_input(change, options, message):
    data = rich_review().assign(r=0.2)
    for column, value in change.items():
        data.loc[3, column] = value
    with pytest.raises(dta.DataError, match=message):
        two_outcomes(data, **options)


def test_correlations_that_are_impossible_together():
    with pytest.raises(dta.DataError, match="Study '0'.*impossible together"):
        three_outcomes("reml", within_corr=-0.7)


def test_boundaries():
    results = dta.BivariateNormal(load("telomerase")).fit()
    assert results.at_boundary == ["rho_sens_spec"] and "singular" in " ".join(results.notes)
    data = rich_review()
    with pytest.warns(dta.UnreliableEstimateWarning, match="standard errors are unreliable"):
        assert two_outcomes(
            data.assign(y2=data.y1 + 0.05 * data.y2, s2=data.s1), estimator="riley"
        ).converged


def test_the_continuity_correction_is_explicit():
    data = load("telomerase")
    assert "every cell of 1 of the 10 studies" in " ".join(dta.BivariateNormal(data).fit().notes)
    results = dta.BivariateNormal(data, correction=1, correction_for="all", estimator="fixed").fit()
    assert "of 1 was added to every cell of 10 of the 10" in " ".join(results.notes)
    weights = 1 / (1 / (data.tp + 1) + 1 / (data.fn + 1))
    close(
        results.params.iloc[0],
        np.average(np.log((data.tp + 1) / (data.fn + 1)), weights=weights),
        1e-10,
    )
    with pytest.raises(dta.DataError, match="Study 'Kinoshita', column 'fp'"):
        dta.BivariateNormal(data, correction=0)
    assert (
        dta.BivariateNormal(load("melanoma_ct"), estimator="pseudo")
        .fit()
        .study_weights()
        .iloc[0, 0]
        == 0
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_memory_is_linear_in_the_studies(estimator):
    data = EffectSizeDesign(5000, between_corr=0.5, within_corr=0.3).sample(0)
    tracemalloc.start()
    results = two_outcomes(data, estimator=estimator, within_corr=0.3)
    results.study_weights()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert results.converged and peak < 40e6  # the covariance of all studies would take 800 MB


def test_correcting_every_study_only_if_one_has_a_zero():
    data = load("fever")
    without_zeros = data[(data[["tp", "fp", "fn", "tn"]] > 0).all(axis=1)]

    def specificity(data, which):
        return dta.BivariateNormal(data, correction_for=which).fit().params["spec_Intercept"]

    close(specificity(without_zeros, "all_if_zero"), 2.8235, 1e-4)  # mada's reitsma
    close(specificity(without_zeros, "all"), 2.7260, 1e-4)
    assert specificity(data, "all_if_zero") == specificity(data, "all")
