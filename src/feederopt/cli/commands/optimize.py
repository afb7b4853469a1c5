from typing import TYPE_CHECKING, Annotated

import typer

from feederopt.cli import options
from feederopt.errors import warn

if TYPE_CHECKING:
    from feederopt.search.result import Optimization

app = typer.Typer()

_ALGORITHMS = (
    "auto, exact, memetic, ga, crowding, nsga2, enumeration, direct, bisection, greedy, random, "
    "or your own as module:Class or file.py:Class."
)


@app.command()
def optimize(
    problem_name: options.ProblemName,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help=_ALGORITHMS)] = "auto",
    parameters: options.Parameters = None,
    method: options.MethodName = None,
    years: options.Years = None,
    evaluations: Annotated[int | None, typer.Option(metavar="N", help="The most designs to score.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="The longest to search.")] = None,
    seed: options.Seed = 0,
    by_count: Annotated[bool, typer.Option("--by-count", help="Give the best cost for each device count.")] = False,
    surrogate: options.SurrogateName = None,
    save_surrogate: options.SurrogateFile = None,
    out: options.OutFolder = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """The best design: what to install, replace and remove."""
    from feederopt.cli.outputs import deliver_design
    from feederopt.cli.terminal import print_json, progress_bar
    from feederopt.search import optimize as search
    from feederopt.search.result import SearchInterrupted

    problem = options.open_problem(problem_name, assignments)
    stand_in = options.open_surrogate(surrogate, save_surrogate)

    def hand_over(found: "Optimization") -> None:
        show = (lambda: print_json(found.to_dict())) if as_json else (lambda: _print_result(found))
        deliver_design(found, show, out, stand_in, save_surrogate)

    try:
        with progress_bar("Searching") as progress:
            result = search.optimize(
                problem,
                algorithm,
                parameters=options.nested(parameters),
                method=method,
                years=years,
                evaluations=evaluations,
                time_limit_s=time_limit,
                seed=seed,
                by_count=by_count,
                surrogate=stand_in,
                progress=progress,
            )
    except SearchInterrupted as stop:
        warn("The search was interrupted. This is the best design that it had found.")
        hand_over(stop.result)
        raise
    hand_over(result)


def _print_result(result: "Optimization") -> None:
    from feederopt.cli import design_tables
    from feederopt.cli.terminal import print_table
    from feederopt.report.text import describe_design, format_cell

    fitness = {"analytic": "analytic", "montecarlo": "Monte Carlo"}[result.method]
    print(
        f"{result.evaluation.problem.name}: {result.algorithm} with {fitness} fitness, "
        f"{result.evaluations:,} evaluations in {result.seconds:.2f} s"
    )
    print(f"Design: {describe_design('optimized')}.")
    print(f"Figures below: {design_tables.describe_method(result.evaluation)}")
    design_tables.print_changes(result.evaluation)
    design_tables.print_indices(result.evaluation)
    design_tables.print_money(result.evaluation)
    design_tables.print_surrogate(result.details.get("surrogate"))
    if result.by_count:
        print_table("Best cost by number of new devices", ["Devices", "Total cost"], enumerate(result.by_count))
    if front := result.front:
        rows = [[*point, "knee" * (row == front.knee)] for row, point in enumerate(front.points.tolist())]
        shown = [row for number, row in enumerate(rows) if row[-1] or number % (1 + len(rows) // 30) == 0]
        title = f"Pareto front: {len(shown)} of {len(rows)} designs, hypervolume {front.hypervolume:.6g}"
        print_table(title, [*front.objectives, ""], shown)
    print()
    if result.proven_optimal:
        print("This design is proven optimal.")
    elif result.gap is not None and result.lower_bound:
        print(f"No design costs less than {format_cell(result.lower_bound)}, a gap of {result.gap:.3%}.")
    else:
        print("This is the best design found; it is not proven optimal.")
    if result.counts_tried is not None:
        print(f"Numbers of new devices tried: {', '.join(map(str, result.counts_tried))}.")
    for note in result.notes:
        print(note)
