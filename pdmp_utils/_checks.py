"""Argument checks. Each returns its argument in the form that the package computes with."""

import math
import numbers
from typing import Any

import numpy as np

from ._jit import Array

Seed = int | np.random.SeedSequence | np.random.Generator | None


def number(name: str, value: Any, *, zero: bool = False) -> float:
    """A finite number above zero, or equal to it if ``zero``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero):
        wanted = "not negative" if zero else "positive"
        raise ValueError(f"{name} must be finite and {wanted}, got {value}")
    return result


def count(name: str, value: Any) -> int:
    """A positive whole number. 1e5 is one."""
    if not number(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    return int(value)


def real_array(name: str, value: Any) -> np.ndarray:
    """An array of real numbers, of any shape and precision, not copied if it already is one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has missing (masked) values")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has no regular shape: its rows differ in length") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got {type(value).__name__}[{array.dtype}]")
    return array


def finite_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    """A fresh, finite, C-ordered float64 array: of this shape, or by default any vector."""
    array = np.array(real_array(name, value), dtype=float, order="C")
    if shape is None and (array.ndim != 1 or array.size == 0):
        raise ValueError(f"{name} must be a non-empty vector, got shape {array.shape}")
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinite values")
    return array


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        wanted = "a non-negative int, a SeedSequence, a Generator or None"
        raise type(error)(f"seed must be {wanted}, got {seed!r}") from None
