"""How the notebooks judge and print results.

`about` marks a figure that changes with the seed or with the machine's rounding. `Table`, `say`
and `claim` set such figures in italics, which also tells nbval which digits not to compare.

`above`, `below`, `between`, `agrees` and `more_often` answer True, False or `TOO_NOISY`. `every`
combines their answers, `fails` reverses one for a control, and `claim` puts one into words.
"""

import enum
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit
from scipy.stats import fisher_exact

__all__ = [
    "TOO_NOISY",
    "Table",
    "about",
    "above",
    "agrees",
    "below",
    "between",
    "claim",
    "compare",
    "every",
    "factor",
    "fails",
    "interval",
    "listed",
    "mean_and_error",
    "more_often",
    "say",
    "with_error",
]

_NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?"
# Escaped characters, code and mathematics are kept. Functions' names and a lone dollar are escaped.
_TO_ESCAPE = re.compile(r"(?P<kept>\\.|`.*?`|\$.*?\$)|<lambda>|\b__\w+__\b|\$", re.DOTALL)
_STANDARD_ERRORS = 5  # so that among hundreds of checks, none fails by chance


class _Undecided(enum.Enum):
    TOO_NOISY = "too noisy to say"

    def __bool__(self) -> bool:
        return False  # so that `and` and `all` never turn it into "holds"


TOO_NOISY = _Undecided.TOO_NOISY
Answer = bool | _Undecided | None  # None means that the question does not apply


def mean_and_error(values: ArrayLike) -> tuple[float, float]:
    """Return the mean of independent values, and its standard error."""
    values = np.asarray(values, dtype=float)
    if values.size < 2:
        raise ValueError(f"a standard error needs at least two values, got {values.size}")
    if not np.isfinite(values).all():
        raise ValueError("cannot average values that are NaN or infinite")
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size))


def _plausible(values: ArrayLike, error: float | None) -> tuple[float, float]:
    """Return the lowest and the highest mean that the values allow."""
    if error is None:
        mean, error = mean_and_error(values)
        half = error * stdtrit(np.size(values) - 1, ndtr(_STANDARD_ERRORS))
    else:
        mean, half = float(np.asarray(values)), _STANDARD_ERRORS * error
    if not (np.isfinite(mean) and half >= 0):
        raise ValueError(f"cannot judge an estimate of {mean} with a standard error of {error}")
    return mean - half, mean + half


def compare(values: ArrayLike, value: float) -> str:
    """Say whether the mean of independent values is "above", "below" or "consistent" with a value.

    The limit is five standard errors, widened for Student tails.
    """
    lowest, highest = _plausible(values, None)
    if lowest <= value <= highest:
        return "consistent"
    return "above" if lowest > value else "below"


def between(values: ArrayLike, low: float, high: float, error: float | None = None) -> Answer:
    """Say whether the mean of independent values lies between two limits, by five standard errors.

    In place of the values, you may give one estimate and its standard ``error``.
    """
    lowest, highest = _plausible(values, error)
    if low < lowest and highest < high:
        return True
    return False if highest <= low or high <= lowest else TOO_NOISY


def above(values: ArrayLike, limit: float, error: float | None = None) -> Answer:
    """Like `between`, with no upper limit."""
    return between(values, limit, np.inf, error)


def below(values: ArrayLike, limit: float, error: float | None = None) -> Answer:
    """Like `between`, with no lower limit."""
    return between(values, -np.inf, limit, error)


def agrees(values: ArrayLike, truth: float, within: float, error: float | None = None) -> Answer:
    """Say whether a mean is within five standard errors of the truth.

    A noisy estimate agrees with anything, so this one must also rule out an error of ``within``.
    """
    lowest, highest = _plausible(values, error)
    if not lowest <= truth <= highest:
        return False
    return between(values, truth - within, truth + within, error)


def more_often(outcomes: ArrayLike, others: ArrayLike) -> Answer:
    """Say whether outcomes are true more often than some others, by Fisher's exact test.

    Chance must be as unlikely as five standard errors. Counts can show that where means cannot.
    """
    counts = [[np.sum(each), np.size(each) - np.sum(each)] for each in (outcomes, others)]
    for answer, alternative in [(True, "greater"), (False, "less")]:
        if fisher_exact(counts, alternative).pvalue < ndtr(-_STANDARD_ERRORS):
            return answer
    return TOO_NOISY


def fails(answer: Answer) -> Answer:
    """Reverse an answer, for a control that must be rejected. Noise rejects nothing."""
    return answer if answer is None or answer is TOO_NOISY else not answer


def every(answers: Iterable[Answer]) -> Answer:
    """Combine the answers that apply: False if any is, else `TOO_NOISY` if any is, else True."""
    given = {each if each in (None, TOO_NOISY) else bool(each) for each in answers}
    return next((worst for worst in (False, TOO_NOISY, True) if worst in given), None)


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


def factor(log_ratio: float, error: float, spec: str = ".2f") -> str:
    """Format a ratio and its standard error, given those of its logarithm."""
    ratio = np.exp(log_ratio)
    return f"{about(ratio, spec)} ± {ratio * error:{spec}}"


def listed(items: Iterable[object], none: str = "none") -> str:
    """Join the distinct items as "a, b and c", so that a verdict can name what it judged."""
    *first, last = dict.fromkeys(map(str, items)) or [none]
    return f"{', '.join(first)} and {last}" if first else last


def _markdown(text: str) -> str:
    """Set measured figures in italics, and escape what only looks like markup."""
    text = _TO_ESCAPE.sub(lambda found: found["kept"] or re.sub("([<_$])", r"\\\1", found[0]), text)
    measured = f"≈{_NUMBER}(?: ± ≈?{_NUMBER})?"
    return re.sub(measured, lambda found: f"*{found[0].replace('≈', '')}*", text)


def say(text: str) -> None:
    """Show a sentence of Markdown under a cell. Needs IPython."""
    from IPython.display import display

    text = _markdown(text)
    display({"text/markdown": text, "text/plain": text}, raw=True)


def claim(text: str, holds: Answer, needs: str = "") -> None:
    """Say whether an empirical claim holds at these settings.

    None means that it does not apply. It then says what it ``needs``, which should give the reason
    and name a setting, as in "two samplers to compare: add one to `SAMPLERS`".

    It never raises, so that a reader can change the settings. The tests require that every claim
    in a committed notebook holds.
    """
    if holds is None:
        verdict = "– **Does not apply at these settings:**"
        text += f" This claim needs {needs}." if needs else ""
    elif holds is TOO_NOISY:
        verdict = "? **Too noisy to say at these settings:**"
    elif holds:
        verdict = r"$\checkmark$ **Holds:**"
    else:
        verdict = r"$\times$ **Not borne out at these settings:**"
    say(f"{verdict} {text}")


class Table:
    """Rows under a header, which Jupyter shows as a Markdown table."""

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        cells = ([_markdown(str(cell)).replace("|", "&#124;") for cell in line] for line in lines)
        self._text = "\n".join("| " + " | ".join(line) + " |" for line in cells)

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, object]]) -> "Table":
        """Make a table from one dictionary a row, whose keys are the column headings."""
        rows = list(rows)
        header = list(dict.fromkeys(key for row in rows for key in row)) or ["Nothing to show"]
        return cls(header, ([row.get(key, "") for key in header] for row in rows))

    def __repr__(self) -> str:
        return self._text

    _repr_markdown_ = __repr__
