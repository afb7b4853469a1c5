"""The tree programme against every published optimum of the switch-allocation networks."""

from functools import partial
from pathlib import Path

import numpy as np

import feederopt as fo
from benchmarks.common import fastest_s, outside_path
from benchmarks.search import published_optima
from feederopt.cli.terminal import print_table


def main(outside: Path | None) -> None:
    if not (networks := outside_path(outside, "switch-allocation")):
        return
    rows = []
    for folder in sorted(path.parent for path in networks.glob("*/optima.csv")):
        solve, published = (
            partial(fo.optimize, fo.load_problem(folder), "exact", by_count=True),
            published_optima(folder),
        )
        error = np.abs(np.array(solve().by_count[: len(published)]) / published - 1).max()
        rows.append([folder.name, len(published), float(error), *fastest_s(solve, repeats=3)])
    print_table("exact --by-count", ["Network", "Counts", "Largest relative difference", "Seconds"], rows)
