"""Compiling a function with numba, which only the caller knows to be installed."""

from collections.abc import Callable
from typing import Any


def compiled(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator that compiles a function, and keeps the code on disk if anywhere can be written.

    The options are those of `numba.njit`. The compiled function releases Python's global lock.
    """
    from numba import njit

    def compile_function(function: Any) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # the package and the home folder are both read-only, so each run compiles it again
            return njit(nogil=True, **options)(function)

    return compile_function
