"""Finding a team's own classes: as `module:Class`, or by an installed package's entry point."""

import importlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from requite.errors import InvalidInput

Base = TypeVar("Base")

_SERVICE_PACKAGES = ("app", "workers")  # names that many projects use for packages of their own


@dataclass(frozen=True)
class PlugIns(Generic[Base]):
    """Those of one kind."""

    word: str  # for one of them
    group: str  # of their entry points
    base: type[Base]
    bases_in_words: str

    def imported(self, source: str) -> type[Base]:
        """The class that `module:Class` names, from the working folder or an installed package."""
        module_name, _, class_name = source.partition(":")
        module_name = module_name.removesuffix(".py")
        if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
            raise self._refusal(source, "is not of the form module:Class")
        try:
            found = _import_from(Path.cwd().resolve(), module_name, class_name)
        except Exception as error:
            cause = f"cannot be loaded: {type(error).__name__}: {error}"
            raise self._refusal(source, cause) from error
        return self.checked(source, found)

    def installed(
        self, check: Callable[[str, type[Base]], None] = lambda *_: None
    ) -> dict[str, type[Base]]:
        """By name. One that cannot be loaded, or fails the `check`, is logged and left out."""
        found: dict[str, type[Base]] = {}
        for entry in sorted(entry_points(group=self.group), key=lambda entry: entry.name):
            try:
                if entry.name in found:
                    raise InvalidInput(f"another {self.word} has that name")
                plug_in = self.checked(entry.name, entry.load())
                check(entry.name, plug_in)
            except Exception as error:  # one broken package must not stop every market's night
                message = "the %s %r (%s) was left out: %s"
                logging.getLogger(self.group).warning(
                    message, self.word, entry.name, entry.value, error
                )
            else:
                found[entry.name] = plug_in
        return found

    def checked(self, name: str, found: Any) -> type[Base]:
        if not (isinstance(found, type) and issubclass(found, self.base)):
            raise self._refusal(name, f"is not a subclass of {self.bases_in_words}")
        return found

    def _refusal(self, name: str, cause: str) -> InvalidInput:
        return InvalidInput(f"{self.word} {name!r} {cause}", field=self.word)


def _take_out(packages: list[str]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


def _is_hidden_by_ours(folder: Path, package: str) -> bool:
    loaded = getattr(sys.modules.get(package), "__file__", None)
    has_own = (folder / package).is_dir() or (folder / f"{package}.py").is_file()
    return has_own and loaded is not None and Path(loaded).resolve().parents[1] != folder


@contextmanager
def _looking_first_in(folder: Path) -> Iterator[None]:
    """The folder's own `app` package, if it has one, stands in for the service's meanwhile."""
    hidden = [package for package in _SERVICE_PACKAGES if _is_hidden_by_ours(folder, package)]
    ours = _take_out(hidden)
    for package in hidden:
        # Without an __init__.py, their package would lose to ours wherever it is on the path.
        if (folder / package).is_dir() and not (folder / package / "__init__.py").exists():
            sys.modules[package] = ModuleType(package)
            sys.modules[package].__path__ = [str(folder / package)]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        # It stays, but last, for what the class imports later.
        sys.path.append(sys.path.pop(sys.path.index(str(folder))))
        _take_out(hidden)
        sys.modules.update(ours)


@cache
def _import_from(folder: Path, module_name: str, class_name: str) -> Any:
    with _looking_first_in(folder):
        return getattr(importlib.import_module(module_name), class_name)
