"""Where compiled kernels are kept. numba's own cache passes over a folder that it cannot write, however full."""

import functools
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

_ENGINE = Path(__file__).resolve().parents[2]


@functools.cache
def cache_folders() -> list[Path]:
    """In order of preference, and named after the source of all kernels.

    numba notices a change to a kernel's own file only, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    for path in sorted(_ENGINE.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "kernels" or b"kernels.jit import" in source:
            digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    roots = os.environ.get("NUMBA_CACHE_DIR"), _ENGINE / "__pycache__", Path(user_cache, "rfit")
    folders = [Path(root, f"kernels-{digest.hexdigest()[:16]}") for root in roots if root]
    # Those after the first that can be written are another setup's.
    return folders[: next((place + 1 for place, one in enumerate(folders) if _is_writable(one)), None)]


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


class KernelCache(caching.NullCache):
    """It reads from each folder, and writes to the one that allows it. With none, nothing is kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = [_cache_in(folder)(function) for folder in cache_folders()]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for cache in self._caches:
            with suppress(OSError):
                if (compiled := cache.load_overload(sig, target_context)) is not None:
                    return compiled
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(OSError):
            self._caches[-1].save_overload(sig, cres)


@functools.cache
def _cache_in(folder: Path) -> Any:
    class Locator(caching.UserProvidedCacheLocator):
        def get_cache_path(self) -> str:
            return str(folder / self.get_suitable_cache_subpath(self._py_file))  # type: ignore[no-untyped-call]

        @classmethod
        def from_function(cls, py_func: Any, py_file: str) -> Any:
            return cls(py_func, py_file)

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)  # type: ignore[assignment]

    class Cache(caching.FunctionCache):
        _impl_class = Implementation

    return Cache
