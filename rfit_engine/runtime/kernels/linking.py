"""Compile no further than is needed.

numba optimises every function and turns it into machine code, and does both again for each caller that inlines
it. Only kernels are ever called, so their parts can stop at LLVM's intermediate form. Like jit.py and
cache.py, this leans on numba's internals, so both pyproject.toml files allow only the series that the tests ran on.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, config, types


def compile_for_linking(function: Callable[..., Any], **options: Any) -> Any:
    """As `numba.njit`, for a function that only compiled code calls."""
    dispatcher = numba.njit(pipeline_class=_LinkingCompiler, **options)(function)
    template_for = dispatcher.get_call_template

    def template_for_plain_types(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Or the function would be compiled once more for every constant that it is called with."""
        return template_for(tuple(map(types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = template_for_plain_types
    return dispatcher


def without_vectoriser() -> dict[str, Any]:
    """Options for `numba.njit` under which LLVM does not try to vectorise loops."""
    return {"pipeline_class": _CompilerWithoutVectoriser}


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkingCompiler(compiler.Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state: Any = self.state
        state.flags.no_compile = True
        state.library = _Library(state.targetctx.codegen(), func.__qualname__)  # type: ignore[no-untyped-call]
        result = super().compile_extra(func)  # type: ignore[no-untyped-call]
        # Callers find the function by its entry point, which must be a built-in of its own, but is never run.
        entry_point = object().__dir__
        state.targetctx.insert_user_function(entry_point, result.fndesc, [state.library])
        return result._replace(entry_point=entry_point)


class _CompilerWithoutVectoriser(compiler.Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        settings: Any = config  # numba compiles one function at a time, so no other thread sees the change
        before, settings.LOOP_VECTORIZE = settings.LOOP_VECTORIZE, False
        try:
            return super().compile_extra(func)  # type: ignore[no-untyped-call]
        finally:
            settings.LOOP_VECTORIZE = before
