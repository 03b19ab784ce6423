"""A run's arguments, and their checks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._flight import Frame
from .._types import Array
from ..targets.base import BaseTarget
from ..transitions import Transition, compiled_form


@dataclass(frozen=True)
class Settings:
    """An absent budget is infinite, and an absent bound zero."""

    transition: Transition
    gradients: float = math.inf
    duration: float = math.inf
    x0: Array | None = None
    bound: float = 0.0
    refresh_rate: float = 1.0
    curved: bool = False
    keep: tuple[int, ...] | None = None
    chains: int = 1  # how many paths like this one must fit in memory
    # Only `posterior` sets the rest.
    frame: Frame | None = None  # the coordinates to run in
    draws: int = 0  # if positive, refresh at nearly equal intervals, and record so many positions
    thin: int = 1  # refreshments for each of those


def check_target(target: Any) -> None:
    if not isinstance(target, BaseTarget):
        raise TypeError(
            f"target must be a Gaussian, LogisticRegression or Target, got {target!r}; "
            "wrap a gradient function as Target(function, dim)"
        )


def checked(
    target: BaseTarget,
    transition: Transition,
    gradients: int | None = None,
    duration: float | None = None,
    x0: Any = None,
    bound: float | None = None,
    refresh_rate: float = 1.0,
    keep: Any = None,
    flight: str = "straight",
) -> Settings:
    """Check the arguments of `sample`."""
    check_target(target)
    compiled_form(transition, target.dim)
    if (gradients is None) == (duration is None):
        raise ValueError("give exactly one budget: gradients or duration")
    if not isinstance(flight, str) or flight not in ("straight", "elliptic"):
        raise ValueError(f'flight must be "straight" or "elliptic", got {flight!r}')
    return Settings(
        transition=transition,
        gradients=math.inf if gradients is None else _checks.count("gradients", gradients),
        duration=math.inf if duration is None else _checks.number("duration", duration),
        x0=None if x0 is None else _checks.finite_array("x0", x0, (target.dim,)),
        bound=0.0 if bound is None else _checks.number("bound", bound),
        refresh_rate=_checks.number("refresh_rate", refresh_rate, zero=True),
        curved=flight == "elliptic",
        keep=None if keep is None else _indices(keep, target),
    )


def _indices(keep: Any, target: BaseTarget) -> tuple[int, ...]:
    if isinstance(keep, str) or not np.iterable(keep):
        raise TypeError(f"keep must be a list of coordinates, such as [0], got {keep!r}")
    indices = []
    for item in keep:
        if isinstance(item, str):
            if item not in (names := target.names or ()):
                raise ValueError(f"keep names {item!r}, which is not a column of the target")
            item = names.index(item)
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"keep must hold indices or column names, got {item!r}")
        if not 0 <= item < target.dim:
            raise ValueError(f"keep must hold indices from 0 to {target.dim - 1}, got {item}")
        indices.append(int(item))
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(f"keep must name at least one coordinate, each once, got {keep!r}")
    return tuple(indices)
