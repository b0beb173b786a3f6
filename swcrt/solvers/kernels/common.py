"""How kernels are compiled, and the small dense algebra that they share."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from swcrt.solvers.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

# A count that starts from a literal 0 makes numba compile each helper that it is passed to twice.
NONE_YET = cast(int, np.int64(0))

_LEAST_PIVOT = 1e-15  # Relative to its diagonal entry.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_THIS_FILE = zlib.crc32(Path(__file__).read_bytes())


def kernel(function: F) -> F:
    """An entry point from Python, cached on disk where some folder is writable."""
    # numba's cache notices changes only in a kernel's own file, so this file's checksum joins its name.
    function.__qualname__ += f"_{_THIS_FILE:x}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def helper(function: F) -> F:
    """Called only by kernels, and cannot allocate: counting references to its arrays would double its time."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


@helper
def factorize(matrix: Floats, size: int) -> bool:
    """Cholesky factor of the leading lower triangle, in place. False unless it is positive definite."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif rest > _LEAST_PIVOT * matrix[row, row]:
                matrix[row, row] = np.sqrt(rest)
            else:
                return False
    return True


@helper
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Solve with a Cholesky factor, in place."""
    for row in range(size):
        rest = vector[row]
        for k in range(row):
            rest -= factor[row, k] * vector[k]
        vector[row] = rest / factor[row, row]
    for row in range(size - 1, -1, -1):
        rest = vector[row]
        for k in range(row + 1, size):
            rest -= factor[k, row] * vector[k]
        vector[row] = rest / factor[row, row]
