"""Whole commands with a classifier fitted for each design, against the kernel on the same history and budget."""

import tempfile
from pathlib import Path

import feederopt as fo
from benchmarks.common import command, utility, with_surrogate
from feederopt.cli.terminal import Cell, print_table

CLASSIFIERS = ("pnn", "rbf", "linear-svm", "svm", "mlp", "lvq", "som")


def compare(title: str, problem: str | Path, evaluations: int, names: tuple[str, ...], *options: object) -> None:
    rows: list[list[Cell]] = []
    for name in (None, *names):
        search = ["optimize", problem, "--algorithm", "ga", "--method", "montecarlo", *options, *with_surrogate(name)]
        command(*search, "--evaluations", 2)  # compiles what is new
        seconds, result = command(*search, "--evaluations", evaluations)
        report = result.get("surrogate", {})
        facts = [report.get(key) for key in ("fits", "training_sets", "accuracy")]
        rows.append([name or "kernel", seconds, result["seconds"], *facts, result["total_cost"]])
    headers = ["", "Command (s)", "Search (s)", "Fits", "Training sets", "Accuracy", "True cost"]
    print_table(f"ga on {title}, {evaluations:,} evaluations", headers, rows)


def main(outside: Path | None) -> None:
    compare("rbts-bus2", "rbts-bus2", 10_000, CLASSIFIERS)
    stormy = ["--set", "power_flow.enabled=false", "--years", 200]
    compare("oberrhein-storms without power flows", "oberrhein-storms", 300, ("pnn", "svm"), *stormy)
    with tempfile.TemporaryDirectory() as folder:
        fo.save_problem(utility(outside, "utility-880", 880), Path(folder) / "large")
        compare("880 sections", Path(folder) / "large", 1000, ("pnn", "svm"))
