"""Time fits beside lme4, glmmTMB and metafor in one run, on one core. It needs R with all three.

An argument runs one part: "papers", "extensions", "one", "trivariate", or a model's row of the
scaling table.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import CORRELATIONS, print_table, spread

import statsmodels_dta as dta
from statsmodels_dta.simulation import EffectSizeDesign, HybridDesign, Method, MultilevelDesign

MODELS = {
    "HybridGLMM, composite": Method(dta.HybridGLMM),
    "HybridGLMM, full": Method(dta.HybridGLMM, likelihood="full"),
    "BivariateGLMM": Method(dta.BivariateGLMM),
    "CopulaBetaBinomial": Method(dta.CopulaBetaBinomial),
    "BivariateNormal": Method(dta.BivariateNormal),
    "MultivariateMeta": Method(dta.MultivariateMeta, "y1 + y2 ~ 1", se=["s1", "s2"]),
    "MultilevelGLMM": Method(dta.MultilevelGLMM, "~ test"),
    "HSROC": Method(dta.HSROC),
    "ThresholdGLMM, location": Method(dta.ThresholdGLMM, random="location"),
    "ThresholdGLMM": Method(dta.ThresholdGLMM),
    "LatentClassGLMM": Method(dta.LatentClassGLMM),
}
#: Reviews with a given number of rows.
DESIGNS = {
    "MultivariateMeta": EffectSizeDesign,
    "MultilevelGLMM": lambda rows: MultilevelDesign(rows // 2),
    "ThresholdGLMM, location": lambda rows: dta.simulation.ThresholdDesign(round(rows / 3.5)),
    "ThresholdGLMM": lambda rows: dta.simulation.ThresholdDesign(round(rows / 3.5)),
    "LatentClassGLMM": dta.simulation.LatentClassDesign,
}
#: These are timed once on each review, and the last two only up to 1,000 rows.
SLOW = ("MultilevelGLMM", "ThresholdGLMM", "LatentClassGLMM")
#: Each part is run this many times, to show how much its ratios vary.
RUNS = 3
REVIEWS = Path(__file__).parents[3] / "shared" / "data" / "reviews"


def ours(work, repeats, warm=True):
    """Median milliseconds, after one run to warm up."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        assert work().converged
        times.append(time.perf_counter() - start)
    return 1000 * np.median(times[warm:])


def theirs(peer, data, repeats):
    extra = 0.5 * (data[["tp", "fp", "fn", "tn"]] == 0).any(axis=1)
    margins = {"sens": (data.tp, data.fn), "spec": (data.tn, data.fp)}
    if "design" in data:
        cohort = data[data.design == "cohort"]
        margins["prev"] = cohort.tp + cohort.fn, cohort.fp + cohort.tn
    long = pd.concat(
        pd.DataFrame({"study": y.index, "margin": name, "y": y, "rest": rest})
        for name, (y, rest) in margins.items()
    ).query("y + rest > 0")
    if peer == "nested":
        long = long.join(data[["study", "test"]].rename(columns={"study": "cluster"}))
    y, rest = (long[column] + extra[long.index].to_numpy() for column in ("y", "rest"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        long.assign(logit=np.log(y / rest), variance=1 / y + 1 / rest).to_csv(path)
        return float(
            subprocess.check_output(
                ["Rscript", Path(__file__).with_name("peers.R"), peer, path, str(repeats)]
            )
        )


def against_peers():
    fever = dta.datasets.load("fever")
    reviews = [HybridDesign(30, rho=rho).sample(seed) for seed, rho in enumerate(CORRELATIONS)]
    glmer = theirs("glmer", fever, 30)

    def on_fever(name):
        return ours(partial(MODELS[name], fever), 50)

    def on_reviews(method, repeats):
        return np.mean([ours(partial(method, data), repeats) for data in reviews])

    bootstrap = Method(dta.HybridGLMM, fit={"cov_type": "bootstrap", "cov_kwds": {"nrep": 2000}})
    mixed = [
        (
            f"Mixed {name.capitalize()} copula on fever",
            ours(
                partial(Method(dta.CopulaBetaBinomial, likelihood="mixed", copula=name), fever), 7
            ),
            "glmer",
            glmer,
        )
        for name in ("gauss", "plackett", "frank")
    ]
    trivariate = np.mean([theirs("glmer", data, 5) for data in reviews])
    return [
        ("BivariateGLMM on fever", on_fever("BivariateGLMM"), "glmer", glmer),
        (
            "Composite hybrid, 30 studies",
            on_reviews(MODELS["HybridGLMM, composite"], 20),
            "glmer on fever",
            glmer,
        ),
        (
            "Full hybrid, 30 studies",
            on_reviews(MODELS["HybridGLMM, full"], 7),
            "glmer, trivariate",
            trivariate,
        ),
        ("Discrete Gauss copula on fever", on_fever("CopulaBetaBinomial"), "glmer", glmer),
        *mixed,
        (
            "BivariateNormal REML on fever",
            on_fever("BivariateNormal"),
            "rma.mv",
            theirs("rma.mv", fever, 30),
        ),
        (
            "2,000 composite resamples, 30 studies",
            on_reviews(bootstrap, 1),
            "40 glmer fits",
            40 * glmer,
        ),
    ]


def trivariate_copula():
    cohorts = dta.datasets.load("fever").assign(design="cohort")
    glmer = theirs("glmer", cohorts, 9)
    methods = {
        kind: Method(dta.CopulaBetaBinomial, design="design", likelihood=kind)
        for kind in ("discrete", "mixed")
    }
    return [
        (
            f"{kind.capitalize()} trivariate copula on fever",
            ours(partial(method, cohorts), 9),
            "glmer, trivariate",
            glmer,
        )
        for kind, method in methods.items()
    ]


def timings(part):
    """Run a part several times, and yield its rows of the table."""
    for runs in zip(*(part() for _ in range(RUNS)), strict=True):
        works, our_times, peers, their_times = zip(*runs, strict=True)
        ratios = np.divide(their_times, our_times)
        yield works[0], f"{np.median(our_times):,.0f}", peers[0], spread(ratios)


def print_timings(parts):
    rows = (row for part in parts for row in timings(part))
    print_table(["Work", "Ours (ms)", "Peer", "Times as fast"], rows)


def extensions():
    """These need the reference reviews in ../shared."""
    rows = []
    for name in ("arthritis_pairs", "hpv_network"):
        data = pd.read_csv(REVIEWS / f"{name}.csv")
        own = ours(partial(MODELS["MultilevelGLMM"], data), 5)
        rows.append((f"MultilevelGLMM on {name}", own, "glmmTMB", theirs("nested", data, 3)))
    data = {
        name: pd.read_csv(REVIEWS / f"{name}.csv") for name in ("rheumatoid_factor", "hba1c", "pap")
    }
    peer = theirs("glmmTMB", data["rheumatoid_factor"], 9)
    for title, name, repeats in (
        ("HSROC", "rheumatoid_factor", 21),
        ("ThresholdGLMM, location", "hba1c", 21),
        ("ThresholdGLMM", "hba1c", 2),
        ("LatentClassGLMM", "pap", 2),
    ):
        milliseconds = ours(partial(MODELS[title], data[name]), repeats)
        rows.append((f"{title} on {name}", milliseconds, "glmmTMB, bivariate", peer))
    return rows


def one_measure():
    """The peers are given the same studies' sensitivities, and the areas are made of those."""
    fever = dta.datasets.load("fever")
    areas = fever.assign(auc=(fever.tp + 0.5) / (fever.tp + fever.fn + 1))
    rows = [
        ("UnivariateGLMM on fever", Method(dta.UnivariateGLMM), fever, "one", "glmer"),
        ("AUCMeta, 23 studies", Method(dta.AUCMeta), areas, "rma", "rma"),
    ]
    return [
        (work, ours(partial(method, data), 50), name, theirs(peer, fever, 50))
        for work, method, data, peer, name in rows
    ]


def scaling(name):
    """One row of the scaling table. It has a process of its own, so that peak memory is its own."""
    design = DESIGNS.get(name, partial(HybridDesign, rho=CORRELATIONS[2]))

    def milliseconds(count, seed):
        work = partial(MODELS[name], design(count).sample(seed))
        return ours(work, 3 if count < 10_000 and name not in SLOW else 1, warm=count == 100)

    sizes = (100, 1000) if name in SLOW[1:] else (100, 1000, 10_000)
    times = np.array([[milliseconds(n, seed) for n in sizes] for seed in range(RUNS)])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(
        name,
        *(f"{t:,.0f}" for t in np.median(times, 0)),
        *[""] * (3 - len(sizes)),
        spread(times[:, -1] / times[:, -2]),
        f"{megabytes:.0f}",
        sep="|",
    )


PARTS = {
    "papers": against_peers,
    "trivariate": trivariate_copula,
    "extensions": extensions,
    "one": one_measure,
}

if __name__ == "__main__":
    if os.environ.get("OMP_NUM_THREADS") != "1":  # thread pools are sized when numpy is imported
        single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | single)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if sys.argv[1:] and sys.argv[1] in MODELS:
        scaling(sys.argv[1])
    elif sys.argv[1:]:
        print_timings([PARTS[sys.argv[1]]])
    else:
        print_timings(PARTS.values())
        lines = [
            subprocess.check_output([sys.executable, __file__, name], text=True) for name in MODELS
        ]
        header = ["Model", "100 (ms)", "1,000 (ms)", "10,000 (ms)", "Last step", "Peak MB"]
        print_table(header, [line.strip().split("|") for line in lines])
