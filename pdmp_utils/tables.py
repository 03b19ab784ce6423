"""How the notebooks judge and print results.

A figure that changes with the seed or with the machine's rounding is written with a leading "≈".
That tells the reader so, and tells nbval which digits not to compare.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

__all__ = ["Table", "about", "compare", "interval", "mean_and_error", "with_error"]


def mean_and_error(values: ArrayLike) -> tuple[float, float]:
    """Return the mean of independent values, and its standard error."""
    values = np.asarray(values, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("cannot average values that are NaN or infinite")
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size))


def compare(values: ArrayLike, value: float) -> str:
    """Say whether the mean of independent values is "above", "below" or "consistent" with a value.

    The limit is five standard errors, widened for Student tails.
    """
    mean, error = mean_and_error(values)
    if abs(mean - value) < error * stdtrit(np.size(values) - 1, ndtr(5)):
        return "consistent"
    return "above" if mean > value else "below"


def about(value: float, spec: str = ".3g") -> str:
    """Format a figure that varies from run to run."""
    if not np.isfinite(value):
        raise ValueError(f"cannot report {value} as a measured figure")
    return f"≈{value:{spec}}"


def with_error(values: ArrayLike, spec: str = ".3f") -> str:
    """Format the mean of independent values, plus or minus one standard error."""
    mean, error = mean_and_error(values)
    return f"{about(mean, spec)} ± {about(error, spec)[1:]}".replace("% ± ", "% ± ≈")


def interval(values: ArrayLike, spec: str = ".3g") -> str:
    """Format the mean of independent values, and its 95% Student interval."""
    mean, error = mean_and_error(values)
    half = error * stdtrit(np.size(values) - 1, 0.975)
    return f"{about(mean, spec)} ({about(mean - half, spec)} to {about(mean + half, spec)})"


class Table:
    """Rows under a header, which Jupyter shows as a Markdown table."""

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        cells = ([str(cell).replace("|", "&#124;") for cell in line] for line in lines)
        self._text = "\n".join("| " + " | ".join(line) + " |" for line in cells)

    def __repr__(self) -> str:
        return self._text

    def _repr_markdown_(self) -> str:
        return self._text
