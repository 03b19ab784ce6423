"""Which functions get all the cores. test_programs.py checks the answers."""

import dataclasses
import functools
import io
import math
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
import user_model
from montecarlo import chains
from scipy import special, stats
from tqdm import tqdm

import pdmp_utils as pdmp
from pdmp_utils._workers.self_contained import may_be_sent

SCRIPT = """
@dataclasses.dataclass
class Model:
    data: object

    def __call__(self, x):
        return -x

def imports(x):
    import scipy.linalg
    return -x

def imports_deep_inside(x):
    def inner():
        import user_model

@numba.njit
def recursive(n):
    return 1 if n == 0 else recursive(n - 1)

helper = numba.njit(lambda x: -x)
vectorized = numba.vectorize(lambda x: -x)
from_a_module = user_model.helper
expit = special.expit
"""


def in_a_script(expression):
    modules = {"dataclasses": dataclasses, "functools": functools, "math": math, "np": np, "pd": pd}
    modules |= {"numba": numba, "special": special, "stats": stats, "pdmp": pdmp}
    space = {"__name__": "__main__", "user_model": user_model, "mp": multiprocessing, **modules}
    exec(SCRIPT, space)
    return eval(expression, space)


@pytest.mark.parametrize(
    "expression",
    [
        "np.negative",
        "lambda x: math.pi * expit(x) + special.gammaln(x) + np.linalg.norm(x)",
        "lambda v, grad: pdmp.bps(v, grad)",
        "imports",
        "functools.partial(np.multiply, -1)",
        "Model(np.random.default_rng()).__call__",
        "Model(stats.norm(0, 1))",
        "Model(pd.DataFrame({'a': [1.0], 'b': ['text'], 'c': pd.Categorical(['level'])}))",
        "Model(np.vectorize(math.erf))",
        "lambda x: from_a_module(x)",  # numba sends it whole
        "recursive",
        "Model({1, 2, 3})",
        "Model({'a'})",
        "lambda x: helper(user_model.gradient(x))",  # the exception
        "lambda x: vectorized(user_model.gradient(x))",
    ],
)
def test_what_may_be_sent(expression):
    assert may_be_sent(in_a_script(expression), pdmp.bps)


@pytest.mark.parametrize(
    "expression",
    [
        "user_model.gradient",
        "user_model.Model().gradient",
        "functools.partial(user_model.gradient)",
        "Model({'deep': [user_model.Lazy()]})",
        "Model(mp.Pipe())",
        "imports_deep_inside",
        "Model(frozenset('ab'))",
        "lambda x: [label for label in {'a', 'b', 'c'}]",
        "lambda x: from_a_module(user_model.gradient(x))",
        "numba.njit(lambda x: helper(user_model.MEAN - x))",
    ],
)
def test_what_may_not(expression):
    assert not may_be_sent(in_a_script(expression), pdmp.bps)
    assert not may_be_sent(np.negative, in_a_script(expression))


@pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")
def test_the_bar_says_when_other_cores_stand_idle(monkeypatch):
    def shown(call, gradient, **options):
        screen = io.StringIO()
        at_once = {"file": screen, "delay": 0}
        monkeypatch.setattr("pdmp_utils.sampler.tqdm", lambda **given: tqdm(**given | at_once))
        call(pdmp.Target(gradient, 2), seed=1, **options)
        assert "100%" in screen.getvalue()
        return "on one core; executor= would use the others" in screen.getvalue()

    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    assert shown(pdmp.posterior, user_model.gradient, ess=10)
    assert shown(pdmp.sample_chains, user_model.gradient, gradients=100)
    assert not shown(pdmp.sample_chains, user_model.gradient, gradients=100, chains=1)
    assert not shown(pdmp.sample_chains, user_model.helper, gradients=100)


def test_a_function_that_cannot_be_pickled_runs_in_the_calling_thread():
    lock, threads = threading.Lock(), set()

    def gradient(x):
        with lock:
            threads.add(threading.current_thread())
            return -x

    chains(pdmp.Target(gradient, 2), chains=2, gradients=2000)
    assert threads == {threading.current_thread()}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_users_executor_imports_afresh_and_nothing_is_called_here(monkeypatch):
    monkeypatch.setattr(user_model, "PRIOR_SD", 0.5)
    lazy = user_model.Lazy()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        options = {"chains": 1, "gradients": 2000, "executor": executor}
        chains(pdmp.Target(lazy.gradient, 2), **options)
        (path,) = chains(pdmp.Target(user_model.gradient, 2), **options)
    assert lazy.handle is None
    assert np.all(np.abs(path.mean() - 20 / 4.01) < np.abs(path.mean() - 2.5))
