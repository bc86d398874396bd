"""The composite covariances, their repair, the small-sample correction and the bootstrap."""

import numpy as np
import pytest
from scipy import special, stats
from support import bivariate, build, close, fitted, load, table

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign, Method, run

SAME_MARGIN = np.tile(np.eye(3), (2, 2))


def by_definition(results, cov_type):
    scores = results.model.score_obs(results.params)
    meat = scores.T @ scores
    bread = np.linalg.inv(
        meat * SAME_MARGIN if cov_type == "opg" else -results.model.hessian(results.params)
    )
    sandwich = bread @ meat @ bread
    return sandwich if cov_type == "sandwich" else np.where(SAME_MARGIN, bread, sandwich)


@pytest.mark.parametrize("name", ["hybrid", "beta_hybrid"])
@pytest.mark.parametrize("cov_type", ["composite", "sandwich", "opg"])
def test_covariance_types(name, cov_type):
    results = build(name).fit(cov_type=cov_type)
    close(results.cov_params(), by_definition(results, cov_type), 1e-7)


def test_repair_keeps_variances_and_a_valid_coefficient_block():
    seen = set()
    for seed in range(80):
        results = dta.HybridGLMM(
            HybridDesign(8, sensitivity=0.6, rho=(0.8, -0.8, -0.8)).sample(seed)
        ).fit()
        if results.at_boundary:
            continue
        raw, cov = by_definition(results, "composite"), results.cov_params().to_numpy()
        assert np.linalg.eigvalsh(cov)[0] > -1e-12
        close(np.diag(cov), np.diag(raw), rtol=1e-4)
        valid = np.linalg.eigvalsh(raw[:3, :3])[0] >= 0
        assert ("repaired" in " ".join(results.notes)) != valid
        if valid:
            close(cov[:3, :3], raw[:3, :3], 1e-5)
        seen.add((bool(valid), bool(np.linalg.eigvalsh(raw)[0] >= 0)))
    assert {(True, False), (False, False)} <= seen


def test_a_sandwich_variance_that_rests_on_one_study_is_flagged():
    data = load("telomerase").assign(odd=[1] + [0] * 9)
    model = dta.BivariateGLMM.from_formula(
        "~ 1", data, sens_formula="~ odd", cov_struct="independent"
    )
    with pytest.warns(dta.UnreliableEstimateWarning, match="sensitivity is under 1%"):
        model.fit(cov_type="sandwich")


def test_composite_information_criteria():
    results = fitted("hybrid")
    scores = results.model.score_obs(results.params)
    d = np.trace(scores.T @ scores @ np.linalg.inv(-results.model.hessian(results.params)))
    close([results.aic, results.bic], -2 * results.llf + d * np.array([2, np.log(24)]), 1e-6)
    close(results.info_criteria("aic", penalty="count"), -2 * results.llf + 12, 1e-10)


def test_small_sample_by_definition():
    model = dta.HybridGLMM(load("melanoma_ct"))
    plain, sandwich, small = (
        model.fit(),
        model.fit(cov_type="sandwich"),
        model.fit(small_sample=True),
    )
    studies = np.array([5, 11, 12])
    se = plain.bse[:3].to_numpy() * np.sqrt(studies / (studies - 1))
    cov = sandwich.cov_params().to_numpy()[:3, :3] * np.outer(*[se / sandwich.bse[:3]] * 2)
    close(small.cov_params().iloc[:3, :3], cov, 1e-10)
    close(small.conf_int()[1][:3], small.params[:3] + stats.t.isf(0.025, studies - 1) * se, 1e-9)

    prev, sens, spec = special.expit(small.params[:3])
    gradient = np.array([1, 1 - sens, spec])
    shares = (gradient * se) ** 2
    df = shares.sum() ** 2 / (shares**2 / (studies - 1)).sum()
    half = stats.t.isf(0.025, df) * np.sqrt(gradient @ cov @ gradient)
    logit = np.log(prev * sens / (1 - prev) / (1 - spec))
    close(small.accuracy().loc["ppv"][2:], special.expit(logit + half * np.array([-1, 1])), 1e-9)
    assert small.f_test("prev_Intercept = 0").df_denom == pytest.approx(4)
    assert np.ptp(small.region("prevalence")["prevalence"]) > np.ptp(
        plain.region("prevalence")["prevalence"]
    )
    assert "small_sample" in str(plain.summary()) and "small_sample" not in str(small.summary())


def test_the_trivariate_correction_inflates_only_each_margins_own_block():
    plain, small = (
        build("hybrid_full").fit(small_sample=flag).cov_params() for flag in (False, True)
    )
    close((small / plain).iloc[:3, :3], 1 + np.diag([1 / 11, 1 / 23, 1 / 23]), 1e-12)


@pytest.mark.slow
def test_small_sample_intervals_cover_where_the_published_ones_do_not():
    methods = {
        "published": dta.HybridGLMM,
        "corrected": Method(dta.HybridGLMM, fit={"small_sample": True}),
    }
    coverage = run(
        {"eight": HybridDesign(8, rho=(0.2, -0.2, -0.6))}, methods, 300, progress=False
    ).loc["eight", "coverage"]
    close(coverage["corrected"], np.full(5, 0.95), 3 * np.sqrt(0.95 * 0.05 / 300))
    assert coverage["published", "prevalence"] < 0.88


def test_bootstrap_matches_refitting_resamples_within_design():
    data = load("melanoma_ct")
    draws = dta.HybridGLMM(data).fit().bootstrap(4, seed=7)[2]
    rng = np.random.default_rng(np.random.SeedSequence(7).spawn(1)[0])
    counts = np.hstack([rng.multinomial(size, np.full(size, 1 / size), 4) for size in (7, 5)])
    for draw, count in zip(draws, counts, strict=True):
        close(draw, dta.HybridGLMM(data.loc[data.index.repeat(count)]).fit().params, 1e-4)


def test_percentile_intervals_and_seeds(capsys):
    model = dta.HybridGLMM(load("melanoma_ct"))
    results = model.fit(cov_type="bootstrap", cov_kwds={"nrep": 300, "seed": 1, "progress": True})
    assert "Bootstrap" in capsys.readouterr().err
    draws = results.bootstrap(300, seed=1, n_jobs=2)[2]
    close(
        results.accuracy().loc["sensitivity"][2:],
        special.expit(np.quantile(draws[:, 1], [0.025, 0.975])),
        1e-12,
    )
    assert not np.allclose(draws, results.bootstrap(300, seed=2)[2])
    unseeded = model.fit(cov_type="bootstrap", cov_kwds={"nrep": 20})
    close(model.fit(**unseeded.fit_options).bse, unseeded.bse)
    wider = model.fit(**results.fit_options | {"small_sample": True}).accuracy()
    assert (wider["upper"] > results.accuracy()["upper"]).all()


def test_resamples_that_cannot_be_fitted_are_counted():
    data = table([9, 8, 7, 9, 6], [2, 3, 1, 4, 2], [0, 0, 0, 0, 2], 20)
    with pytest.warns(dta.UnreliableEstimateWarning, match="could not be fitted"):
        results = dta.BivariateGLMM(data).fit(
            cov_type="bootstrap", cov_kwds={"nrep": 120, "seed": 0}
        )
    rng = np.random.default_rng(np.random.SeedSequence(0).spawn(1)[0])
    without_the_only_miss = (rng.multinomial(5, np.full(5, 0.2), 120)[:, 4] == 0).sum()
    assert results.cov_kwds["failed"] == without_the_only_miss
    assert f"{without_the_only_miss} could not be fitted" in " ".join(results.notes)


def test_splitting_a_study_into_rows_of_one_group_changes_nothing():
    data = load("alzheimer")
    halves = data.assign(**{cell: data[cell] // 2 for cell in ("tp", "fp", "fn", "tn")})
    rest = data.assign(**{cell: data[cell] - halves[cell] for cell in ("tp", "fp", "fn", "tn")})
    split = dta.BivariateGLMM(np.vstack([halves, rest])[:, 1:], groups=np.tile(data["study"], 2))
    whole = dta.BivariateGLMM(data)
    for options in (
        {"cov_type": "sandwich"},
        {"cov_type": "bootstrap", "cov_kwds": {"nrep": 20, "seed": 2}},
    ):
        close(split.fit(**options).bse[:4], whole.fit(**options).bse[:4], 1e-4)
    close(split.fit().study_weights(), bivariate(data).study_weights(), 1e-4)
