"""How hot loops are compiled and spread over threads."""

from feederopt.compiled.aside import Call, compile_aside
from feederopt.compiled.first_use import working_clock_s
from feederopt.compiled.kernels import inline_kernel, inner_kernel, kernel, lean_kernel, shared_kernel
from feederopt.compiled.memory import prefetch
from feederopt.compiled.references import by_reference
from feederopt.compiled.threads import list_in_threads, map_in_threads, thread_count, using_threads
