"""Loads, adapts and checks researchers' own algorithms and operators."""
