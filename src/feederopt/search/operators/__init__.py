"""Operators for populations of designs."""
