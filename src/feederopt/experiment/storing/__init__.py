"""The results folder: its format, and writing and reading it."""
