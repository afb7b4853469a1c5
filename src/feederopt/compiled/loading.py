"""Loads a kernel's machine code from disk without the work that only compiling needs.

Numba would first import every implementation that it has, and much of SciPy with them, and then parse the kernel's
intermediate code. That is a quarter of a short command's time.
"""

from functools import cache, partial
from typing import Any

from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys


class _MachineCodeFirst(CompileResultCacheImpl):
    def reduce(self, compiled: Any) -> Any:
        *rest, environments = super().reduce(compiled)
        # Each would import its module when loaded, and machine code reads nothing from it but constants.
        return *rest, tuple(each for each in environments if each.consts)

    def rebuild(self, context: Any, stored: Any) -> Any:
        (name, kind, (machine_code, intermediate_code)), function, *rest = stored
        context.codegen()._engine._defined_symbols.add(function.llvm_cpython_wrapper_name)
        library = name, kind, (machine_code, binding.parse_assembly("").as_bitcode())
        loaded = super().rebuild(context, (library, function, *rest))
        # Asked for when a kernel that calls this one is compiled.
        loaded.library._get_module_for_linking = cache(partial(binding.parse_bitcode, intermediate_code))
        return loaded


class KernelCache(FunctionCache):
    _impl_class = _MachineCodeFirst

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
