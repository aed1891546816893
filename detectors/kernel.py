"""How the recursions are compiled, and the arrays they work on."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors import compiler

Array = NDArray[np.float64]
Record = NDArray[Any]
"""Named scalars that a kernel can change: a structured array of length one."""

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function on first use and keep the machine code on disk.

    Kernels cannot allocate: without numba's reference counting, handing named tuples of arrays
    from step to step is free. There is no fast-math either, so a vectorised loop and its scalar
    remainder round alike and results do not depend on the length of a block.
    """
    compiled = numba.njit(nogil=True, pipeline_class=compiler.KernelCompiler, **_OPTIONS)(function)
    setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _digest(function.__module__))
    try:
        compiled._cache = compiler.KernelCache(function)
    finally:
        numba.config.CACHE_DIR = setting
    return cast("Function", compiled)


def step(function: Function) -> Function:
    """A small part of a kernel, inlined where it is called."""
    _digest(function.__module__)
    compile_ = numba.njit(
        forceinline=True, no_cpython_wrapper=True, pipeline_class=compiler.StepCompiler, **_OPTIONS
    )
    return cast("Function", compile_(function))


def interpreted(compiled: Function) -> Function:
    """A step as plain Python, for the rare code that needs the same formula."""
    return cast("Function", compiled.py_func)  # type: ignore[attr-defined]


def direct(compiled: Function) -> Function:
    """A kernel for one caller, whose arguments keep their types from call to call.

    For a block of one sample, numba takes longer to find the types than to compute. Here it does
    so at the first call only, so arrays from outside must go through `floats`.
    """
    return cast("Function", _Direct(compiled))


class _Direct:
    __slots__ = ("_dispatcher", "_machine_code")

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._machine_code: Callable[..., Any] | None = None

    def __call__(self, *args: Any) -> Any:
        if self._machine_code:
            return self._machine_code(*args)
        result = self._dispatcher(*args)
        versions = list(self._dispatcher.overloads.values())
        self._machine_code = versions[0].entry_point if len(versions) == 1 else self._dispatcher
        return result


def record(**fields: float) -> Record:
    """Scalars for a kernel, each with the type of its first value: `record(count=0, r=0.0)`."""
    layout: Any = tuple((name, type(first)) for name, first in fields.items())
    return np.array([tuple(fields.values())], dtype=_record_type(layout))


def floats(values: ArrayLike) -> Array:
    """The one kind of array that kernels are compiled for: C-ordered, writable float64."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


@cache
def _record_type(layout: tuple[tuple[str, type], ...]) -> np.dtype[np.void]:
    return np.dtype(list(layout))  # packed, so that no stray padding gets into a snapshot


@cache
def _cache_root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "faultwatch")  # noqa: PTH111


def _digest(module_name: str) -> str:
    """A hash of a module and of those it takes steps from: numba watches only the first."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        sources = {getattr(item, "__module__", None) for item in vars(module).values()}
        digest = hashlib.sha256(Path(__file__).read_bytes() + Path(compiler.__file__).read_bytes())
        digest.update(Path(str(module.__file__)).read_bytes())
        for name in sorted(_digests.keys() & sources):
            digest.update(_digests[name].encode())
        _digests[module_name] = digest.hexdigest()[:16]
    return _digests[module_name]
