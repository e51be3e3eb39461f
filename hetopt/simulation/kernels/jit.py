"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path

import numba

from hetopt.support.types import Foreign

_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Numba notices a change only in a cached function's own file, not in those that it calls.
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Callable[..., Foreign]) -> Foreign:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    function.__qualname__ += f"_{_SOURCES:x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Foreign]) -> Foreign:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
