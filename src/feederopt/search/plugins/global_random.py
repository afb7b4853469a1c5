"""Makes code repeat that draws from the global generators of `random` and `numpy.random`, as DEAP does.

Seeding them is not enough, because all threads share them: a Dask worker, for one, draws from `random` at every
heartbeat. So one search at a time has them to itself, and other threads meanwhile draw from copies.
"""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from threading import RLock, get_ident
from types import ModuleType
from typing import Any

import numpy as np

from feederopt.waiting import holding

_numba_helpers = import_module("numba._helperlib")
_lock = RLock()
_default_rng = np.random.default_rng
# Both are empty unless a search has the global generators.
_seeds_by_thread: dict[int, np.random.SeedSequence] = {}
_copies: dict[ModuleType, Any] = {}


@contextmanager
def seeded_global_random(seed: int) -> Iterator[None]:
    """Seed the global generators for this thread and this block. Other threads that ask for the same wait their turn.

    To the rest of the program, the generators go on as if the block had never run.
    """
    with holding(_lock), ExitStack() as undo:
        python_copy, numpy_copy = _copies_of_global_generators()
        if not _seeds_by_thread:
            undo.callback(_seeds_by_thread.clear)
            _seeds_by_thread[get_ident()] = np.random.SeedSequence([seed % 2**32, 4])
            _divert(random, python_copy, {}, undo)
            _divert(np.random, numpy_copy, {"default_rng": _seeded_default_rng}, undo)
        undo.callback(lambda: random.setstate(python_copy.getstate()))
        undo.callback(lambda: np.random.set_state(numpy_copy.get_state(legacy=False)))  # noqa: NPY002
        random.seed(int(seed))
        np.random.seed(seed % 2**32)  # noqa: NPY002
        # Code that Numba has compiled draws from two further generators, of which each thread has its own.
        generators = _numba_helpers.rnd_get_py_state_ptr(), _numba_helpers.rnd_get_np_state_ptr()
        for number, generator in enumerate(generators):
            undo.callback(_numba_helpers.rnd_set_state, generator, _numba_helpers.rnd_get_state(generator))
            _numba_helpers.rnd_seed(generator, (2 * int(seed) + number) % 2**32)
        yield


def _copies_of_global_generators() -> tuple[random.Random, np.random.RandomState]:
    numpy_state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    python_copy, numpy_copy = random.Random(), np.random.RandomState(getattr(np.random, numpy_state["bit_generator"])())
    python_copy.setstate(random.getstate())
    numpy_copy.set_state(numpy_state)
    return python_copy, numpy_copy


def _divert(module: ModuleType, copy: Any, for_search: dict[str, Any], undo: ExitStack) -> None:
    """Until `undo`, other threads that look up one of the module's functions get that of `copy`."""
    search_thread, usual_class = get_ident(), type(module)
    for_others = {name: partial(_draw, module, name) for name in module.__all__ if hasattr(copy, name)}

    def look_up(module: ModuleType, name: str) -> Any:
        replaced = for_search if get_ident() == search_thread else for_others
        return replaced[name] if name in replaced else usual_class.__getattribute__(module, name)

    undo.callback(_copies.clear)
    undo.callback(setattr, module, "__class__", usual_class)
    _copies[module] = copy
    module.__class__ = type("module", (usual_class,), {"__getattribute__": look_up})


def _draw(module: ModuleType, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    """Chooses the generator at each call, since `from random import choice` keeps what it got beyond the search."""
    copy = None if get_ident() in _seeds_by_thread else _copies.get(module)
    return (vars(module)[name] if copy is None else getattr(copy, name))(*arguments, **keywords)


def _seeded_default_rng(seed: Any = None) -> np.random.Generator:
    """Parts of pymoo, such as NSGA-III's, make generators of their own and give them no seed."""
    seeds = _seeds_by_thread.get(get_ident())
    return _default_rng(seeds.spawn(1)[0] if seed is None and seeds else seed)
