"""Keeping compiled kernels on disk.

numba's own cache falls short in two ways. It is keyed on a kernel's own file, though the machine code
holds helpers from others, so an upgrade could run old code. And it passes over a folder that it cannot
write to, though an installer may have filled it. So each kernel is named for a digest of all the
kernels' sources, looked for in every folder, and saved to the first that takes it.

numba offers no public way to do this, so `pyproject.toml` admits only the versions that were tested.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

_LOCATORS = ("UserProvidedCacheLocator", "InTreeCacheLocator", "UserWideCacheLocator")
"""NUMBA_CACHE_DIR, the package's own `__pycache__`, and the user's cache."""


@cache
def sources_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


@cache
def _shelf_type(locator_name: str) -> Any:
    """numba's cache, held to one kind of folder."""

    class Locator(getattr(caching, locator_name)):  # type: ignore[misc]
        def get_disambiguator(self) -> str:
            return sources_digest()

        def get_source_stamp(self) -> str:
            return sources_digest()

        def ensure_cache_path(self) -> None:
            pass  # Reading needs no right to write.

    class Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Shelf(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Implementation

    return Shelf


def _shelves(function: Callable[..., Any]) -> Iterator[Any]:
    for name in _LOCATORS:
        with suppress(RuntimeError):  # NUMBA_CACHE_DIR is not set.
            yield _shelf_type(name)(function)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        for shelf in _shelves(self._function):
            with suppress(OSError):
                if (loaded := _load(shelf, signature, context)) is not None:
                    return loaded
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for shelf in _shelves(self._function):
            with suppress(OSError):
                folder = Path(shelf.cache_path)
                folder.mkdir(parents=True, exist_ok=True)
                shelf.save_overload(signature, compiled)
                self._remove_outdated(folder)
                return

    def _remove_outdated(self, folder: Path) -> None:
        module = self._function.__module__.rpartition(".")[2]
        for path in folder.glob(f"{module}.{self._function.__qualname__}-*.nb[ci]"):
            if sources_digest() not in path.name:
                path.unlink(missing_ok=True)


def _load(shelf: Any, signature: Any, context: Any) -> Any:
    # Without first loading the compiler, which is a fifth of a short run.
    rtsys.initialize(context)
    return shelf._load_overload(signature, context)


def can_keep_kernels() -> bool:
    """Whether any folder would take what is compiled."""
    for shelf in _shelves(can_keep_kernels):
        folder = Path(shelf.cache_path).absolute()
        nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
        if nearest.is_dir() and os.access(nearest, os.W_OK):
            return True
    return False
