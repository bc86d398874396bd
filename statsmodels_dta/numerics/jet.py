"""Forward-mode differentiation to second order.

A *jet* is a value that carries its own derivatives in some variables. A formula written with
arithmetic and numpy functions gives exact derivatives when its inputs are ``Jet`` objects, and
plain values when they are arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array, Value

#: Nearer to zero than this, the derivatives of ``exprel`` would cancel, so their series are used.
_EXPREL_SERIES = 2e-3


def _outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]


class Jet:
    """An array of values with their gradients and, optionally, their Hessians.

    ``grad`` has one more axis than ``value``, for the variables, and ``hess`` has two or is None.
    Their leading axes need only broadcast against ``value``.
    """

    __slots__ = ("grad", "hess", "value")

    def __init__(self, value: Value, grad: Array, hess: Array | None) -> None:
        self.value, self.grad, self.hess = np.asarray(value), grad, hess

    def apply(self, value: Array, first: Array, second: Array) -> Jet:
        """Return a function of this jet, given the function's ``value`` and two derivatives."""
        first = np.asarray(first)[..., None]
        hess = self.hess
        if hess is not None:
            hess = first[..., None] * hess + _outer(second[..., None] * self.grad, self.grad)
        return Jet(value, first * self.grad, hess)

    def broadcast(self) -> Jet:
        """Return the same jet, with derivatives whose leading axes have the value's full shape."""
        shape = self.value.shape + self.grad.shape[-1:]
        hess = None if self.hess is None else np.broadcast_to(self.hess, shape + shape[-1:])
        return Jet(self.value, np.broadcast_to(self.grad, shape), hess)

    def __getitem__(self, index: Any) -> Jet:
        full = self.broadcast()
        hess = None if full.hess is None else full.hess[index]
        return Jet(full.value[index], full.grad[index], hess)

    def sum(self, axis: int) -> Jet:
        """Return the sum over one ``axis`` of the value."""
        full, axis = self.broadcast(), axis % self.value.ndim
        hess = None if full.hess is None else full.hess.sum(axis)
        return Jet(full.value.sum(axis), full.grad.sum(axis), hess)

    def __neg__(self) -> Jet:
        return Jet(-self.value, -self.grad, None if self.hess is None else -self.hess)

    def __add__(self, other: Value) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.grad, self.hess)
        hess = None if self.hess is None or other.hess is None else self.hess + other.hess
        return Jet(self.value + other.value, self.grad + other.grad, hess)

    def __mul__(self, other: Value) -> Jet:
        if not isinstance(other, Jet):
            factor = np.asarray(other)[..., None]
            hess = None if self.hess is None else self.hess * factor[..., None]
            return Jet(self.value * other, self.grad * factor, hess)
        a, b = self.value[..., None], other.value[..., None]
        hess = None
        if self.hess is not None and other.hess is not None:
            cross = _outer(self.grad, other.grad)
            hess = self.hess * b[..., None] + other.hess * a[..., None]
            hess = hess + cross + cross.swapaxes(-1, -2)
        return Jet(self.value * other.value, self.grad * b + other.grad * a, hess)

    def __pow__(self, power: float) -> Jet:
        x = self.value
        return self.apply(
            x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2)
        )

    def __sub__(self, other: Value) -> Jet:
        return self + -other

    def __rsub__(self, other: Value) -> Jet:
        return -self + other

    def __truediv__(self, other: Value) -> Jet:
        return self * other**-1.0

    def __rtruediv__(self, other: Value) -> Jet:
        return self**-1.0 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value) -> Jet:
        """Let numpy's functions take a jet, and let an array be the left operand of arithmetic."""
        if ufunc in _REFLECTED:
            return getattr(self, _REFLECTED[ufunc])(inputs[0])
        result = ufunc(self.value)
        return self.apply(result, *_DERIVATIVES[ufunc](self.value, result))


def normal_density(x: Array) -> Array:
    """Return the standard normal density at ``x``."""
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def _log_ndtr_derivatives(x: Array, f: Array) -> tuple[Array, Array]:
    """Return the two derivatives of ``log Phi(x)``, whose value is ``f``."""
    hazard = np.exp(-0.5 * x * x - f) / np.sqrt(2 * np.pi)
    return hazard, -hazard * (x + hazard)


def _exprel_derivatives(x: Array, f: Array) -> tuple[Array, Array]:
    """Return the two derivatives of ``(exp(x) - 1) / x``, whose value is ``f``."""
    near = np.abs(x) < _EXPREL_SERIES
    safe = np.where(near, 1.0, x)
    first = np.where(near, 1 / 2 + x / 3 + x * x / 8, (np.exp(x) - f) / safe)
    return first, np.where(near, 1 / 3 + x / 4 + x * x / 10, (np.exp(x) - 2 * first) / safe)


#: The method that serves each operation when its left operand is an array.
_REFLECTED = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.true_divide: "__rtruediv__",
}

# First and second derivatives, from the argument x and the function's value f.
_DERIVATIVES: dict[Any, Callable[[Array, Array], tuple[Array, Array]]] = {
    np.exp: lambda x, f: (f, f),
    np.expm1: lambda x, f: (np.exp(x), np.exp(x)),
    np.log: lambda x, f: (1 / x, -1 / x**2),
    np.log1p: lambda x, f: (1 / (1 + x), -1 / (1 + x) ** 2),
    np.sqrt: lambda x, f: (0.5 / f, -0.25 / (f * x)),
    np.sin: lambda x, f: (np.cos(x), -f),
    np.cos: lambda x, f: (-np.sin(x), -f),
    np.arcsin: lambda x, f: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5),
    np.sinh: lambda x, f: (np.cosh(x), f),
    np.cosh: lambda x, f: (np.sinh(x), f),
    np.tanh: lambda x, f: (1 - f * f, -2 * f * (1 - f * f)),
    np.arcsinh: lambda x, f: ((1 + x * x) ** -0.5, -x * (1 + x * x) ** -1.5),
    np.arctanh: lambda x, f: (1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
    special.expit: lambda x, f: (f * special.expit(-x), f * special.expit(-x) * (1 - 2 * f)),
    special.log_expit: lambda x, f: (special.expit(-x), -special.expit(x) * special.expit(-x)),
    special.exprel: _exprel_derivatives,
    special.ndtr: lambda x, f: (normal_density(x), -x * normal_density(x)),
    special.log_ndtr: _log_ndtr_derivatives,
    special.ndtri: lambda x, f: (1 / normal_density(f), f / normal_density(f) ** 2),
}


def variables(values: Sequence[Any] | Array, second: bool = True) -> list[Jet]:
    """Return a jet for each of ``values``, as independent variables with unit gradients.

    Without ``second``, they carry no Hessians.
    """
    size = len(values)
    unit = np.eye(size)
    hess = np.zeros((size, size)) if second else None
    return [Jet(np.asarray(value, float), unit[i], hess) for i, value in enumerate(values)]


def value_of(x: Value) -> Array:
    """Return the value of a jet, or any other ``x`` as an array."""
    return x.value if isinstance(x, Jet) else np.asarray(x)


def as_jet(x: Value, like: Jet) -> Jet:
    """Return ``x`` as a jet. A constant gets zero derivatives in the variables of ``like``."""
    if isinstance(x, Jet):
        return x
    size = like.grad.shape[-1]
    return Jet(x, np.zeros(size), None if like.hess is None else np.zeros((size, size)))


def where(condition: Value, a: Value, b: Value) -> Value:
    """Return ``a`` where ``condition`` holds and ``b`` elsewhere. Either may be a jet."""
    if not isinstance(a, Jet) and not isinstance(b, Jet):
        return np.where(condition, a, b)
    condition = np.asarray(condition)
    if not isinstance(a, Jet):
        a = as_jet(a, b)
    b = as_jet(b, a)
    hess = None if a.hess is None else np.where(condition[..., None, None], a.hess, b.hess)
    grad = np.where(condition[..., None], a.grad, b.grad)
    return Jet(np.where(condition, a.value, b.value), grad, hess)


def replaced(x: Value, rows: Array, new: Value) -> Value:
    """Return a copy of a jet or an array, in which some rows have new values."""

    def with_rows(old: Array, values: Array) -> Array:
        copy = np.array(old)
        copy[rows] = values
        return copy

    if not isinstance(x, Jet):
        return with_rows(x, new)
    x = x.broadcast()
    hess = None if x.hess is None else with_rows(x.hess, new.hess)
    return Jet(with_rows(x.value, new.value), with_rows(x.grad, new.grad), hess)


def clip(x: Value, lower: float, upper: float) -> Value:
    """Return a jet or an array clipped to a range. A clipped value has zero derivatives."""
    clipped = np.clip(value_of(x), lower, upper)
    return where(clipped == x.value, x, clipped) if isinstance(x, Jet) else clipped


def stack(items: Sequence[Value], like: Jet) -> Jet:
    """Join jets and constants along a new first axis, as a jet in the variables of ``like``."""
    jets = [as_jet(item, like) for item in items]
    zero = np.zeros(np.broadcast_shapes(*(jet.value.shape for jet in jets)))
    jets = [(jet + zero).broadcast() for jet in jets]
    hess = None if like.hess is None else np.array([jet.hess for jet in jets])
    return Jet(np.array([j.value for j in jets]), np.array([j.grad for j in jets]), hess)


def compose(value: Array, grad: Array, hess: Array, inner: Jet) -> Jet:
    """Return a function of several jets, by the chain rule.

    Those jets are the first axis of ``inner``. ``value``, ``grad`` and ``hess`` are the function's
    value and its derivatives in them, which are on the last axes.
    """
    jacobian = np.moveaxis(inner.grad, 0, -2)
    total = None
    if inner.hess is not None:
        total = jacobian.swapaxes(-1, -2) @ hess @ jacobian
        total = total + np.einsum("...i,i...jk->...jk", grad, inner.hess)
    return Jet(value, (grad[..., None, :] @ jacobian)[..., 0, :], total)


def root(variance: Value) -> Value:
    """Return the square root of a variance, with derivatives of zero where the variance is zero."""
    positive = value_of(variance) > 0
    # Where it is zero, the root is taken of 1 instead, and is then multiplied by 0.
    return np.sqrt(variance + ~positive) * positive
