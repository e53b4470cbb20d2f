"""How inner loops are compiled by Numba, and how the machine code is kept between processes."""

import ast
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a loop cannot allocate, but nor does it count references to every
# array at every call, which took most of the time. Without fastmath, results are the same on
# every processor. Loops release the GIL, so that threads can run them side by side.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compiled on first use, and kept beside the source or else in the user's cache folder.

    The machine code holds every helper and constant that the loop uses, but Numba notices changes
    only in the loop's own file. It names its files after the function, so a digest of all those
    sources goes into that name, and a change in any of them finds nothing kept.
    """
    function.__qualname__ += f"_{_digest_of_sources(function.__module__)}"
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither folder can be written
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """For what only compiled code calls: it is inlined in its callers, so a call costs nothing."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def _digest_of_sources(module: str | None) -> str:
    """Of a module, and of all in its own package that it imports, directly or through others."""
    package = (module or "").partition(".")[0]
    sources: dict[str, bytes] = {}
    waiting = [module or ""]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name in sources or name.partition(".")[0] != package or not file:
            continue
        if Path(file).is_file():  # unlike one in a zip archive
            sources[name] = Path(file).read_bytes()
            waiting += _imported_by(sources[name])
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


@cache
def _imported_by(source: bytes) -> tuple[str, ...]:
    """What may be modules among a file's top-level imports, which we always write in full."""
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and (origin := statement.module):
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return tuple(names)
