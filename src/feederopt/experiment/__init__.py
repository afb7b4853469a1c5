"""Experiments: a file is planned into runs, workers do them, and the stored results are compared."""
