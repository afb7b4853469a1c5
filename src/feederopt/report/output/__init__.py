"""Puts a report into its folder without harming the files of the user."""
