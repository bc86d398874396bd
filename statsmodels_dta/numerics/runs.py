"""Sums over runs of consecutive rows."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Array

#: With fewer values, building a sparse matrix takes longer than it saves.
_FEW = 4000


class Runs:
    """A division of ``rows`` rows into runs. ``starts`` has each one's first row; none is empty."""

    def __init__(self, starts: Array, rows: int) -> None:
        self.starts, self.rows = starts, rows

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        """A sparse matrix with a row for each run, which has ones at that run's rows."""
        entries = np.ones(self.rows), np.arange(self.rows), np.append(self.starts, self.rows)
        return sparse.csr_array(entries, shape=(len(self.starts), self.rows))

    def sums(self, values: Array) -> Array:
        """Return the sum of ``values`` over each run of their first axis.

        The result is that of ``np.add.reduceat``, which is several times slower on wide rows.
        """
        if len(self.starts) == self.rows:
            return values
        if values.size < _FEW:
            return np.add.reduceat(values, self.starts)
        return (self._matrix @ values.reshape(self.rows, -1)).reshape(-1, *values.shape[1:])
