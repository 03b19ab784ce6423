"""How functions are compiled, and cached on disk under a stamp of the whole package."""

import contextlib
import functools
import importlib.resources
import pathlib
import tempfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import overload

DISABLED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_Fields = TypeVar("_Fields")


def _sources(folder: Any) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            yield f"{folder.name}/{entry.name}".encode() + entry.read_bytes()


# By itself numba would watch a function's own file, and miss a change to a callee elsewhere. It
# would also unpickle an old version's index, which may name a module that is gone.
_PACKAGE = importlib.resources.files(__name__.partition(".")[0])  # zipped or not
_STAMP = f"_{zlib.crc32(b''.join(_sources(_PACKAGE))):08x}"


@functools.cache
def _tidy(folder: pathlib.Path) -> None:
    """Delete other versions' files from a cache's folder. Raise if it cannot be written to."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    for file in folder.glob("*.nb[ic]"):
        if _STAMP not in file.name:
            file.unlink(missing_ok=True)


def _known(**options: Any) -> dict[str, Any]:
    """Keep those of these undocumented options that this numba has. They only add speed."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


def compiler(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator that compiles a function on first use, and caches it if it safely can."""
    jit: Any = functools.partial(numba.njit, error_model="numpy", **options)

    def decorate(function: Any) -> Any:
        name = function.__qualname__
        try:
            function.__qualname__ = name + _STAMP  # numba names the cache's files after it
            compiled = jit(function, cache=True)
            _tidy(pathlib.Path(compiled.stats.cache_path))
        except (AttributeError, OSError, RuntimeError):  # no compiler, or nowhere to write
            compiled = jit(function)
        function.__qualname__ = name
        return compiled

    return decorate


# Code that makes no arrays can do without reference counts, and inlining spares it from passing
# seven words for each array. In a few dimensions, either would cost more than the arithmetic.
INLINE: Any = _known(_nrt=False, forceinline=True, no_cfunc_wrapper=True)
kernel = compiler(**INLINE, nogil=True)
allocating = compiler(**_known(_nrt=True), nogil=True)
# Reordering a sum lets it vectorise. Full fastmath would also assume away our NaN checks.
reduction = compiler(**INLINE, nogil=True, fastmath={"reassoc", "contract"})


def scalars(*floats: str, **others: type) -> Any:
    """Return named numbers, all zero, that compiled code can change in place."""
    fields = [(name, float) for name in floats] + list(others.items())
    return np.zeros(1, np.dtype(fields, align=True)).view(np.recarray)[0]


def zeroed(declaration: type[_Fields]) -> _Fields:
    """Return `scalars` with the names and types that a class declares."""
    return scalars(**declaration.__annotations__)


def by_first_type(table: dict[type, Any]) -> Callable[..., Any]:
    """Return a function that calls the table's entry for its first argument, a named tuple.

    numba makes the choice once, as it compiles.
    """

    def call(model: Any, *args: Any) -> Any:
        return table[type(model)](model, *args)

    @overload(call, jit_options=INLINE, strict=False)
    def choose(model: Any, *args: Any) -> Any:
        function = table[model.instance_class]
        return lambda model, *args: function(model, *args)

    return call
