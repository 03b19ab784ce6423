"""Decide whether the user's functions may go to our processes, without calling them.

A script's functions are pickled whole, with today's values of their globals. Anything from a
module is sent by name, and a worker imports that module afresh, so it loses whatever the program
has set there. A function is *self-contained* if it names no module in which that could matter.
"""

import dis
import importlib.util
import os
import sys
import types
from numbers import Number
from typing import Any

import cloudpickle
import numpy as np
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from .._numba.callbacks import is_compiled, is_users
from .processes import is_special

_SCRIPT = "__main__"  # the module of a script or a notebook
# Their settings seldom change a result, apart from the two that `processes` passes on.
_NUMERICAL = {"numpy", "scipy", "numba", "pandas", "pyarrow", "jax", "jaxlib", "torch", "autograd"}
_OURS = {__name__.partition(".")[0], "cloudpickle"}
# Of the standard library: the first has a precision to set, the second can reach any module, and
# the third's pipes would arrive as bare numbers.
_LEFT_OUT = {"decimal", "importlib", "multiprocessing"}


def may_be_sent(*functions: Any) -> bool:
    """Whether all are self-contained, or a plain one holds a numba helper of the script's.

    Only a new process reads such a helper's current data. Raise if one cannot be pickled.
    """
    contained = True
    for function in filter(is_users, functions):
        survey = _survey(function)
        if survey.holds_scripts_helper and not is_compiled(function):
            return True
        contained &= all(map(_is_the_same_in_a_worker, survey.packages))
        contained &= not survey.holds_set_of_labels
    return contained


def holds_jax(*functions: Any) -> bool:
    """Whether any refers to JAX itself, and not only through a module. Raise as above."""
    surveys = map(_survey, filter(is_users, functions))
    return "jax" in sys.modules and any(survey.packages & {"jax", "jaxlib"} for survey in surveys)


def _survey(function: Any) -> "_Survey":
    with open(os.devnull, "wb") as nowhere:
        survey = _Survey(nowhere)
        survey.dump(function)
    return survey


class _Survey(cloudpickle.Pickler):
    """It notes the packages that a worker would import. What it writes is not meant to be read."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self.packages: set[str] = set()
        self.holds_scripts_helper = False
        self.holds_set_of_labels = False  # each process would put it in another order

    def persistent_id(self, item: Any) -> None:
        """Pickle shows a set to this method, but not to `reducer_override`."""
        if isinstance(item, set | frozenset) and len(item) > 1:
            self.holds_set_of_labels |= not all(isinstance(member, Number) for member in item)

    def reducer_override(self, item: Any) -> Any:
        if _is_numba_function(item):
            source = item.__wrapped__
            self.holds_scripts_helper |= source.__module__ == _SCRIPT
            # To compile it a worker imports its module, which would start these chains again.
            if _is_being_imported(source.__module__):
                self.packages.add(source.__module__)
            return tuple, ([source],)  # numba's own pickle would hide what the source refers to
        reduced = super().reducer_override(item)
        if reduced is NotImplemented:  # it is neither a function nor a class that is sent whole
            self.packages.update(module.partition(".")[0] for module in _modules_named_by(item))
        return reduced


def _is_numba_function(item: Any) -> bool:
    return is_jitted(item) or isinstance(item, DUFunc | GUFunc)


def _is_being_imported(module: str) -> bool:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    return getattr(spec, "_initializing", False)


def _modules_named_by(item: Any) -> list[str]:
    """Return the modules that an object itself names. Its parts are looked at in their turn."""
    if isinstance(item, types.ModuleType):
        return [item.__name__]
    if isinstance(item, types.CodeType):
        return [step.argval for step in dis.get_instructions(item) if step.opname == "IMPORT_NAME"]
    if isinstance(item, np.ufunc):  # it may not know its module
        known = is_special(item) or getattr(np, item.__name__, None) is item
        return [] if known else ["an unknown module"]
    if callable(item) and not isinstance(item, types.MethodType):
        module = getattr(item, "__module__", None)
        # An instance has no name of its own, and goes with its class, which is looked at too.
        if hasattr(item, "__qualname__") and module not in (None, _SCRIPT):
            return [str(module)]
    return []


def _is_the_same_in_a_worker(package: str) -> bool:
    if package in _NUMERICAL | _OURS:
        return True
    if package not in sys.stdlib_module_names - _LEFT_OUT:
        return False
    spec = importlib.util.find_spec(package)  # the user may have a wave.py of their own
    pythons_own = "built-in", "frozen", sys.base_prefix, sys.base_exec_prefix
    return spec is not None and str(spec.origin).startswith(pythons_own)
