"""Local search: improves one design by single changes."""
