"""The OpenDSS circuit that a problem may keep, which holds definitions only."""
