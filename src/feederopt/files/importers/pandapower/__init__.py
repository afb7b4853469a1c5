"""Reads a pandapower network into a `Circuit`. `reader` is the way in."""
