import typer

from feederopt.cli import options

app = typer.Typer()

_HEADERS = {
    "sections": "Sections",
    "length_km": "km",
    "faults_per_year": "Faults a year",
    "temporary_faults_per_year": "Temporary",
    "loads": "Loads",
    "customers": "Customers",
    "average_kw": "Average kW",
    "devices": "Devices",
}


@app.command()
def check(
    problem_name: options.ProblemName, assignments: options.Assignments = None, as_json: options.AsJson = False
) -> None:
    """Read a problem, print its totals by feeder, and warn of values that are hard to believe."""
    import warnings

    from feederopt.cli.terminal import print_json, print_table
    from feederopt.errors import warn
    from feederopt.files.review import doubts, totals

    messages = []
    try:
        with warnings.catch_warnings(record=True) as of_reading:
            problem = options.open_problem(problem_name, assignments)
        messages = doubts(problem)
    finally:
        messages = [*dict.fromkeys(str(each.message) for each in of_reading), *messages]
        for message in messages:
            warn(message)
    whole, feeders = totals(problem)
    if as_json:
        print_json({"problem": problem.name, "total": whole, "feeders": feeders, "warnings": messages})
        return
    rows = [
        [name, *(round(sums[key]) if key == "customers" else sums[key] for key in _HEADERS)]
        for name, sums in [("Whole network", whole), *feeders.items()]
    ]
    print(f"{problem.name} is valid. Feeders: {len(feeders):,}. Ties: {whole['ties']:,}. Warnings: {len(messages)}.")
    print_table("Totals by feeder", ["Feeder", *_HEADERS.values()], rows)
