"""Failure rates and repair times from an outage log, and putting them into a problem."""
