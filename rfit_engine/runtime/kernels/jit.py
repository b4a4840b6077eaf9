"""How kernels are compiled.

No kernel uses fastmath: sums keep their order, so a tree is the same on every processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.cgutils import unpack_tuple

from rfit_engine.runtime.kernels.cache import KernelCache
from rfit_engine.runtime.kernels.linking import compile_for_linking, without_vectoriser

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # its type hints lack the settings used here
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = _numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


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
