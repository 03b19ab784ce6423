"""Checks on a notebook's settings, so that one that cannot work is named before any run.

Each takes the notebook's ``globals()``, and the settings' names with spaces between them.
"""

import math
import numbers
from typing import Any

import numpy as np

__all__ = ["require_bounces", "require_lists", "require_numbers", "whole_numbers"]

Settings = dict[str, Any]


def whole_numbers(settings: Settings, names: str) -> None:
    """Turn the named settings into integers, or lists of them, so that 1e4 may stand for 10,000."""

    def whole(name: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(whole(name, item) for item in value)
        if not isinstance(value, numbers.Real):
            return value
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, got {value}")
        return int(value)  # type: ignore[call-overload]

    settings.update({name: whole(name, settings[name]) for name in names.split()})


def _check_number(
    what: str,
    value: Any,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    below: float = math.inf,
) -> None:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"{what} must be a finite number, got {value!r}")
    number = float(value)
    for wanted, holds in [
        (f"at least {at_least}", number >= at_least),
        (f"above {above}", number > above),
        (f"at most {at_most}", number <= at_most),
        (f"below {below}", number < below),
    ]:
        if not holds:
            raise ValueError(f"{what} must be {wanted}, got {value}")


def _check_list(name: str, value: Any) -> None:
    if isinstance(value, str):
        hint = f"papermill's -p passes a list as text, so use -y '{name}: {value}'"
        raise ValueError(f"{name} must be a list, got the text {value!r}. {hint}")
    is_list = isinstance(value, list | tuple | range) or np.ndim(value) > 0
    if not is_list or len(value) == 0:
        raise ValueError(f"{name} must be a list with at least one item, got {value!r}")


def require_numbers(settings: Settings, names: str, or_none: bool = False, **limits: float) -> None:
    """Require one number each. The limits are at_least, above, at_most and below."""
    for name in names.split():
        if not (or_none and settings[name] is None):
            _check_number(name, settings[name], **limits)


def require_lists(settings: Settings, names: str, **limits: float) -> None:
    """Require lists of numbers, within the same kinds of limit as `require_numbers`."""
    for name in names.split():
        _check_list(name, settings[name])
        for value in settings[name]:
            _check_number(f"each item of {name}", value, **limits)


def require_bounces(settings: Settings, names: str) -> None:
    """Require lists of functions."""
    for name in names.split():
        _check_list(name, settings[name])
        for value in settings[name]:
            if not callable(value):
                raise ValueError(f"{name} must hold bounces, such as pdmp.bps, got {value!r}")
