"""Reads an OpenDSS script into a `Circuit`. `reader` is the way in."""
