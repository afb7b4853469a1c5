"""One seed gives one result, whatever else goes on in the process."""

import json
import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from random import getrandbits

import numba
import numpy as np
import pytest
from pymoo.core.mutation import Mutation

import feederopt as fo
from feederopt.bundled import bundled
from feederopt.search.plugins.global_random import seeded_global_random

pytestmark = pytest.mark.filterwarnings("ignore:costs.")

OWN = bundled("problems")["four-load"].parents[1] / "experiments" / "own_code.py"


class Guess(fo.Algorithm):
    def run(self, search):
        options = search.space.option_counts
        while True:
            search.score([random.randrange(each) * getrandbits(1) for each in options])
            search.score(np.random.randint(options))  # noqa: NPY002


class Scramble(Mutation):
    def _do(self, problem, x, **_):
        return x * (np.random.rand(*x.shape) < 0.8)  # noqa: NPY002


SEARCHES = {
    "crowding": ("crowding", None),
    "a DEAP loop": (f"{OWN}:mu_plus_lambda", None),
    "an algorithm": (Guess(), None),
    "an operator": ("ga", {"population": 20, "mutation": Scramble}),
    "unseeded pymoo": ("pymoo.algorithms.soo.nonconvex.ga_niching:NicheGA", {"pop_size": 20}),
    "memetic": ("memetic", None),
}


@pytest.fixture(scope="module")
def problem():
    return fo.load_problem("rbts-bus2")


def course(problem, search, seed=1):
    algorithm, parameters = SEARCHES[search]
    result = fo.optimize(problem, algorithm, parameters=parameters, evaluations=300, seed=seed, by_count=True)
    return result.devices, result.by_count, [(point.evaluations, point.total_cost) for point in result.trace]


def draws():
    return random.random(), np.random.standard_normal()  # noqa: NPY002


def seed_both(seed):
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_and_another_thread_do_not_disturb_each_other(problem, search, monkeypatch):
    seed_both(5)
    alone, drawn, record = course(problem, search), [draws()], fo.Search.record
    with ThreadPoolExecutor(1) as other:

        def record_and_draw(*arguments):
            drawn.append(other.submit(draws).result())
            record(*arguments)

        monkeypatch.setattr(fo.Search, "record", record_and_draw)
        assert course(problem, search) == alone
    drawn.append(draws())
    seed_both(5)
    assert drawn == [draws() for _ in drawn]


def test_searches_in_threads_give_what_they_give_alone(problem):
    jobs = [(search, seed) for seed in (1, 2) for search in SEARCHES]
    alone = [course(problem, *job) for job in jobs]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda job: course(problem, *job), jobs)) == alone
    assert all(first != second for first, second in zip(alone, alone[len(SEARCHES) :], strict=False))


def test_built_in_searches_do_not_wait_for_the_global_generators(problem):
    with ThreadPoolExecutor(1) as other, seeded_global_random(1):
        assert other.submit(course, problem, "memetic").result(timeout=120)


def test_functions_that_were_imported_during_a_search_follow_the_global_generator_after_it():
    with ThreadPoolExecutor(1) as other, seeded_global_random(1):
        kept = other.submit(lambda: random.random).result()
    random.seed(3)
    assert kept() == random.Random(3).random()
    assert type(random) is type(threading) is type(np.random)


def test_neither_threads_nor_the_hash_seed_change_a_result():
    script = """
import json, feederopt as fo
plain = fo.load_problem("rbts-bus2")
simulated = plain.with_settings({"simulation.crews": 1})
results = [fo.optimize(plain, name, evaluations=400) for name in ("exact", "crowding", "nsga2")]
results += [fo.optimize(problem, "memetic", years=200, evaluations=100) for problem in (plain, simulated)]
print(json.dumps([each.to_dict() | {"seconds": 0, "trace": len(each.trace)} for each in results]))
"""
    first, second = (
        subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"PYTHONHASHSEED": number, "NUMBA_NUM_THREADS": number},
            capture_output=True,
            check=True,
        ).stdout
        for number in "13"
    )
    assert json.loads(first) == json.loads(second)


@numba.njit
def compiled_draws():
    return random.random(), np.random.random()  # noqa: NPY002


@numba.njit
def seed_compiled_draws(seed):
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


def test_compiled_code_repeats_and_its_generators_go_on_undisturbed(problem):
    drawn = []

    class Compiled(fo.Algorithm):
        def run(self, search):
            drawn.append(compiled_draws())

    seed_compiled_draws(7)
    expected = compiled_draws(), compiled_draws()
    seed_compiled_draws(7)
    for seed in (1, 1, 2):
        fo.optimize(problem, Compiled(), seed=seed)
    assert drawn[0] == drawn[1] != drawn[2]
    assert (compiled_draws(), compiled_draws()) == expected
