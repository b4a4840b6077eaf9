"""How kernels are compiled and cached.

No kernel uses fastmath: sums keep their order, so a tree is the same on every processor.
"""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.cgutils import unpack_tuple

from rfit_engine.runtime.kernels.linking import compile_for_linking, without_vectoriser

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # its type hints lack the settings used here
_ENGINE = Path(__file__).resolve().parents[2]
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    others_folder = _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiler = _numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, compiler(function))
    finally:
        _numba.config.CACHE_DIR = others_folder


def large_kernel(function: Function) -> Function:
    """A kernel whose busy loops are written in lanes. LLVM would take a second over the others, and gain nothing."""
    return kernel(function, **without_vectoriser())


def step(function: Function) -> Function:
    """Compile a part of a kernel, inlined: a call would pass every field of every array in its tuples.

    It may not allocate, which spares it numba's reference counting.
    """
    return cast(Function, compile_for_linking(function, _nrt=False, forceinline=True, **_INTERNAL))


def allocating_step(function: Function) -> Function:
    """Compile a part of a kernel that makes arrays of its own."""
    return cast(Function, compile_for_linking(function, _nrt=True, **_INTERNAL))


def either(first: Function, second: Function, first_if_none: str) -> Function:
    """A step that is one of two, by the type of a field of its first argument. The other is not compiled."""

    def call_the_chosen(typing: Any, *given: Any) -> Any:
        is_none = given[0][given[0].fields.index(first_if_none)] == _numba.types.none
        function = _numba.typeof(first if is_none else second)
        signature = function.get_call_type(typing, tuple(given), {})

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return context.get_function(function, signature)(builder, unpack_tuple(builder, values[0]))

        return signature.return_type(_numba.types.StarArgTuple.from_types(signature.args)), lower

    return cast(Function, _numba.extending.intrinsic(call_the_chosen))


@functools.cache
def cache_folder() -> Path:
    """A writable folder named after the source of all kernels.

    numba notices a change to a kernel's own file only, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    for path in sorted(_ENGINE.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "kernels" or b"kernels.jit import" in source:
            digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _ENGINE / "__pycache__", Path(user_cache, "rfit")):
        if root and _is_writable(folder := Path(root, f"kernels-{digest.hexdigest()[:16]}")):
            return folder
    scratch = tempfile.mkdtemp(prefix="rfit-kernels-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
