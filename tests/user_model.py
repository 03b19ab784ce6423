"""A user's module, whose settings a program changes. A worker that imports it gets these ones."""

import threading

import numba
import numpy as np

PRIOR_SD = 10.0
PRECISION = np.float32
MEAN = 0.0
DATA = None
REVERSES = False
rng = np.random.default_rng(1)
local = threading.local()


def gradient(x):
    return 20 - 4 * x - x / PRIOR_SD**2


def rounded(x):
    return PRECISION(1e9 + 5) - PRECISION(1e9) - x


def from_data(x):
    return DATA - x


def per_thread(x):
    return getattr(local, "mean", 0.0) - x


def with_a_wall(x):
    return np.where(x > 1, MEAN, 0) * np.tanh(1 - x) - x


@numba.njit
def helper(x):
    return MEAN - x


class Model:
    def gradient(self, x):
        return MEAN - x


class Lazy:
    handle = None

    def gradient(self, x):
        self.handle = self.handle or threading.Lock()  # like a file, it cannot be pickled
        return -x


def bounce(v, grad):
    return -v if REVERSES else v - 2 * (v @ grad) / (grad @ grad) * grad


def tossed(v, grad):
    return -v if rng.random() < 0.5 else bounce(v, grad)
