"""Exact reliability of block diagrams."""
