"""The tables of problem.toml."""
