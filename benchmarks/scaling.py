"""Time and memory to load and evaluate a problem, as its size grows tenfold.

Work in proportion to the size shows as a ratio of 10 or less from one row to the next. Each case runs in a fresh
process, after a tiny problem has loaded the libraries and kernels. Times are CPU seconds. Needs Linux or macOS.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import feederopt as fo
from feederopt.cli.terminal import Cell, print_table
from feederopt.files.problems import problem_from_rows
from feederopt.files.saving import save_problem
from feederopt.files.synthetic import generate

SIZES = {"chain": (2_000, 20_000, 200_000), "generated": (3_800, 38_000, 380_000)}


def chain(sections: int) -> fo.Problem:
    """The deepest network of its size: a load on every bus, a switch on every tenth section and a tie at the end."""
    numbers = range(1, sections + 1)
    rows: dict[str, list[dict[str, Any]]] = {
        "sections": [{"id": n, "from_bus": n - 1, "to_bus": n, "failure_rate": 1e-4, "repair_h": 4} for n in numbers],
        "loads": [{"id": n, "bus": n, "customers": 1, "average_kw": 2} for n in numbers],
        "sources": [{"bus": 0}],
        "devices": [{"section": n, "bus": n - 1, "kind": "switch"} for n in numbers[9::10]],
        "ties": [{"id": "end", "bus_a": sections, "bus_b": None}],
    }
    return problem_from_rows("chain", rows)


def write(shape: str, sections: int, folder: Path) -> None:
    save_problem(chain(sections) if shape == "chain" else generate(sections, np.random.default_rng(0)), folder)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(folder: Path) -> tuple[float, float, float]:
    """Seconds to load, seconds to evaluate, and the megabytes that both add to the peak."""
    fo.evaluate(fo.load_problem("four-load"))
    idle_mb, start = peak_mb(), time.process_time()
    problem = fo.load_problem(folder)
    loaded = time.process_time()
    fo.evaluate(problem)
    return loaded - start, time.process_time() - loaded, peak_mb() - idle_mb


def in_fresh_process(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> None:
    rows: list[list[Cell]] = []
    for shape, sizes in SIZES.items():
        last_s = last_mb = 0.0
        for sections in sizes:
            with tempfile.TemporaryDirectory() as folder:
                in_fresh_process(write, shape, sections, Path(folder))
                load_s, evaluate_s, mb = in_fresh_process(measure, Path(folder))
            ratios = [(load_s + evaluate_s) / last_s if last_s else None, mb / last_mb if last_mb >= 1 else None]
            rows.append([shape, sections, load_s, evaluate_s, mb, *ratios])
            last_s, last_mb = load_s + evaluate_s, mb
    headers = ["Network", "Sections", "Load s", "Evaluate s", "Added MB", "Time ratio", "Memory ratio"]
    print_table("Loading and evaluating", headers, rows)


if __name__ == "__main__":
    main()
