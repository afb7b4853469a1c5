import typer

from feederopt.cli import options

app = typer.Typer()


@app.command()
def problems(as_json: options.AsJson = False) -> None:
    """List the bundled problems."""
    from feederopt.bundled import bundled
    from feederopt.cli.terminal import print_json, print_table
    from feederopt.files.problems import load_problem

    found = {name: load_problem(folder) for name, folder in bundled("problems").items()}
    headers = ("name", "sections", "loads", "description")
    rows = [
        (name, len(each.network.sections), len(each.network.loads), each.settings.description)
        for name, each in found.items()
    ]
    if as_json:
        print_json({"problems": [dict(zip(headers, row, strict=True)) for row in rows]})
    else:
        print_table("Bundled problems", [header.title() for header in headers], rows)
