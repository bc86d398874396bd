"""The correction for few studies.

A *block* is the set of coefficients of one regression. A block's information may come from several
*strata*: the studies at each level of variance, and the tables within studies. Each stratum pays in
degrees of freedom for the share of the coefficients that it estimates. With one stratum of ``m``
studies and ``p`` coefficients, that gives the familiar ``m - p`` and ``m / (m - p)``.

The formulas are given under "Few studies" in ``docs/inference.md``. ``x`` holds the *working*
parameters, in which the likelihood is maximised: the coefficients, and then the variance
parameters.
"""

import numpy as np
from scipy import special

from .._typing import Array
from .covariance import matrix_power
from .problem import Problem


class Strata:
    """The strata of all the blocks of a problem, at the estimate ``x``.

    Attributes
    ----------
    count
        The number of independent units in each stratum.
    df
        The degrees of freedom of each stratum.
    shares
        For each stratum, the matrix that picks its part out of the corrected covariance, when it
        multiplies that covariance on both sides.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        size = len(problem.names)
        #: The parameters' covariance is multiplied by this on both sides.
        self.scaling = np.eye(size)
        counts, dfs, shares = list[float](), list[float](), []
        #: Strata of different blocks that have one name here are the same studies or tables.
        self.levels: list[str] = []
        ties: list[int] = []
        for j, block in enumerate(problem.blocks):
            square = np.ix_(problem.columns[block], problem.columns[block])
            levels, count, df, roots, self.scaling[square] = self._block(problem, x, block)
            counts, dfs = counts + count, dfs + df
            self.levels += levels
            ties += [problem.tied_blocks[j]] * len(levels)
            maps = np.zeros((len(levels), size, size))
            for part, root in zip(maps, roots, strict=True):
                part[square] = root
            for i, parameter in enumerate(problem.extra, problem.n_coef):
                if problem.block_of[i] == j:
                    maps[
                        levels.index(parameter.level) if parameter.level in levels else 0, i, i
                    ] = 1
            shares.append(maps)
        self.count, self.df, self.shares = np.array(counts), np.array(dfs), np.vstack(shares)
        if problem.pools_df:
            self.count, self.df, self.shares = self.count[:1], self.df[:1], np.eye(size)[None]
        elif problem.n_constraints:
            self._join(list(zip(ties, self.levels, strict=True)))

    def _join(self, keys: list[tuple[int, str]]) -> None:
        """Merge the strata that have the same key, keeping the fewest degrees of freedom.

        Blocks that share a coefficient estimate it from the same studies, which count only once.
        """
        groups = [[i for i, key in enumerate(keys) if key == one] for one in dict.fromkeys(keys)]
        fewest = [min(group, key=self.df.__getitem__) for group in groups]
        self.count, self.df = self.count[fewest], self.df[fewest]
        self.levels = [self.levels[i] for i in fewest]
        self.shares = np.array([self.shares[group].sum(0) for group in groups])

    @staticmethod
    def _block(
        problem: Problem, x: Array, block: str
    ) -> tuple[list[str], list[float], list[float], list[Array], Array]:
        """Return the strata of one block, and the matrix that inflates its covariance.

        The strata are given as four lists: their labels, their numbers of units, their degrees of
        freedom, and their matrices for ``shares``.
        """
        strata = None if block in problem.extreme else problem.sampling.strata(x, block)
        if not strata:
            count, df = problem.studies.count(block), problem.block_df[problem.blocks.index(block)]
            identity = np.eye(len(problem.columns[block]))
            return [""], [count], [df], [identity], identity * np.sqrt(count / df)
        likelihood = problem.likelihood
        span = likelihood.slices[likelihood.margins.index(block)]
        # In these coordinates the strata's information adds to the identity.
        free = problem.free_directions(block)
        information = np.sum([part for _, part in strata.values()], 0)
        whiten = free @ matrix_power(free.T @ information @ free, -0.5)
        parts = [whiten.T @ part @ whiten for _, part in strata.values()]
        counts = [float(max(count, 1)) for count, _ in strata.values()]
        dfs = [max(count - np.trace(part), 1.0) for count, part in zip(counts, parts, strict=True)]
        parts = [part * count / df for part, count, df in zip(parts, counts, dfs, strict=True)]
        to_coef = likelihood.to_coef[span, span]
        out = to_coef @ whiten
        back = np.linalg.solve(free.T @ whiten, free.T) @ np.linalg.inv(to_coef)
        total = np.sum(parts, 0)
        roots = [out @ matrix_power(part, 0.5) @ matrix_power(total, -0.5) @ back for part in parts]
        return list(strata), counts, dfs, roots, out @ matrix_power(total, 0.5) @ back

    def split(self, cov: Array) -> Array:
        """Return the part of the corrected ``cov`` due to each stratum, on a new first axis."""
        return self.shares @ cov @ self.shares.swapaxes(1, 2)

    def satterthwaite(self, shares: Array) -> Array:
        """Return the degrees of freedom of a variance that has these ``shares`` from the strata.

        The strata are the last axis.
        """
        spread = (shares**2 / self.df).sum(-1)
        safe = np.where(spread > 0, spread, 1.0)
        return np.where(spread > 0, shares.sum(-1) ** 2 / safe, self.df.min())

    def wishart_df(self, whitened: Array, rank: int, cov: Array) -> float:
        """Return the degrees of freedom of contrasts, when levels have separate covariances.

        ``whitened`` has a row for each contrast, scaled so that they have unit covariance, and
        ``rank`` of them are independent. Their estimated covariance is a sum of one Wishart matrix
        for each level. It is matched to a single one by its mean and total variance.
        """
        variance = 0.0
        loadings = whitened @ self.shares  # stratum, contrast, parameter
        sizes = np.einsum("jab,bc,jac->j", loadings, cov, loadings) + 1e-300
        for level in dict.fromkeys(self.levels):
            at_level = np.array(self.levels) == level
            part = loadings[at_level].sum(0) @ cov @ loadings[at_level].sum(0).T
            variance += ((part**2).sum() + np.trace(part) ** 2) * np.average(
                1 / self.df[at_level], weights=sizes[at_level]
            )
        return rank * (rank + 1) / variance

    def units(self, shares: Array) -> Array:
        """Return the number of independent units that goes with ``satterthwaite(shares)``."""
        shares = shares + 1e-300
        return self.satterthwaite(shares) * (shares @ (self.count / self.df)) / shares.sum(-1)


def hotelling_df(rank: int, df: float) -> float:
    """Return the denominator's degrees of freedom for an F that has Hotelling's 5% point.

    Hotelling's statistic is of ``rank`` contrasts, whose covariance has ``df`` degrees of freedom.
    """
    if rank == 1:
        return df
    spare = max(df - rank + 1, 0.5)
    critical = special.fdtri(rank, spare, 0.95) * (spare + rank - 1) / spare
    return float(special.fdtridfd(rank, 0.95, critical))


def inflate(problem: Problem, strata: Strata, cov: Array) -> Array:
    """Return the covariance ``cov`` of the reported parameters, corrected for few studies."""
    inflated = strata.scaling @ cov @ strata.scaling.T
    has_prevalence = problem.studies.has_counts and "prev" in problem.margins
    if problem.composite or problem.pools_df or not has_prevalence:
        return inflated
    # A few cohort studies overfit the correlations with prevalence, and intervals for PPV then
    # cover too rarely. Leaving the covariances between margins uninflated weakens them.
    is_coef = np.arange(len(cov)) < problem.n_coef
    within = np.outer(is_coef, is_coef) & (problem.block_of[:, None] == problem.block_of)
    return np.where(within, inflated, cov)
