"""The generators and the runner."""

from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import close, fitted

import statsmodels_dta as dta
from statsmodels_dta.simulation import CopulaDesign, EffectSizeDesign, HybridDesign, Method, run

HUGE = {"n_studies": 20000, "cohort_share": 1, "cohort_size": (10**8, 10**8)}
SCENARIOS = {"a": HybridDesign(10), "b": HybridDesign(12, rho=(0, 0, -0.6))}
MODELS = {"hybrid": dta.HybridGLMM, "normal": Method(dta.BivariateNormal, estimator="ml")}


def logits(data):
    return np.log(np.c_[data.tp + data.fn, data.tp, data.tn] + 0.5) - np.log(
        np.c_[data.fp + data.tn, data.fn, data.fp] + 0.5
    )


def test_chens_design():
    values = logits(HybridDesign(rho=(0.6, -0.2, -0.4), tau=(1, 0.5, 2), **HUGE).sample(0))
    close(values.mean(0), special.logit([0.2, 0.9, 0.9]), 0.04)
    close(values.std(0), [1, 0.5, 2], 0.03)
    close(np.corrcoef(values.T)[np.triu_indices(3, 1)], [0.6, -0.2, -0.4], 0.02)
    mixed = logits(HybridDesign(other_rho=(0.8, 0, 0), **HUGE).sample(0))
    close([np.corrcoef(mixed[i::2].T)[0, 1] for i in (0, 1)], [0, 0.8], 0.03)
    heavy = logits(HybridDesign(df=4, **HUGE).sample(0))[:, 0] - special.logit(0.2)
    assert stats.kstest(heavy, stats.t(4).cdf).pvalue > 0.01
    design = HybridDesign(slopes=((-1.3, 0), (0.5, 1), (1.2, 0)), **HUGE)
    data = design.sample(0)
    slopes = np.linalg.lstsq(np.c_[np.ones(len(data)), data.x1, data.x2], logits(data), rcond=None)[
        0
    ]
    close(slopes.T.ravel(), list(design.truth.values()), 0.07)
    small = HybridDesign(8).sample(1)
    assert list(small.design) == ["case-control"] * 4 + ["cohort"] * 4 and small.equals(
        HybridDesign(8).sample(1)
    )


@pytest.mark.parametrize("model", ["gauss", "plackett", "clayton", "frank"])
def test_kusss_design(model):
    data = CopulaDesign(model, 20000, 1000, 0.9, 0.7, correlation=-0.8, counts="rounded").sample(0)
    p = np.c_[data.tp, data.tn] / 1000
    close(p.mean(0), [0.9, 0.7], 0.002)
    close(p.var(0), [0.01, 0.01], 5e-4)
    close(
        stats.spearmanr(p).statistic,
        6 / np.pi * np.arcsin(-0.4) if model == "gauss" else -0.8,
        0.01,
    )


def test_binomial_counts_add_sampling_variance():
    rounded, drawn = (
        CopulaDesign("standard", 20000, 100, variance=1e-12, counts=c).sample(0).tp
        for c in ("rounded", "binomial")
    )
    assert (rounded == 70).all()
    close(drawn.var(), 21, 0.6)


def test_the_effect_size_design():
    data = EffectSizeDesign(50000, between_corr=0.5, within_corr=-0.5).sample(0)
    close([(data.s1**2).median(), data.y2.mean()], [0.25, 2], 0.015)
    close(
        np.cov(data.y1, data.y2)[0],
        [0.25 + (data.s1**2).mean(), 0.125 - 0.5 * (data.s1 * data.s2).mean()],
        0.02,
    )


def test_performance_measures_by_definition():
    recorded = []

    def recording(data):
        recorded.append(dta.HybridGLMM(data).fit())
        if len(recorded) % 5 == 0:
            raise RuntimeError("broken")
        return recorded[-1]

    table = run({"a": HybridDesign(10)}, {"own": recording, **MODELS}, 30, progress=False)
    rows = pd.DataFrame([r.accuracy().loc["ppv"] for i, r in enumerate(recorded, 1) if i % 5])
    row, truth = table.loc[("a", "own", "ppv")], 0.18 / 0.26
    close(row[["failed", "convergence", "relative_efficiency"]], [6, 0.8, 1], 1e-12)
    close(
        row[["bias", "bias_mcse", "empirical_se", "model_se"]],
        [rows.estimate.mean() - truth, rows.estimate.sem(), rows.estimate.std(), rows.se.mean()],
        1e-12,
    )
    close(
        row[["mse", "coverage"]],
        [
            ((rows.estimate - truth) ** 2).mean(),
            ((rows.lower < truth) & (truth < rows.upper)).mean(),
        ],
        1e-12,
    )
    assert table.attrs["failures"] == {("a", "own"): {"RuntimeError: broken": 6}}
    assert list(table.loc[("a", "normal")].index) == ["sensitivity", "specificity"]


def test_a_model_that_always_fails_is_reported():
    with pytest.warns(dta.ConvergenceWarning, match="Every fit"):
        table = run(HybridDesign(8), Method(dta.HybridGLMM, fit={"maxiter": 0}), 3)
    assert (table["failed"] == 3).all()


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_numbers(capsys):
    serial = run(SCENARIOS, MODELS, 25, seed=5, n_jobs=1, progress=True)
    assert "100%" in capsys.readouterr().err
    pd.testing.assert_frame_equal(
        run(SCENARIOS, MODELS, 25, seed=5, n_jobs=2), serial, check_exact=True
    )


@pytest.mark.slow
def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    serial, draws = (
        run(SCENARIOS, MODELS, 25, n_jobs=1),
        fitted("hybrid").bootstrap(300, seed=1, n_jobs=1)[2],
    )
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        pd.testing.assert_frame_equal(run(SCENARIOS, MODELS, 25), serial, check_exact=True)
        close(fitted("hybrid").bootstrap(300, seed=1)[2], draws)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3


SAMPLED = []


@dataclass(frozen=True)
class Interruptible(HybridDesign):
    def sample(self, seed=None):
        if SAMPLED == [10] * 3:
            raise KeyboardInterrupt
        SAMPLED.append(self.n_studies)
        return super().sample(seed)


def test_an_interrupted_study_resumes(tmp_path):
    scenarios = {"a": Interruptible(10), "b": Interruptible(12)}
    with pytest.raises(KeyboardInterrupt):
        run(scenarios, MODELS, 3, checkpoint=tmp_path, n_jobs=1)
    SAMPLED[:] = [0]
    resumed = run(scenarios, MODELS, 3, checkpoint=tmp_path, n_jobs=1)
    assert SAMPLED == [0, 12, 12, 12]
    pd.testing.assert_frame_equal(resumed, run(scenarios, MODELS, 3, n_jobs=1), check_exact=True)
    assert not run(scenarios, MODELS, 3, seed=1, checkpoint=tmp_path, n_jobs=1).equals(resumed)
