"""Proven optima: a tree programme without ties, and an integer programme for the rest."""
