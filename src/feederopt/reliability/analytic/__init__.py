"""Expected values under single faults, from one kernel over an exposure table."""
