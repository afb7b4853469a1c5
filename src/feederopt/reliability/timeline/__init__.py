"""Samples a timeline of faults, with storms, crews and planned work. No design changes it."""
