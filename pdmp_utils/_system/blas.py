"""Keep BLAS off the cores while our own threads use them."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[contextlib.ExitStack] = []  # one an open context; the first has the user's setting


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Search again whenever the number of modules changes, since an import may load a BLAS."""
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Contexts may overlap, and close in any order."""
    with _lock:
        # Only a limit that is entered and left gives up threadpoolctl's ownership of BLAS.
        limit = contextlib.ExitStack()
        limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _limits.append(limit)
    try:
        yield
    finally:
        with _lock:
            _limits.pop().close()
