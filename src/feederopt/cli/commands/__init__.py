"""Each module has a Typer `app` with its commands, and imports what is slow only when one runs."""
