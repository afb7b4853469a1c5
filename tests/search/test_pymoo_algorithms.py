import importlib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pymoo
import pytest
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.algorithm import Algorithm

import feederopt as fo
from feederopt.placement.scorer import Scorer
from feederopt.search import front as fronts
from feederopt.search.plugins.registry import make_algorithm

THREE = ["investment", "saidi", "saifi"]
MOO = "pymoo.algorithms.moo"
REFUSED = {
    "Algorithm", "LoopwiseAlgorithm", "GeneticAlgorithm", "LocalSearch", "LineSearch", "BracketSearch",
    "MetaAlgorithm2", "ExponentialSearch", "GoldenSectionSearch", "QuadraticInterpolationSearch", "WolfeSearch",
    "MixedVariableGA", "PINSGA2", "RNSGA2", "RNSGA3", "Optuna",
}  # fmt: skip


def shipped_with_pymoo():
    root = Path(pymoo.__file__).parent
    for path in sorted(root.rglob("*.py")):
        name = ".".join(("pymoo", *path.relative_to(root).with_suffix("").parts))
        if {"algorithms", "core"} & set(path.parts[len(root.parts) :]) or path.stem == "vendor_scipy":
            with suppress(Exception):  # such as the wrapper of Optuna, which is not installed
                for each in vars(importlib.import_module(name)).values():
                    if isinstance(each, type) and issubclass(each, Algorithm) and each.__module__ == name:
                        yield f"{name}:{each.__name__}"


def outcome(problem, name, evaluations=60, **parameters):
    result = fo.optimize(problem, name, parameters=parameters, evaluations=evaluations, seed=3)
    trace = [(point.evaluations, point.total_cost) for point in result.trace]
    return result.evaluations, trace, result.front and result.front.points.tolist()


@pytest.fixture
def uncompiled_age(monkeypatch):
    """AGE-MOEA compiles for several seconds in each process."""
    for module in (importlib.import_module(f"{MOO}.{name}") for name in ("age", "age2")):
        monkeypatch.setattr(module, "numba", SimpleNamespace(intp=int, boolean=bool, float64=float))
        for holder in (module, *(each for each in vars(module).values() if isinstance(each, type))):
            for name in list(vars(holder)):
                if plain := getattr(getattr(holder, name, None), "py_func", None):
                    monkeypatch.setattr(holder, name, plain if holder is module else staticmethod(plain))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.usefixtures("uncompiled_age")
def test_every_algorithm_of_pymoo_runs_and_repeats_or_is_refused_in_one_line():
    problem, names = fo.load_problem("four-load"), list(shipped_with_pymoo())
    assert len(names) > 60
    for name in names:
        if name.rpartition(":")[2] in REFUSED or "scipy" in name:
            with pytest.raises(fo.InputError, match=r"\A[^\n]+(cannot place devices: |ref_points)[^\n]+\Z"):
                make_algorithm(name)
            continue
        try:
            make_algorithm(name, small := {"pop_size": 12})
            options = small | {"evaluations": 60}
        except fo.InputError:
            options = {"evaluations": 220}
        first = outcome(problem, name, **options)
        assert first == outcome(problem, name, **options), name
        assert first[0] > 40, name
        assert bool(first[2]) == (".moo." in name or ".experimental." in name), name


@pytest.mark.parametrize("name", ["sms:SMSEMOA", "spea2:SPEA2", "nsga3:NSGA3", "moead:MOEAD"])
def test_a_front_of_three_objectives_comes_close_to_the_true_one(name):
    problem = fo.load_problem("four-load", {"placement.kinds": ["switch", "fuse"]})
    scorer = Scorer(problem)
    scores = scorer.score(np.array(list(np.ndindex(*scorer.space.option_counts))))
    points = np.column_stack([scores[name] for name in THREE])
    true = points[fronts.front_rows(points, scores["total_cost"])]
    operators = {"sampling": "sparse", "crossover": "subtree", "mutation": "slide"}
    found = outcome(problem, f"{MOO}.{name}", 400, objectives=THREE, pop_size=28, **operators)[2]
    corner = fronts.reference_point(true)
    assert 0.9 < fronts.hypervolume(found, corner) / fronts.hypervolume(true, corner) < 1 + 1e-9


def test_the_crowding_that_crashes_in_pymoo_takes_five_objectives():
    options = {"objectives": [*THREE, "maifi", "ens_kwh"], "sampling": "sparse", "repair": "limits"}
    assert outcome(fo.load_problem("rbts-bus2"), f"{MOO}.gde3:GDE3PCD", 600, **options)[0] == 600


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        (f"{MOO}.rnsga2:RNSGA2", {"ref_points": [[3000, 3]], "pop_size": 12}),
        (f"{MOO}.rnsga3:RNSGA3", {"ref_points": [[3000, 3]], "pop_per_ref_point": 10}),
        (f"{MOO}.nsga3:NSGA3", {"ref_dirs": [[1, 0], [0.5, 0.5], [0, 1]]}),
        (f"{__name__}:Mine", {"pop_size": 12}),
        ("pymoo.algorithms.soo.nonconvex.pso:PSO", {"sampling": "sparse", "repair": "limits", "pop_size": 10}),
    ],
)
def test_those_that_need_more_run_with_it(name, parameters):
    problem = fo.load_problem("four-load", {"placement.max_devices": 4})
    first = outcome(problem, name, **parameters)
    assert first == outcome(problem, name, **parameters)
    assert first[0] == 60


class Mine(NSGA3):
    def __init__(self, **options):
        super().__init__(**options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (f"{MOO}.moead:MOEAD", {}, "takes no constraints in pymoo, and this search has max_devices"),
        (f"{MOO}.sms:SMSEMOA", {"parameters": {"objectives": ["saidi"]}}, "a front needs two"),
        (f"{MOO}.sms:SMSEMOA", {"parameters": {"objectives": ["saidi", "sayfi"]}}, 'Did you mean "saifi"'),
        (f"{MOO}.nsga3:NSGA3", {"parameters": {"ref_dirs": [[1, 0, 0]]}}, "rows of 2 numbers"),
        (f"{MOO}.rvea:RVEA", {"time_limit_s": 5}, "give --evaluations"),
        ("pymoo.algorithms.soo.nonconvex.de:DE", {"parameters": {"objectives": THREE}}, "minimises one objective"),
        ("pymoo.algorithms.soo.nonconvex.ga:BGA", {"parameters": {"sampling": "sparse"}}, "pymoo raised TypeError"),
    ],
)
def test_what_an_algorithm_cannot_take_is_refused_in_one_line(name, options, message):
    with pytest.raises(fo.InputError, match=message) as refusal:
        fo.optimize(fo.load_problem("four-load", {"placement.max_devices": 4}), name, **options)
    assert "\n" not in str(refusal.value)


def test_rounding_errors_put_no_design_on_a_front_and_the_cheaper_of_equals_stays():
    points = np.array([[0, 3.0], [5, 3 - 1e-15], [9, 1.0], [9, 1 + 1e-15]])
    assert fronts.front_rows(points, np.array([1.0, 1, 7, 6])).tolist() == [0, 3]


def test_a_hypervolume_that_would_take_too_long_is_estimated_and_says_so(monkeypatch):
    points = np.random.default_rng(0).dirichlet(np.ones(5), 30) * [1e5, 1, 1, 0.01, 50]
    exact = fronts.Front(tuple("abcde"), points, [()] * 30).to_dict()
    monkeypatch.setitem(fronts._MOST_POINTS_MEASURED, 5, 10)
    estimate = fronts.Front(tuple("abcde"), points, [()] * 30).to_dict()
    assert (exact["hypervolume_is_estimate"], estimate["hypervolume_is_estimate"]) == (False, True)
    assert estimate["hypervolume"] == pytest.approx(exact["hypervolume"], rel=0.01)
