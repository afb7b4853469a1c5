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
    from feederopt.cli.terminal import print_json, print_table
    from feederopt.errors import InputError, warn, with_gathered_warnings
    from feederopt.files.review import totals
    from feederopt.report.text import as_shown

    problem = options.open_problem(problem_name, assignments)
    if problem.settings.power_flow.enabled:
        from feederopt.reliability.system import PowerSystem
        from feederopt.reliability.transfers.choice import check_for

        try:
            check_for(PowerSystem(problem))  # solves the normal state, and warns of each limit that it breaks
        except InputError as error:
            for message in error.messages:
                warn(message)
    messages = with_gathered_warnings()
    whole, feeders = totals(problem)
    if as_json:
        for feeder, name in problem.network.feeder_names.items():
            feeders[feeder]["name"] = name
        print_json({"problem": problem.name, "total": whole, "feeders": feeders})
        return
    rows = [
        [name, *(round(sums[key]) if key == "customers" else as_shown(key, sums[key]) for key in _HEADERS)]
        for name, sums in [
            ("Whole network", whole),
            *zip(problem.network.feeder_labels.values(), feeders.values(), strict=True),
        ]
    ]
    print(f"{problem.name} is valid. Feeders: {len(feeders):,}. Ties: {whole['ties']:,}. Warnings: {len(messages)}.")
    print_table("Totals by feeder", ["Feeder", *_HEADERS.values()], rows)
