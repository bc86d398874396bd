"""The copula models under their default priors, written for JAGS.

A term that is no distribution of JAGS's enters as the chance of a Poisson count of zero.
"""

from typing import NamedTuple

import numpy as np
from jags_models import Peer, exponential, normal
from scipy import special


class Family(NamedTuple):
    """Formulas in ``{u}``, ``{v}`` and ``{w}``. ``theta`` is in ``half``, which is Beta(2, 2).

    ``quantile`` is the ``w`` quantile of v given u.
    """

    theta: str
    log_density: str
    quantile: str
    cdf: str = ""


_SUM = "(1 + (t - 1) * ({u} + {v}))"
_SQUARE = f"({_SUM}^2 - 4 * t * (t - 1) * {{u}} * {{v}})"
_SPREAD = "{w} * (1 - {w})"
_INNER = "max({u}^-t + {v}^-t - 1, 1e-100)"
_PRODUCT = "(exp(-t * {u}) - 1) * (exp(-t * {v}) - 1)"
FAMILIES = {
    "gauss": Family(
        "2 * half - 1",
        "(probit({v})^2 - (probit({v}) - t * probit({u}))^2 / (1 - t^2) - log(1 - t^2)) / 2",
        "phi(t * probit({u}) + sqrt(1 - t^2) * probit({w}))",
    ),
    "plackett": Family(
        "half / (1 - half)",
        f"log(t * (1 + (t - 1) * ({{u}} + {{v}} - 2 * {{u}} * {{v}}))) - 1.5 * log({_SQUARE})",
        f"(2 * {_SPREAD} * ({{u}} * t^2 + 1 - {{u}}) + t * (1 - 2 * {_SPREAD}) - (1 - 2 * {{w}})"
        f" * sqrt(t * (t + 4 * {_SPREAD} * {{u}} * (1 - {{u}}) * (t - 1)^2)))"
        f" / (2 * (t + {_SPREAD} * (t - 1)^2))",
        f"({_SUM} - sqrt({_SQUARE})) / (2 * (t - 1))",
    ),
    "clayton": Family(
        "sqrt(half / (1 - half)) - 1",
        f"log(1 + t) - (1 + t) * log({{u}} * {{v}}) - (2 + 1 / t) * log({_INNER})"
        f" - 1e4 * step(1e-99 - {_INNER})",
        "(({w}^(-t / (1 + t)) - 1) * {u}^-t + 1)^(-1 / t)",
        f"{_INNER}^(-1 / t)",
    ),
    "frank": Family(
        "3 * sinh(logit(half) / 2)",
        f"log(t * (1 - exp(-t)) / (1 - exp(-t) - {_PRODUCT})^2) - t * ({{u}} + {{v}})",
        "-log(1 + {w} * (exp(-t) - 1) / ({w} + (1 - {w}) * exp(-t * {u}))) / t",
        f"-log(1 + {_PRODUCT} / (exp(-t) - 1)) / t",
    ),
}


def _peer(family, each, joined, given):
    """``each`` is said of every margin of a study, and ``joined`` of the study."""
    lines = [normal("mu[1]"), normal("mu[2]"), f"half ~ dbeta(2, 2); t <- {family.theta}"]
    lines.append(f"""for (j in 1:2) {{
      {exponential("s[j]", 1)}
      a[j] <- ilogit(mu[j]) / s[j]^2; b[j] <- ilogit(-mu[j]) / s[j]^2
    }}
    for (i in 1:{len(given["n"])}) {{ for (j in 1:2) {{ {each} }} {joined} }}""")
    if "zero[i]" in joined:
        given = given | {"zero": np.zeros(len(given["n"]))}
    params = ["mu[1]", "mu[2]", *(f"s[{j}]^2 / (1 + s[{j}]^2)" for j in (1, 2)), "t"]
    return Peer(lines, params, given, {"s": [0.5, 0.5], "mu": [1, 2], "half": 0.55})


def _inside(value):
    return f"min(max({value}, 1e-12), 1 - 1e-12)"


def _arguments(rotation, first="u[i, 1]", second="u[i, 2]"):
    return {"u": f"(1 - {first})" if rotation == 90 else first, "v": second}


def mixed(data, form, copula, rotation=0):
    family, y = FAMILIES[copula], data[["tp", "tn"]].to_numpy()
    given = {"y": y, "n": y + data[["fn", "fp"]].to_numpy()}
    each, at = "y[i, j] ~ dbin(q[i, j], n[i, j])\n", _arguments(rotation)
    if form == "centred":
        each += "q[i, j] ~ dbeta(a[j], b[j]) T(1e-12, 1 - 1e-12)\n"
        each += f"u[i, j] <- {_inside('pbeta(q[i, j], a[j], b[j])')}"
        joined = f"zero[i] ~ dpois(100 - ({family.log_density.format(**at)}))"
    else:
        each += "q[i, j] <- qbeta(u[i, j], a[j], b[j]); z[i, j] ~ dnorm(0, 1)"
        second = family.quantile.format(w="phi(z[i, 2])", **at)
        joined = f"u[i, 1] <- phi(z[i, 1]); u[i, 2] <- {_inside(second)}"
    return _peer(family, each, joined, given)


def discrete(data, form, copula, rotation=0):
    """The rectangle's mass is "summed" from its corners, or a "latent" point lies within it."""
    family, errors = FAMILIES[copula], data[["fn", "fp"]].to_numpy()
    n, k = errors + data[["tp", "tn"]].to_numpy(), np.arange(errors.max() + 1)
    choices = np.log(special.comb(n.reshape(-1, 1), np.minimum(k, n.reshape(-1, 1))))
    down = np.arange(n.max(), -1, -1)
    given = {"n": n, "m": errors + 1, "k": k, "choices": choices, "down": down, "e": np.e}
    given |= {"first": n.max() - n + 1, "last": n.max() - n + 1 + errors}
    # The studies share tables of log gammas. JAGS takes the power of a vector, but not its exp.
    tables = f"""for (j in 1:2) {{
      right[j, 1:{len(down)}] <- loggam(down + a[j]); wrong[j, 1:{len(k)}] <- loggam(k + b[j])
      beta[j] <- loggam(a[j]) + loggam(b[j]) - loggam(a[j] + b[j])
    }}"""
    each = f"""mass[i, j, 1:m[i, j]] <- e^(choices[2 * i + j - 2, 1:m[i, j]] + wrong[j, 1:m[i, j]]
        + right[j, first[i, j]:last[i, j]] - (beta[j] + loggam(n[i, j] + a[j] + b[j])))
      own[i, j] <- mass[i, j, m[i, j]]; below[i, j] <- 1 - sum(mass[i, j, 1:m[i, j]])
      low[i, j] <- {_inside("below[i, j]")}; high[i, j] <- {_inside("below[i, j] + own[i, j]")}
      """
    if form == "latent":
        each += f"w[i, j] ~ dunif(0, 1); u[i, j] <- {_inside('below[i, j] + w[i, j] * own[i, j]')}"
        term = f"log(own[i, 1] * own[i, 2]) + {family.log_density.format(**_arguments(rotation))}"
    else:
        corners = [
            family.cdf.format(**_arguments(rotation, f"{first}[i, 1]", f"{second}[i, 2]"))
            for first in ("low", "high")
            for second in ("low", "high")
        ]
        term = "log(max(abs(({}) - ({}) - ({}) + ({})), 1e-300))".format(*corners)
    peer = _peer(family, each, f"zero[i] ~ dpois(100 - ({term}))", given)
    return peer._replace(lines=[*peer.lines, tables])
