"""Bayesian logistic regression, and the choice between its three ways to find a gradient."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._jit import Array
from . import _fit, _full, _minibatch, _subsampled
from ._data import Data
from ._inputs import design_matrix, label_signs
from .base import BaseTarget, Chain


class LogisticRegression(BaseTarget):
    """The posterior of β when P(y_i is positive) = σ(X_i · β) and β ~ N(0, prior_variance I).

    Sampled without a ``bound``, it is exact: the first run finds the mode and preconditions, and
    every run thins against a proven bound. With a ``bound`` it is not preconditioned.

    Parameters
    ----------
    X
        An array or DataFrame, used as given: add a column of ones for an intercept. A float32 or
        float64 array is not copied, so do not change it while the target is in use.
    y
        Two labels of any kind. The later in sorted order is the positive class.
    prior_variance
        The same for every coefficient, in the units of X.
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
        prior_variance: float = 1000.0,
        *,
        batch_size: int | None = None,
        anchor: ArrayLike | None = None,
        subsample: bool | None = None,
    ) -> None:
        self._prior_variance = _checks.number("prior_variance", prior_variance)
        self._batch_size = None if batch_size is None else _checks.count("batch_size", batch_size)
        if anchor is not None and batch_size is None:
            raise ValueError("anchor belongs to the minibatch estimate: give a batch_size too")
        if subsample not in (None, True, False):
            raise TypeError(f"subsample must be True, False or None, got {subsample!r}")
        if subsample is not None and batch_size is not None:
            raise ValueError("subsample chooses an exact method, so it excludes batch_size")
        self._subsample = subsample
        matrix, self.names = design_matrix(X)
        signs, self.positive_class = label_signs(y, len(matrix))
        if hasattr(X, "iloc") and hasattr(y, "iloc") and not X.index.equals(y.index):
            raise ValueError("X and y have different indexes: align them, or pass y.to_numpy()")
        self._data, self.dim = Data(matrix, signs), matrix.shape[1]
        self._anchor = self._anchor_gradient = None
        if anchor is not None:
            self._anchor = _checks.finite_array("anchor", anchor, (self.dim,))
            self._anchor_gradient = self.grad_log_density(self._anchor)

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
        fit = self._mode
        return fit.centre - fit.scale @ fit.slope, fit.scale @ fit.scale.T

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
        work = np.zeros((4, self.dim))
        fixed = data.rows, data.signs, self._prior_variance, order, batch_size, step_size
        steps, chunk = -(-len(order) // batch_size), 1 + 2**23 // (batch_size * self.dim)
        for first in range(0, steps, chunk):  # in pieces, to let Ctrl-C through
            last = min(first + chunk, steps)
            data.tally[0] += _minibatch.sgd_steps(*fixed, first, last, work)
        if not np.isfinite(work).all():
            raise FloatingPointError("SGD diverged: lower step_size")
        return work[0]

    def _evaluate(self, function: Any, beta: ArrayLike) -> Array:
        shape = _checks.real_array("beta", beta).shape
        points = _checks.finite_array("beta", beta, (*shape[:-1][:1], self.dim))
        if points.ndim == 1:
            return function(self._data, self._prior_variance, points)
        groups = np.array_split(points, 1 + len(points) // 128)  # to bound the memory for logits
        return np.concatenate([function(self._data, self._prior_variance, g) for g in groups])

    @cached_property
    def _laplace(self) -> _fit.Fit:
        return _fit.laplace(self._data, self._prior_variance)

    @property
    def _mode(self) -> _fit.Fit:
        """The fit, for uses that need it to have converged."""
        if not self._laplace.converged:
            raise FloatingPointError("the search for the mode did not converge: rescale X")
        return self._laplace

    @cached_property
    def _table(self) -> _subsampled.Table:
        return _subsampled.table(self._data, self._laplace)

    @property
    def _subsamples(self) -> bool:
        if self._subsample is not None:
            return self._subsample
        n, proposals = len(self._data.X), _subsampled.proposals(self._table, self.dim)
        limit = n * self.dim**0.5 / 4  # under a third of the rows that full gradients would read
        return self._laplace.converged and n >= 5000 and proposals < limit

    @property
    def _reach(self) -> float:
        return np.inf if self._batch_size else 3 * self._table.radius

    @cached_property
    def _preconditioner(self) -> tuple[Array, Array]:
        fit = self._mode if self._subsamples else self._laplace
        if self._subsamples or self._table.longest < 1:  # every logit is known to within 1
            return fit.centre, fit.scale
        return _fit.expectation_propagation(self._data, self._prior_variance, fit)

    @cached_property
    def _longest_row(self) -> float:
        return max(float(np.linalg.norm(X, axis=1).max()) for _, X, _ in self._data.blocks())

    def _chain(self, x0: Array | None, bounded: bool, rng: np.random.Generator) -> Chain:
        data, prior, noise = self._data, self._prior_variance, rng.standard_normal(self.dim)
        model: Any
        x: Any
        if self._batch_size is not None:
            centre = np.zeros(self.dim) if self._anchor is None else self._anchor
            longest = np.nan if bounded else self._longest_row
            control = self._anchor, self._anchor_gradient
            model = _minibatch.model(data, prior, self._batch_size, *control, longest)
            x = noise / np.sqrt(len(data.X)) if x0 is None else x0 - centre
            return Chain(model, x, centre, "minibatches", rows=model.rows)

        if bounded:
            centre, scale = self._laplace.centre, np.eye(self.dim)
            x = self._laplace.scale @ noise if x0 is None else x0 - centre
        else:
            centre, scale = self._preconditioner
            x = noise if x0 is None else np.linalg.solve(scale, x0 - centre)
        if not bounded and self._subsamples:
            model, method = _subsampled.model(data, self._laplace, self._table), "exact subsampling"
        else:
            model, method = _full.model(data, prior, centre, scale), "full gradients"
        return Chain(model, x, centre, method, scale, tuple(model.work[:2]), rows=model.rows)
