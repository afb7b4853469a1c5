"""Checks transfers by OpenDSS, on the circuit that a problem keeps. `flow` is the check."""
