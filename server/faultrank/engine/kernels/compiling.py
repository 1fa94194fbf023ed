"""How kernels are compiled: cached on disk, free of the GIL, and without fast-math."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from faultrank.engine.kernels.caching import KernelCache

Array = NDArray[Any]
Record = Any
"""One element of a structured array."""
Function = TypeVar("Function", bound=Callable[..., Any])

# A helper is compiled anew for each mix of argument types, constants included; casts keep it to one.
as_int: Callable[[Any], int] = cast(Any, np.int64)
as_int32: Callable[[Any], int] = cast(Any, np.int32)
as_bool: Callable[[Any], bool] = cast(Any, np.bool_)
as_index: Callable[[Any], int] = cast(Any, np.uint32)
"""Unsigned, which spares each access a test for a negative index."""

_HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """A compiled function that Python may call."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A compiled function for kernels alone; it compiles faster for having no Python wrapper."""
    return cast(Function, numba.njit(**_HELPER)(function))


def lean(function: Function) -> Function:
    """A helper that allocates nothing, and so is spared counting references to its arrays.

    Those counts cost more than the work of a small helper that is handed many arrays.
    """
    return cast(Function, numba.njit(**_HELPER, _nrt=False)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[bool], None]) -> None:
        self._announce = announce
        self._depth = 0

    def on_start(self, _: object) -> None:
        self._depth += 1
        self._announce(True)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        self._announce(self._depth > 0)


def on_compiling(announce: Callable[[bool], None]) -> None:
    """Be told when compiling starts (True) and ends; it only happens on a first run."""
    event.register("numba:compile", _Announcer(announce))
