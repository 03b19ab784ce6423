"""Start our own processes, give them the user's model, and see that it runs there."""

import contextlib
import importlib
import io
import math
import pickle
import pkgutil
import sys
from collections.abc import Iterator
from typing import Any

import cloudpickle
import loky  # unlike the standard library's pool, it can send a notebook's functions
import numpy as np

from .._numba.probe import Probe, evaluate, probes
from .._types import Array
from ..targets.base import BaseTarget
from ..transitions import Transition
from . import worker_side

# Each of our processes has one core, so its libraries must not start a thread for every core.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's BLAS

_model_runs = False  # in a worker: whether the model arrived, and could be called


@contextlib.contextmanager
def started(
    count: int, key: str, target: BaseTarget, transition: Transition, x0: Array | None
) -> Iterator[loky.ProcessPoolExecutor]:
    """Yield a pool whose workers hold the target under ``key``. Raise if it does not run there."""
    model, reports = io.BytesIO(), loky.backend.get_context().SimpleQueue()
    _Pickler(model).dump((target, transition))
    pool = loky.ProcessPoolExecutor(
        count,
        job_reducers={np.ufunc: _reduce_ufunc},  # each job brings the transition
        initializer=_set_up,
        initargs=(key, model, x0, reports, _torch_dtype()),
        env=ONE_THREAD | _jax_precision(),
    )
    try:
        with model:  # closing it frees this copy of the data
            if not pool.submit(_says_model_runs).result():
                raise RuntimeError("the model does not run in a worker")
        worker_side.hold(key, target, reports)  # here too, to read their reports
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _jax_precision() -> dict[str, str]:
    """Return the environment variable that gives a worker's JAX the precision of this one's."""
    jax = sys.modules.get("jax")
    return {"JAX_ENABLE_X64": str(jax.config.jax_enable_x64)} if jax else {}


def _torch_dtype() -> str | None:
    """Return the name of torch's default dtype if it was changed, since the import is slow."""
    torch = sys.modules.get("torch")
    if torch is None or torch.get_default_dtype() == torch.float32:
        return None
    return str(torch.get_default_dtype()).removeprefix("torch.")


def is_special(ufunc: np.ufunc) -> bool:
    """Whether it is one of scipy.special's."""
    return getattr(sys.modules.get("scipy.special"), ufunc.__name__, None) is ufunc


def _reduce_ufunc(ufunc: np.ufunc) -> Any:
    """SciPy's ufuncs have no module, so pickle may take them for the script's."""
    if is_special(ufunc):
        return pkgutil.resolve_name, (f"scipy.special:{ufunc.__name__}",)
    return ufunc.__name__


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        return _reduce_ufunc(item) if isinstance(item, np.ufunc) else super().reducer_override(item)


def _set_up(
    key: str, model: io.BytesIO, x0: Array | None, reports: Any, torch_dtype: str | None
) -> None:
    """Unpickle the model in a new worker, and call each of the user's functions once."""
    global _model_runs
    # loky would restart a worker that grows by 300 MB, and warn of a leak. Ours last for one run.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    with model, contextlib.suppress(BaseException):  # loky would print it; an import may even exit
        if torch_dtype:
            torch = importlib.import_module("torch")
            torch.set_default_dtype(getattr(torch, torch_dtype))
        target, transition = pickle.loads(model.getvalue())
        worker_side.hold(key, target, reports)
        for function, calls in probes(target.function, transition, target.dim, x0):
            evaluate(Probe(function, calls[-1:]))  # a gradient's last is the nearest to the start
        _model_runs = True


def _says_model_runs() -> bool:
    return _model_runs
