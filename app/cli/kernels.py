"""Using compiled loops from a folder that cannot be written, as in a container's image."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_VARIABLE = "NUMBA_CACHE_DIR"


@contextmanager
def writable_cache() -> Iterator[None]:
    """Numba does not even read a folder that it cannot write, so it is given a copy.

    Enter it before Numba is imported.
    """
    given = os.environ.get(_VARIABLE, "")
    if not os.access(given, os.R_OK) or os.access(given, os.W_OK):
        yield
        return
    try:
        copy = tempfile.mkdtemp(prefix="requite-kernels-")
    except OSError:  # nothing can be written, so each process compiles for itself
        yield
        return
    try:
        # File by file, since `copytree` would make the copy read-only too.
        for file in Path(given).glob("*/*.nb[ic]"):
            folder = Path(copy, file.parent.name)
            folder.mkdir(exist_ok=True)
            shutil.copyfile(file, folder / file.name)
        os.environ[_VARIABLE] = copy
        yield
    finally:
        os.environ[_VARIABLE] = given
        shutil.rmtree(copy, ignore_errors=True)
