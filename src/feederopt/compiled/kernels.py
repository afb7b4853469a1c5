"""The ways in which a function is compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from feederopt.compiled.linking import InnerCompiler
from feederopt.compiled.loading import KernelCache
from feederopt.compiled.sources import digest_of_sources

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compiled(function, is_cached=True)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing and returns no array.

    It skips reference counting, which otherwise costs an atomic operation for every array that is touched, and
    makes threads that share a table fight over its counter.
    """
    return _compiled(function, is_cached=True, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A `lean_kernel` that only other kernels call. Its code is kept inside theirs. Never call it from Python."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=InnerCompiler)


def inline_kernel(function: Function) -> Function:
    """An `inner_kernel` that is too hot for the cost of a call, however long the compiler finds it."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, pipeline_class=InnerCompiler)


def shared_kernel(function: Function) -> Function:
    """A plain function that kernels may call too."""
    return cast(Function, register_jitable(_nrt=False)(function))


def _compiled(function: Function, *, is_cached: bool = False, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if template_for := getattr(dispatcher, "get_call_template", None):
        # Numba would compile the function again for each constant that another kernel passes to it.
        dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(numba.types.unliteral, args)), kws)
        if is_cached:
            dispatcher._cache = KernelCache(function)
            index, digest = dispatcher._cache._cache_file, digest_of_sources(Path(function.__code__.co_filename))
            # The version is compared before the index is unpickled, which fails if it names a class that is gone.
            index._version, index._source_stamp = f"{index._version} {digest}", digest
    return cast(Function, dispatcher)
