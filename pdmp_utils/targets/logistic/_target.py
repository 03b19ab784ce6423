"""Bayesian logistic regression: the class that users see."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._flight import Frame
from ..._types import Array
from ..base import BaseTarget, Chain, Request
from . import _extremes, _fit, _inputs, _minibatch
from ._data import Data
from ._routes import Routes


class LogisticRegression(BaseTarget):
    """The posterior of β when P(y_i is positive) = σ(X_i · β) and β ~ N(0, prior_variance).

    Sampled without a ``bound``, it is exact: the first run finds the mode and preconditions, and
    every run thins against a proven bound. With a ``bound`` it is not preconditioned.

    Parameters
    ----------
    X
        An array or DataFrame, used as given: add a column of ones for an intercept. A large float32
        or float64 array is not copied, so do not change it while the target is in use.
    y
        Two labels of any kind. The later in sorted order, or in an ordered category's own, is the
        positive class.
    prior_variance
        One for all coefficients, or one a column, in the units of X.
    batch_size, anchor
        Use the paper's estimate instead: minibatches of this size, with a control variate at the
        anchor if there is one. It is meant for a hand-set ``bound``: its proven one is very loose.
    subsample
        Whether exact sampling reads one row a proposal or all of them. By default it subsamples
        when the data are tall enough for that to pay.

    Attributes
    ----------
    names
        The column names, if X has any.
    positive_class
        The label whose probability is modelled.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        prior_variance: ArrayLike | Mapping = 1000.0,
        *,
        batch_size: int | None = None,
        anchor: ArrayLike | None = None,
        subsample: bool | None = None,
    ) -> None:
        self._batch_size = None if batch_size is None else _checks.count("batch_size", batch_size)
        if anchor is not None and batch_size is None:
            raise ValueError("anchor belongs to the minibatch estimate: give a batch_size too")
        if subsample not in (None, True, False):
            raise TypeError(f"subsample must be True, False or None, got {subsample!r}")
        if subsample is not None and batch_size is not None:
            raise ValueError("subsample chooses an exact method, so it excludes batch_size")
        matrix, self.names, largest = _inputs.design_matrix(X)
        signs, self.positive_class = _inputs.label_signs(y, len(matrix))
        if hasattr(X, "iloc") and hasattr(y, "iloc") and not X.index.equals(y.index):
            raise ValueError("X and y have different indexes: align them, or pass y.to_numpy()")
        self._data, self.dim = Data(matrix, signs), matrix.shape[1]
        self._prior_variance = _inputs.variances(prior_variance, self.dim, self.names)
        self._routes = Routes(self._data, self._prior_variance, subsample)
        _extremes.check_precision(self._routes, largest, self.names)
        self._control = None
        if anchor is not None:
            anchor = _checks.finite_array("anchor", anchor, (self.dim,))
            self._control = np.stack([anchor, self.grad_log_density(anchor)])

    def __repr__(self) -> str:
        return (
            f"LogisticRegression({len(self._data.X):,} rows, {self.dim} columns, "
            f"positive class {self.positive_class!r})"
        )

    @property
    def rows_read(self) -> int:
        """The rows of data read so far by set-up and methods. Runs count theirs in the path."""
        return self._data.tally[0]

    def log_density(self, beta: ArrayLike) -> Array:
        """Return the log posterior, up to a constant, at a point or at each row of a matrix."""
        return self._evaluate(_fit.log_density, beta)

    def grad_log_density(self, beta: ArrayLike) -> Array:
        """Return the log posterior's full gradient, at a point or at each row of a matrix."""
        return self._evaluate(_fit.grad_log_density, beta)

    def laplace(self) -> tuple[Array, Array]:
        """Return the mode and the covariance of the Laplace approximation."""
        fit = self._routes.laplace
        if not fit.converged:
            raise FloatingPointError("the search for the mode did not converge: rescale X")
        return fit.mode, fit.frame.scale @ fit.frame.scale.T

    def sgd(
        self, batch_size: int = 10, step_size: float | None = None, seed: _checks.Seed = None
    ) -> Array:
        """Estimate the mode by one pass of stochastic gradient ascent, for use as an anchor.

        The rows are shuffled. From β = 0, step k adds ``step_size / sqrt(1 + k / 100)`` times the
        batch's mean gradient, and the result averages all but the first tenth of the steps. The
        default, min(2, 300/√N), was tuned on the paper's data, whose columns are standardised.
        """
        data, batch_size = self._data, _checks.count("batch_size", batch_size)
        if step_size is None:
            if np.abs(data.X[:1000]).mean(axis=0).max() > 10:
                raise ValueError("the default step_size needs standardised columns: rescale X")
            step_size = min(2.0, 300 / len(data.X) ** 0.5)
        step_size = _checks.number("step_size", step_size)
        order = _checks.generator(seed).permutation(len(data.X))
        settings = self._prior_variance, order, batch_size, step_size
        average = _minibatch.sgd(data.rows, data.signs, *settings)
        data.tally[0] += len(order)
        if not np.isfinite(average).all():
            raise FloatingPointError("SGD diverged: lower step_size")
        return average

    def _evaluate(self, function: Callable[[Data, Array, Array], Array], beta: ArrayLike) -> Array:
        shape = _checks.real_array("beta", beta).shape
        points = _checks.finite_array("beta", beta, (*shape[:-1][:1], self.dim))
        if points.ndim == 1:
            return function(self._data, self._prior_variance, points)
        groups = np.array_split(points, 1 + len(points) // 128)  # to bound the memory for logits
        return np.concatenate([function(self._data, self._prior_variance, g) for g in groups])

    @cached_property
    def _longest_row(self) -> float:
        return _extremes.longest_row(self._data, self.names)

    def chain(self, request: Request, rng: np.random.Generator) -> Chain:
        noise = rng.standard_normal(self.dim)
        if self._batch_size is None or request.frame:
            return self._routes.chain(request, noise)
        frame = Frame(np.zeros(self.dim) if self._control is None else self._control[0])
        longest = np.nan if request.bounded else self._longest_row
        settings = self._prior_variance, self._batch_size, self._control, longest
        model = _minibatch.model(self._data, *settings)
        x = noise / np.sqrt(len(self._data.X)) if request.x0 is None else frame.inward(request.x0)
        return Chain(model, frame, x, "minibatches", tallies=[model.tally])

    def whitening(self) -> Frame:
        return self._routes.frame(curved=True)

    def model_warnings(self) -> list[str]:
        """Under its prior, a coefficient's estimate varies by as much as the data remove."""
        frame, prior = self._routes.laplace.frame, self._prior_variance
        removed = np.maximum(prior - (frame.scale**2).sum(axis=1), 1e-4 * prior)
        distances = np.abs(frame.centre) / np.sqrt(removed)
        far = np.flatnonzero(distances > np.sqrt(2 * np.log(self.dim) + 8))  # rare by chance
        if not len(far):
            return []
        labels = self.names or range(self.dim)
        columns = ", ".join(f"{labels[j]!r} ({distances[j]:.1f} sd)" for j in far)
        return [
            f"the data push a coefficient far into its prior's tail, in column {columns}. The "
            "prior then pulls it, and those correlated with it, towards zero. Centre and scale "
            "the columns, or raise prior_variance, which takes one value a column."
        ]
