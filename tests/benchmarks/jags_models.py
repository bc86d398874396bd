"""Each model under its default priors, written for JAGS. The node ``p`` is our ``params``.

JAGS's speed depends on whether the random effects are centred, so each function takes a form.
"""

import subprocess
import tempfile
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special


class Chain(NamedTuple):
    """``limits`` has each parameter's median and its two limits."""

    seconds: float
    effective: np.ndarray
    limits: np.ndarray

    @property
    def rate(self):
        return self.effective.min() / self.seconds


def _for_r(values):
    parts = []
    for name, value in values.items():
        array = np.asarray(value, float)
        numbers = f"c({', '.join(map(str, array.ravel('F')))})"
        parts.append(
            f"{name} = " + (f"matrix({numbers}, {len(array)})" if array.ndim > 1 else numbers)
        )
    return f"list({', '.join(parts)})"


class Peer(NamedTuple):
    lines: list[str]
    params: list[str]
    data: dict
    start: dict = {}

    def run(self, draws, modules=(), seed=1):
        reported = [f"p[{i}] <- {node}" for i, node in enumerate(self.params, 1)]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.bug").write_text(
                "\n".join(["model {", *self.lines, *reported, "}"]), "utf-8"
            )
            Path(folder, "data.R").write_text(
                f"data <- {_for_r(self.data)}\nstart <- {_for_r(self.start)}\n", "utf-8"
            )
            command = ["Rscript", Path(__file__).with_name("jags.R"), folder]
            command += [str(draws), str(seed), *modules]
            seconds, *lines = subprocess.check_output(command, text=True).splitlines()
        table = np.loadtxt(lines)
        return Chain(float(seconds), table[:, 0], table[:, 1:])


class Effects(NamedTuple):
    lines: list[str]
    taus: list[str]
    rhos: list[str]


def normal(node, sd=5.0, mean=0.0):
    return f"{node} ~ dnorm({mean}, {sd**-2})"


def exponential(node, limit):
    return f"{node} ~ dexp({-np.log(0.05) / limit})"


def effects(e, count, means, centred, limits=None):
    """``e[i, j]``, with exponential taus, and LKJ(2) built from its partial correlations."""
    size = len(means)
    margins = range(1, size + 1)
    lines = [exponential(f"{e}.tau[{j}]", (limits or [3] * size)[j - 1]) for j in margins]
    for j in margins:
        left = "1"
        for k in range(1, j):
            shape = 2 + (size - 1 - k) / 2
            lines.append(f"{e}.half[{j}, {k}] ~ dbeta({shape}, {shape})")
            lines.append(f"{e}.C[{j}, {k}] <- (2 * {e}.half[{j}, {k}] - 1) * sqrt({left})")
            left += f" - {e}.C[{j}, {k}]^2"
        lines.append(f"{e}.C[{j}, {j}] <- sqrt({left})")
        lines += [f"{e}.L[{j}, {k}] <- {e}.tau[{j}] * {e}.C[{j}, {k}]" for k in range(1, j + 1)]
        if centred:  # a regression on the earlier effects, with the coefficients B
            mean = means[j - 1]
            for k in range(1, j):
                later = "".join(f" - {e}.B[{j}, {n}] * {e}.L[{n}, {k}]" for n in range(k + 1, j))
                lines.append(f"{e}.B[{j}, {k}] <- ({e}.L[{j}, {k}]{later}) / {e}.L[{k}, {k}]")
                mean += f" + {e}.B[{j}, {k}] * ({e}[i, {k}] - ({means[k - 1]}))"
            each = f"{e}[i, {j}] ~ dnorm({mean}, {e}.L[{j}, {j}]^-2)"
        else:
            terms = "".join(f" + {e}.L[{j}, {k}] * {e}.z[i, {k}]" for k in range(1, j + 1))
            each = f"{e}.z[i, {j}] ~ dnorm(0, 1); {e}[i, {j}] <- {means[j - 1]}{terms}"
        lines.append(f"for (i in 1:{count}) {{ {each} }}")
    rhos = [f"inprod({e}.C[{j}, 1:{j}], {e}.C[{k}, 1:{j}])" for j, k in combinations(margins, 2)]
    return Effects(lines, [f"{e}.tau[{j}]" for j in margins], rhos)


def _intercepts(size):
    return [f"mu[{j}]" for j in range(1, size + 1)]


def _counts(data):
    right = data[["tp", "tn"]].to_numpy()
    return {"y": right, "n": right + data[["fn", "fp"]].to_numpy()}


def _binomials(count, *predictors):
    return [
        f"for (i in 1:{count}) "
        f"{{ logit(q[i, {j}]) <- {eta}; y[i, {j}] ~ dbin(q[i, {j}], n[i, {j}]) }}"
        for j, eta in enumerate(predictors, 1)
    ]


def binomial_normal(y, n, form):
    mu = _intercepts(y.shape[1])
    own = effects("e", len(y), mu, form == "centred")
    observed = _binomials(len(y), *(f"e[i, {j + 1}]" for j in range(len(mu))))
    lines = [*map(normal, mu), *own.lines, *observed]
    return Peer(lines, mu + own.taus + own.rhos, {"y": y, "n": n})


def bivariate(data, form):
    return binomial_normal(**_counts(data), form=form)


def univariate(data, form):
    y, n = (part[:, :1] for part in _counts(data).values())
    return binomial_normal(y, n, form)


def trivariate(data, form):
    y, n = _counts(data).values()
    return binomial_normal(np.column_stack([n[:, 0], y]), np.column_stack([n.sum(1), n]), form)


def normal_effects(y, variances, form, within=None, sizes=(1, 1), spreads=(1, 1)):
    """``within`` has the covariances of two outcomes. The priors are in the last two's units."""
    mu = _intercepts(y.shape[1])
    own = effects("e", len(y), mu, form == "centred", [3 * unit for unit in spreads])
    observed = ["y[i, 1] ~ dnorm(e[i, 1], 1 / v[i, 1])"]
    given = {"y": y, "v": variances}
    if within is not None:
        given["c"] = within
        observed.append("""y[i, 2] ~ dnorm(e[i, 2] + c[i] / v[i, 1] * (y[i, 1] - e[i, 1]),
          1 / (v[i, 2] - c[i]^2 / v[i, 1]))""")
    elif len(mu) == 2:
        observed.append("y[i, 2] ~ dnorm(e[i, 2], 1 / v[i, 2])")
    lines = [normal(node, 5 * unit) for node, unit in zip(mu, sizes, strict=False)] + own.lines
    lines += [f"for (i in 1:{len(y)}) {{ {line} }}" for line in observed]
    return Peer(lines, mu + own.taus + own.rhos, given)


def bivariate_normal(data, form):
    y, n = _counts(data).values()
    added = 0.5 * (np.minimum(y, n - y).min(1, keepdims=True) == 0)
    right, wrong = y + added, n - y + added
    return normal_effects(np.log(right / wrong), 1 / right + 1 / wrong, form)


def areas(data, form):
    area, se = data[["auc"]].to_numpy(), data[["se"]].to_numpy()
    return normal_effects(special.logit(area), (se / (area * (1 - area))) ** 2, form)


def periodontal(data, form):
    y, variances = data[["pd", "al"]].to_numpy(), data[["var_pd", "var_al"]].to_numpy()
    units = np.sqrt([(y * y).mean(0), y.var(0)] + np.exp(np.log(variances).mean(0)))
    return normal_effects(y, variances, form, data["cov"], *units)


def hsroc(data, form):
    mu, root, centred = _intercepts(3), np.sqrt(2), form == "centred"
    accuracy = effects("a", len(data), mu[:1], centred, [3 * root])
    threshold = effects("t", len(data), mu[1:2], centred, [3 / root])
    lines = [*map(normal, mu, [5 * root, 5 / root, 1.0]), *accuracy.lines, *threshold.lines]
    lines += _binomials(
        len(data),
        "(a[i, 1] / 2 + t[i, 1]) * exp(-mu[3] / 2)",
        "(a[i, 1] / 2 - t[i, 1]) * exp(mu[3] / 2)",
    )
    return Peer(lines, mu + accuracy.taus + threshold.taus, _counts(data))


def multilevel(data, form):
    """With "half centred", the studies' effects are centred and the tables' are not."""
    study, studies = pd.factorize(data.study)
    test, tests = pd.factorize(data.test, sort=True)
    shared = effects("u", len(studies), ["0", "0"], form != "uncentred")
    means = [f"mu[test[i], {j}] + u[study[i], {j}]" for j in (1, 2)]
    own = effects("e", len(data), means, form == "centred")
    lines, coefficients = [*shared.lines, *own.lines], []
    for j in (1, 2):
        levels = [f"mu[{k + 1}, {j}]" for k in range(len(tests))]
        lines += map(normal, levels)
        coefficients += [levels[0], *(f"{level} - {levels[0]}" for level in levels[1:])]
    return Peer(
        lines + _binomials(len(data), "e[i, 1]", "e[i, 2]"),
        coefficients + shared.taus + own.taus + shared.rhos + own.rhos,
        _counts(data) | {"study": study + 1, "test": test + 1},
    )


def latent(data, form):
    mu, centred = _intercepts(5), form == "centred"
    prevalence = effects("d", len(data), mu[:1], centred)
    pair = effects("e", len(data), mu[1:3], centred)
    ends = special.logit([0.6, 0.999])
    spread = np.ptp(ends) / (2 * special.ndtri(0.975))
    lines = [*map(normal, mu[:3]), *(normal(node, spread, ends.mean()) for node in mu[3:])]
    cells = f"""logit(rs) <- mu[4]; logit(rc) <- mu[5]
    for (i in 1:{len(data)}) {{
      logit(pr[i]) <- d[i, 1]; logit(se[i]) <- e[i, 1]; logit(sp[i]) <- e[i, 2]
      q[i, 1] <- pr[i] * se[i] * rs + (1 - pr[i]) * (1 - sp[i]) * (1 - rc)
      q[i, 2] <- pr[i] * se[i] * (1 - rs) + (1 - pr[i]) * (1 - sp[i]) * rc
      q[i, 3] <- pr[i] * (1 - se[i]) * rs + (1 - pr[i]) * sp[i] * (1 - rc)
      q[i, 4] <- pr[i] * (1 - se[i]) * (1 - rs) + (1 - pr[i]) * sp[i] * rc
      y[i, ] ~ dmulti(q[i, ], n[i])
    }}"""
    y = data[["tp", "fp", "fn", "tn"]].to_numpy()
    return Peer(
        [*lines, *prevalence.lines, *pair.lines, cells],
        mu + prevalence.taus + pair.taus + pair.rhos,
        {"y": y, "n": y.sum(1)},
        {"mu": [0, 1, 1, 2, 3]},
    )


def thresholds(data, form, middle, unit, random_scales=True):
    """The priors are about the ``middle`` log threshold, in a rough ``unit`` of the scale.

    Of those who were positive at one threshold, a binomial number are so at the next.
    """
    data = data.sort_values(["study", "threshold"])
    study, studies = pd.factorize(data.study)
    is_later = data.study.duplicated().to_numpy()
    y = data[["tp", "fp"]].to_numpy()
    n = np.where(is_later[:, None], np.roll(y, 1, 0), y + data[["fn", "tn"]].to_numpy())
    mu, size = _intercepts(4), 4 if random_scales else 2
    centres = [middle, middle, np.log(unit), np.log(unit)]
    own = effects("e", len(studies), mu[:size], form == "centred", [3 * unit] * 2 + [1, 1])
    lines = [*map(normal, mu, [5 * unit] * 2 + [1.0, 1.0], centres), *own.lines]
    for j in (1, 2):
        scale = f"e[study[i], {j + 2}]" if random_scales else mu[j + 1]
        lines.append(f"""for (i in 1:{len(data)}) {{
          logit(above[i, {j}]) <- (e[study[i], {j}] - cut[i]) / exp({scale})
          y[i, {j}] ~ dbin(above[i, {j}] / above[before[i], {j}], n[i, {j}])
        }}
        above[{len(data) + 1}, {j}] <- 1""")
    before = np.where(is_later, np.arange(len(data)), len(data) + 1)
    given = {"y": y, "n": n, "study": study + 1, "cut": np.log(data.threshold), "before": before}
    return Peer(lines, mu + own.taus + own.rhos, given, {"mu": centres})
