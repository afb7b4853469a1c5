"""Outage logs, and the indices of IEEE 1366 from them."""
