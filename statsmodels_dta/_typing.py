"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: A number, an array or a ``Jet``: formulas written for it can be differentiated.
Value: TypeAlias = Any
