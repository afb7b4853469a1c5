"""How hot loops are compiled and spread over threads."""

from feederopt.compiled.kernels import inner_kernel, kernel, lean_kernel
from feederopt.compiled.references import by_reference
from feederopt.compiled.threads import map_in_threads, thread_count, using_threads

__all__ = ["by_reference", "inner_kernel", "kernel", "lean_kernel", "map_in_threads", "thread_count", "using_threads"]
