"""Compilation with numba, cached where the user can write."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy"}


def _cache_folder() -> Path:
    # numba notices a change in a function's own file only, so the folder is named after the code that others call.
    physics = Path(__file__).parent
    shared = [physics / name for name in ("jit.py", "equations.py", "problem.py", "graph.py", "tree.py")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in shared if path.exists())).hexdigest()[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("dhngis", appauthor=False) / "numba") / digest


CACHE_FOLDER = _cache_folder()


def kernel(function: _Function) -> _Function:
    """Compile a hot loop on its first call. It releases the GIL, so threads run it side by side."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER)
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def equation(function: _Function) -> _Function:
    """Leave a function as it is for numbers and arrays, and let kernels call it too."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))
